"""Runs on real Dask processes, all on loopback."""

import asyncio
import ipaddress
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import dask.config
import psutil
import pytest
from distributed import Client, KilledWorker

from gpu_delin.errors import DelinError
from gpu_delin.scheduling import dask_cluster, dask_dispatch, runner
from gpu_delin.scheduling.crash_isolation import CRASH_MESSAGE
from gpu_delin.store import layout
from tests.support import runs
from tests.support.runs import assert_same_tables, finish, read, run, start, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and a shell")

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


class Cluster:
    """`dask scheduler` and `dask worker`, as an administrator would start them.

    The scheduler cannot import gpu-delin.
    """

    def __init__(self, folder, stack):
        self.file, self._folder, self._stack = folder / "scheduler.json", folder, stack
        self.scheduler = self._start("scheduler", "--port", "0", installed=False)
        wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.client = stack.enter_context(Client(scheduler_file=self.file, set_as_default=False))

    def add_worker(self, threads=1, installed=True):
        return self._start("worker", "--no-nanny", "--nthreads", str(threads), installed=installed)

    def _start(self, *arguments, installed):
        hiding = [] if installed else ["--preload", "import sys; sys.modules['gpu_delin'] = None"]
        process = subprocess.Popen(
            [*DASK, *arguments, *hiding, "--scheduler-file", self.file, *LOOPBACK],
            env=runs.environment(DASK_TEMPORARY_DIRECTORY=self._folder),
            stderr=subprocess.DEVNULL,
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def existing(tmp_path_factory):
    with ExitStack() as stack:
        started = Cluster(tmp_path_factory.mktemp("dask"), stack)
        started.add_worker(threads=2)
        started.client.wait_for_workers(1)
        yield started


def test_a_killed_worker_costs_a_retry_and_blames_no_record(existing, large, large_result, out):
    victim = existing.add_worker()
    existing.client.wait_for_workers(2)
    process = start(large, "-o", out, "--scheduler", existing.file)

    def victim_is_writing():
        return any(layout.PENDING in file.path for file in psutil.Process(victim.pid).open_files())

    wait_until(victim_is_writing)
    victim.kill()
    status, printed = finish(process)
    assert status == 3, printed
    assert "3,000 ok, 900 failed" in printed
    assert_same_tables(out, large_result)


def test_tasks_of_a_killed_command_cannot_double_its_successors(existing, large, large_result, out):
    address = json.loads(existing.file.read_text())["address"]
    process = start(large, "-o", out, "--scheduler", address)
    wait_until(lambda: runs.n_parts(out))
    process.kill()
    assert run(large, out).ok > 0
    finish(process)
    wait_until(lambda: not any(existing.client.processing().values()))
    assert_same_tables(out, large_result)


def test_a_client_is_given_few_tasks_at_a_time_and_left_open(
    existing, large, large_result, out, monkeypatch
):
    wait_until(lambda: len(existing.client.nthreads()) == 1)
    monkeypatch.setattr(dask_dispatch, "MAX_RECORDS", 300)
    submit, in_flight = existing.client.submit, []

    def counting(*arguments, **options):
        ended = {
            path.name.removesuffix(layout.FAILED_SUFFIX) for path in layout.parts(out, "records")
        }
        in_flight.append(len(in_flight) + 1 - len({name.split(".")[0] for name in ended}))
        return submit(*arguments, **options)

    monkeypatch.setattr(existing.client, "submit", counting)
    assert run(large, out, client=existing.client).ok == 3000
    assert len(in_flight) > 6
    assert max(in_flight) == 3  # two threads and a spare
    assert submit(abs, -1).result() == 1
    assert_same_tables(out, large_result)


def test_a_worker_with_another_version_is_refused(existing, sound, out, monkeypatch):
    monkeypatch.setattr("gpu_delin.__version__", "0.0.0")
    with pytest.raises(DelinError, match="install the same"):
        run(sound, out, client=existing.client)


def test_a_worker_without_gpu_delin_says_so_and_stays(sound, out, tmp_path):
    with ExitStack() as stack:
        started = Cluster(tmp_path, stack)
        started.add_worker(installed=False)
        with pytest.raises(DelinError, match="a worker cannot run gpu-delin"):
            run(sound, out, client=started.client)
        assert started.client.submit(abs, -1).result() == 1


def test_a_scheduler_file_is_waited_for(existing, tmp_path):
    late = tmp_path / "late.json"
    threading.Timer(0.3, shutil.copy, [existing.file, late]).start()
    with dask_cluster.connect(str(late)) as client:
        assert client.nthreads()


@pytest.mark.parametrize("content", [None, "", "[]", '{"name": 1}'])
def test_a_file_that_is_no_schedulers_is_refused(tmp_path, content):
    file = tmp_path / "C:dask_cluster.json"
    if content is not None:
        file.write_text(content)
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "0s"})
    with impatient, pytest.raises(DelinError, match="neither a scheduler's file nor an address"):
        dask_cluster.connect(str(file))


