"""Every record exactly once: through reruns, shards, kills and full disks."""

import errno
import itertools
import os
import random
import shutil
import signal
import sys
import time

import pyarrow.parquet as pq
import pytest

from gpu_delin.engine import Engine
from gpu_delin.errors import DelinError
from gpu_delin.io import ReadOptions, find_sources, open_record
from gpu_delin.scheduling.engines import Rank
from gpu_delin.scheduling.task import Job, Task
from gpu_delin.scheduling.work_queue import PackedSources
from gpu_delin.store import layout
from gpu_delin.store.prepare import working_in
from gpu_delin.store.settings import Settings
from gpu_delin.store.shard import Shard
from gpu_delin.tables.spec import SCHEMAS
from tests.support import runs
from tests.support.runs import assert_same_tables, finish, read, run, snapshot, start, statuses

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")
SETTINGS = Settings.of(runs.METHOD, None, ReadOptions(), points=True, medians=True)


def write_part(job, part, sources, seconds, on_progress=lambda n_records: None):
    return Task(job, part, [PackedSources(list(sources))], seconds).run(Rank(), on_progress)


def counts(summary):
    return summary.ok, summary.failed, summary.skipped, summary.already_done


def test_a_finished_run_is_left_as_it_is(sound, out):
    assert counts(run(sound, out)) == (10, 0, 0, 0)
    before = snapshot(out)
    assert counts(run(sound, out, backend="reference")) == (0, 0, 0, 10)
    assert snapshot(out) == before


def test_only_new_and_failed_records_are_done_again(mixed, out, tmp_path):
    archive = shutil.copytree(mixed, tmp_path / "in")
    assert counts(run(archive, out)) == (10, 3, 1, 0)
    assert counts(run(archive, out)) == (0, 3, 0, 11)
    runs.write_record(archive / "b_broken", seed=11)
    runs.write_record(archive / "added", seed=12)
    assert counts(run(archive, out, backend="reference")) == (2, 2, 0, 11)
    run(archive, tmp_path / "fresh")
    assert_same_tables(out, tmp_path / "fresh")


@pytest.mark.usefixtures("in_this_process")
def test_a_run_begun_on_the_reference_goes_on_elsewhere(mixed, mixed_result, out, backend):
    run(mixed, out, shard=(0, 2), backend="reference")
    assert run(mixed, out, backend=backend, workers=None).ok > 0
    assert [entry["backends"] for entry in layout.read_history(out)] == [["reference"], [backend]]
    assert_same_tables(out, mixed_result)


def test_trying_one_failure_again_keeps_the_others(mixed, mixed_result, out):
    run(mixed, out)
    assert counts(run(mixed / "b_broken.hea", out)) == (0, 1, 0, 0)
    assert_same_tables(out, mixed_result)


def test_the_number_of_shards_may_change(mixed, mixed_result, out):
    for shard in [(0, 2), (1, 3), (4, 5), (1, 4), (1, 2), (0, 2)]:
        run(mixed, out, shard=shard, points=True, medians=True)
        statuses(out)  # no record twice
    assert_same_tables(out, mixed_result, SCHEMAS)


def test_shards_overlap_exactly_when_they_share_names():
    shards = [Shard(number, total) for total in range(1, 7) for number in range(total)]
    held = {shard: {i for i in range(600) if shard.holds(f"s{i}")} for shard in shards}
    for a, b in itertools.product(shards, shards):
        assert a.overlaps(b) == bool(held[a] & held[b])
    assert all(70 < len(held[Shard(number, 6)]) < 130 for number in range(6))


def test_a_shard_leaves_its_neighbours_work_in_progress_alone(mixed, mixed_result, out):
    mine = Shard(0, 2)
    sources = [source for source in find_sources([mixed]) if mine.holds(source.name)]
    with working_in(out, SETTINGS, [mixed], mine, overwrite=False) as session:

        def neighbour(n_records):
            run(mixed, out, shard=(1, 2), points=True, medians=True, backend="reference")

        write_part(Job(session, SETTINGS, "cpu"), "a", sources, 60, neighbour)
    assert_same_tables(out, mixed_result, SCHEMAS)


def test_a_second_run_on_the_same_records_takes_over(mixed, mixed_result, out):
    with working_in(out, SETTINGS, [mixed], Shard(), overwrite=False) as session:

        def rival(n_records):
            run(mixed, out, points=True, medians=True, backend="reference")

        with pytest.raises(DelinError, match="taken over"):
            write_part(Job(session, SETTINGS, "cpu"), "a", find_sources([mixed]), 60, rival)
    assert_same_tables(out, mixed_result, SCHEMAS)


