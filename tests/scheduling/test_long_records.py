"""Work on a long record is saved on the way, and the tables do not show it."""

import os
import random
import signal
import sys

import pytest

from gpu_delin.errors import RecordError
from gpu_delin.io import open_record
from gpu_delin.scheduling import crash_isolation, state
from gpu_delin.store import layout, saved_windows
from gpu_delin.tables.spec import SCHEMAS
from tests.support import runs
from tests.support.runs import assert_same_tables, finish, run, start, wait_until

pytestmark = pytest.mark.usefixtures("in_this_process", "a_part_for_each_record")
N_WINDOWS = 300  # of a minute each, which makes two chunks
SAVING_AT_ONCE = "import gpu_delin.store.saved_windows as s; s.SAVE_EVERY_S = 0; s.sync = id"


def write_long(path, seed=0):
    runs.write_record(path, seed, n_leads=3, repeats=6 * N_WINDOWS)
    with path.with_suffix(".dat").open("r+b") as file:  # so that no two windows are alike
        for minute in range(1, N_WINDOWS):
            file.seek(6 * (15_000 * minute + 40 * minute))
            file.write(bytes(6 * 200))


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    write_long(folder / "holter")
    runs.write_record(folder / "short")
    return folder


@pytest.fixture(scope="module")
def long_result(tmp_path_factory, long):
    out = tmp_path_factory.mktemp("long_result")
    run(long, out, points=True)
    return out


@pytest.fixture
def windows_read(monkeypatch):
    """Return a function that runs, raises an error at the given window, and counts the reads."""
    monkeypatch.setattr(saved_windows, "SAVE_EVERY_S", 0)
    monkeypatch.setattr(saved_windows, "sync", lambda path: None)  # for speed

    def counting_run(inputs, out, error_at=None, error=KeyboardInterrupt, **options):
        starts = []

        def opening(source, read_options):
            record = open_record(source, read_options)
            read = record.read

            def counting(start, samples):
                if len(samples) >= 15_000:
                    starts.append(start)
                    if error_at is not None and start >= 15_000 * error_at:
                        raise error
                read(start, samples)

            record.read = counting
            return record

        monkeypatch.setattr(crash_isolation, "open_record", opening)
        try:
            run(inputs, out, **{"points": True} | options)
        except KeyboardInterrupt:
            assert saved(out)
        return len(starts)

    return counting_run


def saved(out):
    return sorted(saved_windows.folder_in(out).glob("*"))


def test_saved_windows_are_not_computed_again(long, long_result, out, windows_read):
    windows_read(long, out, error_at=150)
    windows_read(long, out, error_at=290)
    assert not layout.parts(out, "waves")
    n_saved = len(saved(out))
    assert n_saved > 150
    assert windows_read(long, out) == N_WINDOWS - n_saved
    assert_same_tables(out, long_result, SCHEMAS)
    assert not (out / layout.PENDING).exists()


def test_files_that_are_lost_or_cut_short_only_cost_time(long, long_result, out, windows_read):
    windows_read(long, out, error_at=200)
    lost, cut, *others = saved(out)
    lost.unlink()
    os.truncate(cut, 100)
    assert windows_read(long, out) == N_WINDOWS - len(others)
    assert_same_tables(out, long_result, SCHEMAS)


def test_another_recording_of_the_same_name_starts_afresh(long, out, tmp_path, windows_read):
    windows_read(long, out, error_at=200)
    write_long(tmp_path / "in" / "holter", seed=1)
    assert windows_read(tmp_path / "in", out) == N_WINDOWS
    assert not saved(out)


def test_a_record_that_fails_keeps_nothing(long, out, windows_read):
    windows_read(long, out, error_at=200, error=RecordError("the disk went away"))
    assert runs.statuses(out) == {"holter": "failed", "short": "ok"}
    assert not (out / layout.PENDING).exists()


def test_other_records_leave_them_and_overwrite_deletes_them(long, sound, out, windows_read):
    windows_read(long, out, error_at=200)
    before, theirs = saved(out), saved_windows.folder_in(out) / "notes.txt"
    run(sound, out, points=True)
    assert saved(out) == before
    theirs.write_text("mine")
    run(sound, out, overwrite=True)
    assert saved(out) == [theirs]


def test_those_that_a_kill_left_behind_are_swept_up(long, out, windows_read, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(saved_windows.SavedWindows, "discard", lambda self: None)
        windows_read(long, out)
    assert saved(out)
    assert windows_read(long, out) == 0
    assert not (out / layout.PENDING).exists()


def test_a_record_that_fits_its_parts_time_writes_none(long, out, windows_read, monkeypatch):
    monkeypatch.setattr(state, "FIRST_PART_S", 3600)
    monkeypatch.setattr(state, "MAX_PART_S", 3600)
    monkeypatch.setattr(saved_windows.SavedWindows, "discard", lambda self: None)
    assert windows_read(long, out) == N_WINDOWS
    assert not saved(out)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_kills_at_random_moments(long, long_result, out):
    script = SAVING_AT_ONCE + runs.A_PART_FOR_EACH_RECORD
    chance = random.Random(7)
    for _ in range(3):
        goal = len(saved(out)) + chance.randrange(10, 60)
        process = start(long, "-o", out, "--points", "--workers", 1, script=script)
        wait_until(lambda goal=goal, p=process: len(saved(out)) >= goal or p.poll() is not None)
        os.killpg(process.pid, signal.SIGKILL)
        finish(process)
    assert saved(out)
    run(long, out, points=True)
    assert_same_tables(out, long_result, SCHEMAS)


@pytest.mark.skipif(sys.platform != "linux", reason="the worker must inherit a patch")
def test_deaths_ever_further_into_a_record_do_not_blame_it(long, long_result, out):
    dying = """
import itertools, os
save, saves = s.SavedWindows._save, itertools.count(1)
s.SavedWindows._save = lambda *given: save(*given) or next(saves) < 60 or os._exit(1)
"""
    script = SAVING_AT_ONCE + dying + runs.A_PART_FOR_EACH_RECORD
    status, printed = finish(start(long, "-o", out, "--points", "--workers", 1, script=script))
    assert status == 0, printed
    assert_same_tables(out, long_result, SCHEMAS)
