"""Runs on real Dask processes, all on loopback."""

import asyncio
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
from gpu_delin.scheduling import dask_cluster, dispatch
from gpu_delin.scheduling.crash_isolation import CRASH_MESSAGE
from gpu_delin.store import layout
from tests.io.servers import Server
from tests.support import emulator, runs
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
            env=runs.environment(DASK_TEMPORARY_DIRECTORY=self._folder, no_proxy="*"),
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
    monkeypatch.setattr(dispatch, "MAX_RECORDS", 300)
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


def test_a_worker_keeps_nothing_that_it_fetched_for_an_earlier_run(
    existing, tmp_path, out, monkeypatch
):
    monkeypatch.setenv("no_proxy", "*")
    with Server(tmp_path) as server:
        for seed in (0, 20):
            runs.write_record(tmp_path / "r", seed)
            assert run(f"{server.url}/r.hea", out, client=existing.client).ok == 1
    run(tmp_path / "r.hea", tmp_path / "local")
    assert_same_tables(out, tmp_path / "local")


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


def test_a_scheduler_that_does_not_answer_is_reported():
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(DelinError, match="cannot reach"):
            dask_cluster.connect(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_cluster_that_gives_up_waiting_for_workers_ends_the_run(
    sound, out, tmp_path, monkeypatch
):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT", "0.1s")
    with ExitStack() as stack, pytest.raises(DelinError, match="no worker for"):
        run(sound, out, client=Cluster(tmp_path, stack).client)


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


def test_a_record_that_crashes_its_worker_fails_alone(sound, out, tmp_path, monkeypatch):
    archive = shutil.copytree(sound, tmp_path / "in")
    runs.write_record(archive / "poison")
    (tmp_path / "poison.py").write_text(runs.POISON)
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PRELOAD", str([str(tmp_path / "poison.py")]))
    with ExitStack() as stack:
        started = Cluster(tmp_path, stack)
        for _ in range(4):  # three die
            started.add_worker()
        assert run(archive, out, client=started.client).ok == 10
    assert set(read(out, "records")["message"].to_pylist()) == {None, CRASH_MESSAGE}


def test_workers_are_ranked_among_those_that_see_the_same_gpus():
    gpus = {"tcp://a:2": None, "tcp://a:1": None, "tcp://b:1": None}
    gpus |= {"tcp://c:1": "0,1", "tcp://c:2": "1,0"}  # as dask-cuda sets them
    ranks = dask_cluster.ranks_of(gpus)
    assert [ranks[address] for address in gpus] == [(1, 2), (0, 2), (0, 1), (0, 1), (0, 1)]


def test_workers_without_a_gpu_say_so_and_go_on(existing, large, large_result, out):
    if emulator.REAL_GPU:
        pytest.skip("the workers have a GPU")
    options = ("--scheduler", existing.file, "--backend", "auto")
    _, printed = finish(start(large, "-o", out, *options, script=runs.ANY_JOB_WANTS_A_GPU))
    assert printed.count("using the CPU: ") == 1
    assert_same_tables(out, large_result)


def test_workers_that_keep_dying_end_the_run(sound, out, existing, monkeypatch):
    def die(payload):
        raise KilledWorker("task", SimpleNamespace(address="here"), allowed_failures=3)

    submit = existing.client.submit
    monkeypatch.setattr(existing.client, "submit", lambda _, *a, **k: submit(die, *a, **k))
    with pytest.raises(DelinError, match="16 workers died"):
        run(sound, out, client=existing.client)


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
