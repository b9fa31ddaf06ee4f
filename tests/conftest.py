import importlib.util
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import emulator

emulator.prepare()  # before anything imports CuPy
pytest_plugins = ["tests.support.archives"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


def path_from(variable, what):
    if not os.environ.get(variable):
        pytest.skip(f"set {variable} to {what}")
    return Path(os.environ[variable]).resolve(strict=True)


@pytest.fixture(scope="session")
def data():
    return path_from("GPU_DELIN_DATA", "the folder of public ECG databases (docs/development.md)")


@pytest.fixture(scope="session")
def judge():
    script = path_from("GPU_DELIN_JUDGE", "the independent scoring script")
    spec = importlib.util.spec_from_file_location("judge", script)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def gpu():
    """A real GPU if there is one, else an emulated one."""
    if reason := emulator.activate():
        pytest.skip(reason)
    yield
    emulator.deactivate()


@pytest.fixture(params=["cpu", "cuda"])
def backend(request):
    if request.param == "cuda":
        request.getfixturevalue("gpu")
    return request.param
