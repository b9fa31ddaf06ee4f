"""`gpu-delin run` as users meet it."""

import logging
import os
import re
import select
import shutil
import signal
import stat
import subprocess

import pytest

from gpu_delin.cli import main
from gpu_delin.scheduling import progress, resources
from gpu_delin.store import layout
from tests.support import runs
from tests.support.runs import OPTIONS, assert_same_tables, finish, run, start

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def command(*arguments):
    return main(["run", *OPTIONS, *map(str, arguments)])


def test_exit_status_and_summary(sound, mixed, tmp_path, capsys):
    assert command(sound, "-o", tmp_path / "a") == 0
    assert re.search(r"10 records in .* s .*: 10 ok\.", capsys.readouterr().err)
    assert command(sound, "-o", tmp_path / "a") == 0
    assert "Nothing to do: 10 records" in capsys.readouterr().err
    assert command(mixed, "-o", tmp_path / "b") == 3
    printed = capsys.readouterr()
    assert "10 ok, 3 failed, 1 skipped" in printed.err
    assert printed.out == ""


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--shard", "2/2"], 2, "from 0"),
        (["--shard", "half"], 2, "I/N"),
        (["--workers", "0"], 2, "1 or more"),
        (["--scheduler", "pigeon://loft"], 1, "cannot reach the Dask scheduler"),
    ],
)
def test_wrong_options_touch_nothing(sound, out, capsys, arguments, status, words):
    assert command(sound, "-o", out, *arguments) == status
    assert words in capsys.readouterr().err
    assert not out.exists()


def test_a_backend_that_cannot_run_touches_nothing(sound, out):
    env = runs.environment(CUDA_VISIBLE_DEVICES="")
    status, printed = finish(start(sound, "-o", out, "--backend", "cuda", env=env))
    assert status == 1
    assert "Traceback" not in printed
    assert not out.exists()


def test_an_output_that_is_a_file_is_refused(sound, out, capsys):
    out.write_text("mine")
    assert command(sound, "-o", out) == 1
    assert command(sound, "-o", out / "below") == 1
    assert "is a file" in capsys.readouterr().err
    assert out.read_text() == "mine"


@posix_only
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_and_says_how_to_go_on(large, large_result, out, number, workers):
    process = start(large, "-o", out, "--workers", workers)
    runs.wait_until(lambda: runs.n_parts(out))
    os.killpg(process.pid, number)  # as a terminal or SLURM does
    status, printed = finish(process)  # the pipe closes only when every worker is gone
    assert status == 128 + number
    assert "run the same command to go on" in printed
    assert "Traceback" not in printed
    assert run(large, out).ok > 0
    assert_same_tables(out, large_result)


@pytest.mark.parametrize("arguments", [["--workers", "2"], ["--backend", "auto"]])
def test_a_small_job_imports_no_dask_pandas_or_cupy(mixed, out, arguments):
    env = runs.environment(PYTHONPROFILEIMPORTTIME=1)  # which the worker process obeys too
    for _ in ("new", "resumed"):
        _, printed = finish(start(mixed, "-o", out, *arguments, env=env))
        imported = set(re.findall(r"\| +(\w+)$", printed, re.MULTILINE))
        assert imported & {"cupy", "dask", "pandas", "pyarrow"} == {"pyarrow"}


@posix_only
def test_a_read_only_home_and_archive_are_not_written_to(sound, out, tmp_path):
    locked = tmp_path / "locked"
    shutil.copytree(sound, locked / "archive")
    before = sorted(locked.rglob("*"))
    for path in (locked, *before):
        path.chmod(path.stat().st_mode & ~stat.S_IWUSR)
    env = runs.environment(HOME=locked, XDG_CACHE_HOME=locked, XDG_CONFIG_HOME=locked)
    status, printed = finish(start("archive", "-o", out, "--workers", 2, env=env, cwd=locked))
    for path in (locked, *before):
        path.chmod(path.stat().st_mode | stat.S_IWUSR)
    assert status == 0, printed
    assert sorted(locked.rglob("*")) == before  # for root, whom permissions do not stop
    assert layout.read_history(out)[0]["workers"] == 2


@posix_only
def test_a_terminal_gets_a_bar(large, out):
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    script = "import gpu_delin.scheduling.progress as p; p._BAR_AFTER_S = 0" + runs.IN_SHORT_PARTS
    process = start(large, "-o", out, "--workers", 1, stderr=theirs, script=script)
    os.close(theirs)
    screen = b""
    while b"/4200 [" not in screen:
        assert select.select([ours], [], [], runs.PATIENCE_S)[0], screen
        screen += os.read(ours, 4096)
    process.kill()
    finish(process)
    os.close(ours)
    assert b"records/s" in screen


def test_a_log_gets_a_line_now_and_then(monkeypatch, caplog):
    now = 0
    monkeypatch.setattr(progress.time, "monotonic", lambda: now)
    monkeypatch.setattr(progress.log, "handlers", [caplog.handler])
    monkeypatch.setattr(progress.log, "propagate", False)
    caplog.set_level(logging.INFO, progress.log.name)
    shown = progress.Progress()
    for now in range(600):
        shown.show(1000 * now, 800_000 if now > 7 else None)
    assert caplog.messages[:2] == [
        "5,000 records, 1,000 records/s, still listing the input",
        "10,000 of 800,000 records, 1,000 records/s, 0:13:10 left",
    ]
    assert len(caplog.messages) == 13


def test_slurm_limits_the_cpus(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(resources, "cgroup_limits", lambda root: [48])
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.delenv("SLURM_CPUS_ON_NODE", raising=False)
    assert resources.allowed_cpus() == 48
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "16")
    assert resources.allowed_cpus() == 16
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    assert resources.allowed_cpus() == 4


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"}),
        (
            "5:cpuset:/other\n4:cpu,cpuacct:/docker/1f",
            {"cpu,cpuacct/cpu.cfs_quota_us": "300000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
        ),
    ],
)
def test_a_quota_is_found_at_any_level_of_either_kind_of_cgroup(tmp_path, membership, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(resources.cgroup_limits(tmp_path)) == [3]


def test_gpus_are_those_visible_with_mig_instances_in_place_of_their_card(monkeypatch):
    listing = """GPU 0: NVIDIA A100 (UUID: GPU-aa)
  MIG 1g.5gb      Device  0: (UUID: MIG-b0)
  MIG 1g.5gb      Device  1: (UUID: MIG-b1)
GPU 1: NVIDIA A100 (UUID: GPU-cc)
"""
    answer = subprocess.CompletedProcess([], 0, listing)
    monkeypatch.setattr(subprocess, "run", lambda *arguments, **options: answer)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert resources.visible_gpus() == ["MIG-b0", "MIG-b1", "GPU-cc"]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2, MIG-GPU-aa/1/0,-1,3")
    assert resources.visible_gpus() == ["2", "MIG-GPU-aa/1/0"]
