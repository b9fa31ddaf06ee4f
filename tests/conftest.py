import importlib.util
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import emulator

pytest_plugins = ["tests.support.archives"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


# Files and folders whose tests mostly start processes, compilers or a browser.
SLOW = (
    "tests/gpu/",
    "tests/scheduling/",
    "tests/stages/methods/test_invariants.py",
    "tests/training/",
    "tests/viz/test_demo.py",
    "tests/viz/test_review_page.py",
    "tests/viz/test_view_page.py",
)


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        on_cuda = "backend" in item.fixturenames and parameters.get("backend") == "cuda"
        if on_cuda or "gpu" in item.fixturenames:
            item.add_marker("gpu")
        if "data" in item.fixturenames:
            item.add_marker("data")
        if item.nodeid.startswith(SLOW):
            item.add_marker("slow")


def pytest_collection_finish(session):
    """The emulator must come before CuPy's import, which an earlier test may bring about."""
    if any(item.get_closest_marker("gpu") for item in session.items):
        emulator.prepare()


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