def test_an_asynchronous_client_is_refused(existing, sound, out):
    async def run_on_one():
        async with Client(scheduler_file=existing.file, asynchronous=True) as client:
            run(sound, out, client=client)

    with pytest.raises(DelinError, match="asynchronous"):
        asyncio.run(run_on_one())


def test_a_closed_client_is_refused(existing, sound, out):
    with Client(scheduler_file=existing.file, set_as_default=False) as client:
        pass
    with pytest.raises(DelinError, match="closed"):
        run(sound, out, client=client)
    assert not out.exists()


def test_tls_without_certificates_is_explained(existing):
    with pytest.raises(DelinError, match=r"cannot reach .*TLS"):
        dask_cluster.connect(existing.client.scheduler.address.replace("tcp:", "tls:"))


@pytest.mark.parametrize("scheme", ["tcp", "tls", "pigeon"])
def test_a_failed_connection_leaves_no_thread(scheme):
    before = set(threading.enumerate())
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(DelinError, match="cannot reach"):
            dask_cluster.connect(f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}")
    assert "IO loop" not in {thread.name for thread in set(threading.enumerate()) - before}


def test_a_local_cluster_that_has_lost_its_workers_ends_the_run(sound, out, monkeypatch):
    monkeypatch.setitem(dask_cluster._CONFIG, "distributed.scheduler.no-workers-timeout", "0.1s")
    with (
        dask_cluster.local_cluster(0, []) as client,
        pytest.raises(DelinError, match="no worker for"),
    ):
        run(sound, out, client=client)


def test_a_scheduler_that_goes_away_is_reported(sound, out, tmp_path):
    with ExitStack() as stack:
        started = Cluster(tmp_path, stack)
        started.client.close()
        env = runs.environment(DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="3s")
        process = start(sound, "-o", out, "--scheduler", started.file, env=env)
        assert "waiting for" in process.stderr.readline()
        started.scheduler.kill()
        status, printed = finish(process)
    assert status == 1
    assert "lost the Dask scheduler" in printed


def test_a_record_that_crashes_its_worker_fails_alone(sound, out, tmp_path):
    archive = tmp_path / "in"
    runs.multiply(sound, archive, 3)
    runs.write_record(archive / "copy001" / "poison")
    (tmp_path / "poison.py").write_text(runs.POISON)
    env = runs.environment(DASK_DISTRIBUTED__WORKER__PRELOAD=[str(tmp_path / "poison.py")])
    status, printed = finish(start(archive, "-o", out, "--workers", 2, env=env))
    assert status == 3, printed
    failed = [row for row in read(out, "records").to_pylist() if row["status"] != "ok"]
    assert [(row["record"], row["message"]) for row in failed] == [
        ("copy001/poison", CRASH_MESSAGE)
    ]
    assert run(archive, out).ok == 1
    run(archive, tmp_path / "undisturbed")
    assert_same_tables(out, tmp_path / "undisturbed")


def test_workers_die_with_a_killed_command(large, large_result, out):
    process = start(large, "-o", out, "--workers", 2)
    wait_until(lambda: runs.n_parts(out))
    process.kill()
    finish(process)  # the pipe closes only when every worker is gone
    assert run(large, out).ok > 0
    assert_same_tables(out, large_result)


def test_local_workers_listen_on_loopback_and_see_a_gpu_each():
    environment = dict(os.environ)
    for_batch_jobs = dask.config.set({"distributed.worker.lifetime.duration": "1h"})
    with for_batch_jobs, dask_cluster.local_cluster(2, ["GPU-aa", "MIG-b0"]) as client:
        assert not any(client.run(lambda dask_worker: dask_worker.lifetime).values())
        seen = client.run(os.getenv, "CUDA_VISIBLE_DEVICES")
        processes = map(psutil.Process, [os.getpid(), *client.run(os.getpid).values()])
        sockets = [each for process in processes for each in process.net_connections()]
    assert os.environ == environment
    assert sorted(seen.values()) == ["GPU-aa", "MIG-b0"]
    listeners = [each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN]
    assert len(listeners) >= 5
    assert all(ipaddress.ip_address(ip).is_loopback for ip in listeners)


