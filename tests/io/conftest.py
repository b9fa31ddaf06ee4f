import contextlib
import os

import pytest

from gpu_delin.io.fs.network import attempts
from tests.io.servers import Server


@pytest.fixture
def only_loopback(monkeypatch, tmp_path):
    """Leave no proxy, profile or metadata service that a request could go to."""
    for name in list(os.environ):
        if name.upper().startswith(("AWS_", "FSSPEC_")) or name.upper().endswith("_PROXY"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "NETRC", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    monkeypatch.setattr(attempts, "FIRST_DELAY_S", 0.002)
    attempts._hosts.clear()


@pytest.fixture
def serve(tmp_path, only_loopback):
    """Start an HTTP server for `tmp_path`, or for another WSGI application."""
    with contextlib.ExitStack() as stack:
        yield lambda application=None: stack.enter_context(Server(tmp_path, application))
