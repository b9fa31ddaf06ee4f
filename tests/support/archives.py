"""Fixtures: small archives and their results."""

import pytest

from gpu_delin.scheduling import local_worker, state
from tests.support import runs


@pytest.fixture(scope="session")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    for seed in range(10):
        runs.write_record(folder / f"ward{seed % 3}" / f"r{seed}", seed)
    return folder


@pytest.fixture(scope="session")
def mixed(tmp_path_factory, sound):
    """Ten sound records, three broken ones and one with no ECG."""
    folder = tmp_path_factory.mktemp("mixed")
    runs.multiply(sound, folder, 1)
    for name in ("a", "b", "z"):
        runs.write_broken(folder / f"{name}_broken")
    runs.write_without_ecg(folder / "pressure")
    return folder


@pytest.fixture(scope="session")
def large(tmp_path_factory, mixed):
    folder = tmp_path_factory.mktemp("large")
    runs.multiply(mixed, folder, 300)
    return folder


@pytest.fixture(scope="session")
def mixed_result(tmp_path_factory, mixed):
    out = tmp_path_factory.mktemp("mixed_result")
    runs.run(mixed, out, points=True, medians=True)
    return out


@pytest.fixture(scope="session")
def large_result(tmp_path_factory, large):
    out = tmp_path_factory.mktemp("large_result")
    runs.run(large, out)
    return out


@pytest.fixture
def in_this_process(monkeypatch):
    """Have `run` start no child, so that it sees what the test has patched."""
    monkeypatch.setattr(local_worker, "start_method", lambda: None)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def a_part_for_each_record(monkeypatch):
    monkeypatch.setattr(state, "FIRST_PART_S", -1)
    monkeypatch.setattr(state, "MAX_PART_S", -1)