def test_a_run_that_cannot_be_taken_over_is_named(sound, out, monkeypatch):
    def as_on_windows(source, target):
        raise PermissionError(errno.EACCES, "Access is denied")

    with working_in(out, SETTINGS, [sound], Shard(), overwrite=False) as session:
        with monkeypatch.context() as patch:
            patch.setattr("gpu_delin.store.transaction.move", as_on_windows)
            with pytest.raises(DelinError, match=f"{session.id} is in use"):
                run(sound, out, points=True, medians=True)
        session.check_open()
    assert run(sound, out, points=True, medians=True).ok == 10
    assert not (out / layout.PENDING).exists()


def test_of_two_executions_of_a_task_only_the_first_to_commit_counts(sound, out):
    sources = list(find_sources([sound]))
    with working_in(out, SETTINGS, [sound], Shard(), overwrite=False) as session:
        receipts = []

        def quicker(n_records):
            receipts.append(write_part(Job(session, SETTINGS, "reference"), "a", sources[:2], 60))

        receipts.append(write_part(Job(session, SETTINGS, "cpu"), "a", sources, 60, quicker))
        receipts.append(write_part(Job(session, SETTINGS, "cpu"), "a", sources, 60))
    assert {receipt.n_records for receipt in receipts} == {2}
    for table in SCHEMAS:
        assert set(read(out, table)["record"].to_pylist()) == {s.name for s in sources[:2]}


@pytest.mark.usefixtures("in_this_process")
def test_work_starts_before_the_listing_ends(large, out, monkeypatch):
    listed, listed_at_first_record = [], []
    monkeypatch.setattr("gpu_delin.scheduling.dispatch._LISTING_SLICE_S", 0)

    def counting(inputs, other_files):
        for source in find_sources(inputs):
            listed.append(source)
            yield source

    def stopping(source, options):
        listed_at_first_record.append(len(listed))
        raise KeyboardInterrupt

    monkeypatch.setattr("gpu_delin.scheduling.runner.find_candidates", counting)
    monkeypatch.setattr("gpu_delin.io.read_ahead.open_record", stopping)
    with pytest.raises(KeyboardInterrupt):
        run(large, out)
    assert listed_at_first_record[0] <= 512


@pytest.mark.usefixtures("in_this_process")
def test_a_record_that_makes_its_batch_raise_fails_alone(sound, out, tmp_path, monkeypatch):
    archive = shutil.copytree(sound, tmp_path / "in")
    runs.write_record(archive / "ward0" / "long", repeats=2000)
    run(archive, tmp_path / "expected")
    runs.write_record(archive / "ward0" / "odd")

    def spoiling(source, options):
        record = open_record(source, options)
        if source.name == "ward0/odd":
            record.channels = ("not a number", "nor this")
        return record

    monkeypatch.setattr("gpu_delin.io.read_ahead.open_record", spoiling)
    assert counts(run(archive, out)) == (11, 1, 0, 0)
    assert statuses(out)["ward0/odd"] == "failed"
    assert_same_tables(out, tmp_path / "expected", ["waves", "beats", "leads"])


@pytest.mark.usefixtures("in_this_process")
def test_the_engine_may_return_records_in_any_order(mixed, mixed_result, out, monkeypatch):
    in_order = Engine.run

    def backwards_until_memory_ends(engine, records):
        for place, record in enumerate(reversed(list(records))):
            if place == 5:
                raise MemoryError
            yield from in_order(engine, [record])

    monkeypatch.setattr(Engine, "run", backwards_until_memory_ends)
    assert counts(run(mixed, out)) == (10, 3, 1, 0)
    assert_same_tables(out, mixed_result)


def test_windows_that_an_older_version_saved_do_no_harm(sound, out):
    (out / layout.PENDING / "windows").mkdir(parents=True)
    (out / layout.PENDING / "windows" / "00ff-1a-2b").write_bytes(b"rows")
    assert run(sound, out).ok == run(sound, out).already_done == 10


def test_an_error_that_is_no_records_fault_ends_the_run(large, out, monkeypatch):
    def breaking_off(inputs, other_files):
        yield from itertools.islice(find_sources(inputs), 256)
        raise KeyError("a fault in the listing")

    monkeypatch.setattr("gpu_delin.scheduling.runner.find_candidates", breaking_off)
    with pytest.raises(KeyError, match="listing"):
        run(large, out)