@pytest.mark.parametrize(("limit", "begun_here"), [("SMALL_JOB_RECORDS", 0), ("SMALL_JOB_S", 1)])
def test_a_job_of_many_or_slow_records_gets_a_worker_for_each_cpu(
    large, out, monkeypatch, a_part_for_each_record, limit, begun_here
):
    def stop_here(n_workers, gpus):
        raise KeyboardInterrupt(n_workers)

    monkeypatch.setattr(runner, limit, 0)
    monkeypatch.setattr(runner, "allowed_cpus", lambda: 5)
    monkeypatch.setattr(dask_cluster, "local_cluster", stop_here)
    with pytest.raises(KeyboardInterrupt, match="5"):
        run(large, out, workers=None)
    assert read(out, "records").num_rows == begun_here


def test_workers_that_keep_dying_end_the_run(sound, out, existing, monkeypatch):
    def die(payload):
        raise KilledWorker("task", SimpleNamespace(address="here"), allowed_failures=3)

    submit = existing.client.submit
    monkeypatch.setattr(existing.client, "submit", lambda _, *a, **k: submit(die, *a, **k))
    with pytest.raises(DelinError, match="16 workers died"):
        run(sound, out, client=existing.client)


def test_a_script_starts_workers_with_no_main_guard_and_few_open_files(sound, out, tmp_path):
    script = tmp_path / "script.py"
    call = f"gpu_delin.run({str(sound)!r}, {str(out)!r}, method='zhao', backend='cpu', workers=2)"
    limit = "import resource as r; r.setrlimit(r.RLIMIT_NOFILE, (32, 512))"
    script.write_text(f"import gpu_delin\n{limit}\nprint('begun')\nprint({call}.ok)")
    printed = subprocess.check_output(
        [sys.executable, script], env=runs.environment(), timeout=runs.PATIENCE_S
    )
    assert printed.split() == [b"begun", b"10"]


def recipe(containing):
    page = (runs.REPOSITORY / "docs" / "clusters.md").read_text()
    [block] = [b for b in re.findall(r"```\w+\n(.*?)```", page, re.DOTALL) if containing in b]
    return block


def install(folder, name, text):
    (folder / name).write_text(f"#!/bin/sh\n{text}\n")
    (folder / name).chmod(0o755)
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


def test_the_job_array_recipe(mixed, mixed_result, out, tmp_path):
    main = "import sys; from gpu_delin.cli import main; sys.exit(main())"
    command = f'exec "{sys.executable}" -c "{main}" "$@" {" ".join(runs.OPTIONS)}'
    env = runs.environment(ARCHIVE=mixed, OUT=out, PATH=install(tmp_path, "gpu-delin", command))
    tasks = [
        subprocess.Popen(["sh", "-c", recipe("#SBATCH")], env=env | {"SLURM_ARRAY_TASK_ID": str(i)})
        for i in range(16)
    ]
    assert {finish(each)[0] for each in tasks} == {0, 3}
    assert_same_tables(out, mixed_result)


def test_the_jobqueue_recipe(sound, tmp_path):
    pytest.importorskip("dask_jobqueue")
    Path(tmp_path, "archive").symlink_to(sound)
    install(tmp_path, "scancel", 'kill "$@"')
    sbatch = 'sed "s/^[^#].*dask_worker/exec &/" "$1" > job$$; sh job$$ > /dev/null 2>&1 & echo $!'
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    env = runs.environment(
        PATH=install(tmp_path, "sbatch", sbatch),
        DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS=on_loopback,
        DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS=LOOPBACK,
        DASK_TEMPORARY_DIRECTORY=tmp_path,
    )
    script = re.sub(r"(cores|processes|jobs)=\d+", r"\1=1", recipe("SLURMCluster"))
    subprocess.run(
        [sys.executable, "-c", script],
        env=env,
        cwd=tmp_path,
        check=True,
        timeout=runs.PATIENCE_S,
    )
    assert list(runs.statuses(tmp_path / "out").values()) == ["ok"] * 10
