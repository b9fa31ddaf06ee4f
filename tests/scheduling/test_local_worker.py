"""Workers on this machine: a crash, a kill or a lack of memory costs no other record."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys

import psutil
import pytest

from gpu_delin.devices import open_device
from gpu_delin.errors import UsageError
from gpu_delin.scheduling import local_worker
from gpu_delin.scheduling.crash_isolation import CRASH_MESSAGE
from gpu_delin.store import layout
from tests.support import runs
from tests.support.runs import assert_same_tables, finish, read, run, start, wait_until

forks = pytest.mark.skipif(sys.platform != "linux", reason="the worker must inherit a patch")


@pytest.fixture
def poisoned(sound, tmp_path):
    runs.multiply(sound, tmp_path / "in", 2)
    for copy in ("copy000", "copy001"):
        runs.write_record(tmp_path / "in" / copy / "poison")
    return tmp_path / "in"


def failures(out):
    rows = read(out, "records").to_pylist()
    return {row["record"]: row["message"] for row in rows if row["status"] != "ok"}


@forks
@pytest.mark.parametrize("options", [["--workers", 1], ["--workers", 2], []])
def test_records_that_crash_fail_alone(poisoned, out, tmp_path, options):
    script = runs.POISON + runs.IN_SHORT_PARTS
    status, printed = finish(start(poisoned, "-o", out, *options, script=script))
    assert status == 3, printed
    assert "20 ok, 2 failed" in printed
    assert failures(out) == dict.fromkeys(["copy000/poison", "copy001/poison"], CRASH_MESSAGE)
    assert run(poisoned, out).ok == 2
    run(poisoned, tmp_path / "undisturbed")
    assert_same_tables(out, tmp_path / "undisturbed")


def test_a_script_with_threads_and_no_main_guard_survives_a_crash(sound, out, tmp_path):
    """Its worker is spawned, as on macOS and Windows, and as for a GPU."""
    runs.multiply(sound, tmp_path / "in", 1)
    runs.write_record(tmp_path / "in" / "poison")
    (tmp_path / "sitecustomize.py").write_text(
        f"import sys\nif '--multiprocessing-fork' in sys.argv: exec({runs.POISON!r})"
    )
    (tmp_path / "script.py").write_text("""
import threading, gpu_delin
threading.Thread(target=threading.Event().wait, daemon=True).start()
print("begun")
print(gpu_delin.run("in", "out", method="zhao", backend="cpu", workers=1).ok)
""")
    env = runs.environment()
    env["PYTHONPATH"] += f"{os.pathsep}{tmp_path}"
    command = [sys.executable, "script.py"]
    printed = subprocess.check_output(command, cwd=tmp_path, env=env, timeout=runs.PATIENCE_S)
    assert printed.split() == [b"begun", b"10"]
    assert failures(out) == {"poison": CRASH_MESSAGE}


@forks
def test_a_killed_worker_is_replaced_and_no_record_blamed(large, large_result, out):
    process = start(large, "-o", out, "--workers", 1)
    for n_parts in (1, 3):
        wait_until(lambda n_parts=n_parts: runs.n_parts(out) >= n_parts)
        wait_until(psutil.Process(process.pid).children)[0].kill()
    status, printed = finish(process)
    assert status == 3, printed
    assert "3,000 ok, 900 failed" in printed
    assert_same_tables(out, large_result)


@forks
def test_a_worker_that_dies_just_after_committing_doubles_nothing(mixed, mixed_result, out):
    dying = """
import os
from gpu_delin.store.transaction import Transaction
commit = Transaction.commit
Transaction.commit = lambda *given: commit(*given) or os._exit(1)
"""
    _, printed = finish(start(mixed, "-o", out, script=dying + runs.IN_SHORT_PARTS))
    assert "10 ok, 3 failed, 1 skipped" in printed
    assert_same_tables(out, mixed_result)


@forks
@pytest.mark.parametrize(
    ("fault", "words"),
    [("os._exit(1)", "16 workers died"), ("{}[len]", "In the worker process:")],
)
def test_a_fault_that_is_no_records_ends_the_run(sound, out, fault, words):
    script = (
        f"import os, gpu_delin.scheduling.task as task; task.Task._attempt = lambda *_: {fault}"
    )
    status, printed = finish(start(sound, "-o", out, script=script + runs.IN_SHORT_PARTS))
    assert status == 1
    assert words in printed
    assert not layout.parts(out, "records")


def test_workers_die_with_a_killed_command(large, large_result, out):
    process = start(large, "-o", out, "--workers", 3)
    wait_until(lambda: runs.n_parts(out))
    process.kill()
    finish(process)  # the pipe closes only when every worker is gone
    assert run(large, out).ok > 0
    assert_same_tables(out, large_result)


@forks
def test_a_local_run_has_no_socket_that_anyone_could_connect_to(large, out):
    process = start(large, "-o", out, "--workers", 2, script=runs.A_PART_FOR_EACH_RECORD)
    wait_until(lambda: runs.n_parts(out) > 2)
    os.killpg(process.pid, signal.SIGSTOP)
    command = psutil.Process(process.pid)
    family = [command, *command.children(recursive=True)]
    sockets = [each for member in family for each in member.net_connections("all")]
    os.killpg(process.pid, signal.SIGKILL)
    finish(process)
    assert len(family) == 3
    assert {(each.family, each.laddr) for each in sockets} == {(socket.AF_UNIX, "")}  # the pipes


@pytest.mark.parametrize(("alone_s", "n_workers"), [(3600, 1), (0, 3)])
def test_a_job_that_lasts_gets_a_worker_for_each_cpu(sound, out, monkeypatch, alone_s, n_workers):
    monkeypatch.setattr(local_worker, "ALONE_S", {"fork": alone_s, "spawn": alone_s})
    monkeypatch.setattr("gpu_delin.scheduling.runner.allowed_cpus", lambda: 3)
    assert run(sound, out, workers=None).ok == 10
    assert layout.read_history(out)[0]["workers"] == n_workers


def test_a_pools_worker_does_the_work_itself(sound, out, monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    monkeypatch.setattr("gpu_delin.scheduling.runner.allowed_cpus", lambda: 2)
    with pytest.raises(UsageError, match="workers=1"):
        run(sound, out, workers=2)
    assert run(sound, out, workers=None).ok == 10


@pytest.mark.usefixtures("in_this_process", "gpu")
@pytest.mark.parametrize("allocation", ["staging", "empty", "download"])
def test_batches_shrink_when_memory_runs_out(mixed, mixed_result, out, allocation, monkeypatch):
    """On the way up, on the device, or for the rows that come down."""
    queue_type = type(open_device("cuda").queue())
    staging, n_windows, refused = queue_type.staging, {}, []

    def counting(queue, shape, dtype):
        if len(shape) == 3:
            n_windows[queue] = shape[0]
        return staging(queue, shape, dtype)

    def two_windows_at_most(queue, *arguments):
        result = allocate(queue, *arguments)
        if n_windows.get(queue, 0) > 2 and len(arguments) == 2:  # of downloads, only the rows'
            refused.append(n_windows.pop(queue))
            raise MemoryError
        return result

    monkeypatch.setattr(queue_type, "staging", counting)
    allocate = getattr(queue_type, allocation)
    monkeypatch.setattr(queue_type, allocation, two_windows_at_most)
    assert run(mixed, out, backend="cuda", points=True, medians=True).ok == 10
    assert refused
    assert_same_tables(out, mixed_result, (*runs.TABLES, "points"))