def disturbed(step, fault, action):
    """Run `action` in a child, calling `fault` before each change to a file from the given on.

    Return whether it got that far.
    """
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, 1, -signal.SIGKILL)
        return status != 0
    steps, status = itertools.count(), 2

    def before_each(event, arguments):
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        changes = event in ("os.rename", "os.link", "os.mkdir", "os.remove", "os.rmdir")
        if (writes or changes) and next(steps) >= step:
            fault(event)

    try:
        sys.addaudithook(before_each)
        action()
        status = int(next(steps) > step)
    except DelinError as error:
        status = 1 if "No space left" in str(error) else 2
    finally:
        os._exit(status)


def names_in(part):
    return " ".join(pq.read_table(part, use_threads=False)["record"].to_pylist())


def kill(event):
    os.kill(os.getpid(), signal.SIGKILL)


def fill_the_disk(event):
    if event not in ("os.remove", "os.rmdir"):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    ("history", "fault"),
    [
        ("new", kill),
        ("new", fill_the_disk),
        ("resumed", kill),
        ("overwritten", kill),
        ("repaired", kill),
    ],
)
@pytest.mark.usefixtures("in_this_process")
def test_a_fault_at_any_step_loses_and_doubles_nothing(mixed, mixed_result, out, fault, history):
    overwrite = history == "overwritten"
    begun = out.with_name("begun")
    if history == "repaired":  # one part has a record that changes, and another is damaged
        original, mixed = mixed, shutil.copytree(mixed, out.with_name("in"))
        runs.write_record(mixed / "copy000" / "ward0" / "r0", seed=20)
        run(mixed, begun, points=True, medians=True, shard=(0, 2))
        run(mixed, begun, points=True, medians=True, shard=(1, 2))
        shutil.copytree(original, mixed, dirs_exist_ok=True)
        others = (p for p in layout.parts(begun, "beats") if "ward0/r0" not in names_in(p))
        next(others).unlink()
    else:
        run(mixed, begun, points=True, medians=True, shard=(0, 2))
    for step in itertools.count():
        shutil.rmtree(out, ignore_errors=True)
        if history != "new":
            shutil.copytree(begun, out)
        if not disturbed(
            step, fault, lambda: run(mixed, out, points=True, medians=True, overwrite=overwrite)
        ):
            break
        if history in ("new", "resumed") and (out / "points" / layout.EMPTY).exists():
            ok = {name for name, status in statuses(out).items() if status == "ok"}
            assert all(ok <= set(read(out, table)["record"].to_pylist()) for table in SCHEMAS)
        for shard in [(1, 2), (0, 2)] if step % 2 and not overwrite else [(0, 1)]:
            run(mixed, out, points=True, medians=True, shard=shard)
        assert_same_tables(out, mixed_result, SCHEMAS)
    assert step > 20


@posix_only
def test_a_write_that_fails_halfway_is_explained_and_resumed(large, large_result, out):
    limited = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))"
    script = limited + runs.IN_SHORT_PARTS
    status, printed = finish(start(large, "-o", out, "--workers", 1, script=script))
    assert status == 1
    assert "cannot write" in printed
    assert "same command again" in printed
    assert "Traceback" not in printed
    run(large, out)
    assert_same_tables(out, large_result)


@posix_only
def test_concurrent_shards_killed_at_random_moments(large, large_result, out):
    script = runs.A_PART_FOR_EACH_RECORD  # or a fast machine ends before the last kill
    chance = random.Random(7)
    for total in (2, 3, 1, 2):
        goal = runs.n_parts(out) + chance.randrange(20, 60)
        shards = [f"{number}/{total}" for number in range(total)]
        tasks = [
            start(large, "-o", out, "--workers", 1, "--shard", shard, script=script)
            for shard in shards
        ]
        runs.wait_until(
            lambda goal=goal, tasks=tasks: (
                runs.n_parts(out) >= goal or all(each.poll() is not None for each in tasks)
            )
        )
        for each in tasks:
            time.sleep(chance.uniform(0, 0.1))
            each.kill()
            status, printed = finish(each)
            assert status == -signal.SIGKILL, printed
        for table in runs.TABLES:
            assert read(out, table).schema == SCHEMAS[table]
    summary = run(large, out)
    assert summary.ok > 0
    assert summary.already_done > 0
    assert_same_tables(out, large_result)
    assert not (out / layout.PENDING).exists()
