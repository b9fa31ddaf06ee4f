"""Windows, batches and chunks must leave no trace in the rows."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import gpu_delin
from cpu_ref.postprocess.rows import FUSED, blank_rows
from cpu_ref.preprocess.quality import LEAD_QUALITY
from cpu_ref.types import QRS, T
from gpu_delin.api import result_of
from gpu_delin.devices.cpu import CpuDevice, CpuQueue
from gpu_delin.engine import Engine, assembly
from gpu_delin.engine.stitching import Stitcher
from gpu_delin.engine.windows import Delineated, windows_of
from gpu_delin.errors import RecordError
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.record import Rejected
from gpu_delin.stages.methods import METHOD_NAMES, load_method
from gpu_delin.synthetic import generate_ecg
from gpu_delin.tables.rows import RowBlock
from tests.support.checks import TABLES, assert_same_rows, assert_well_formed, beat_f1


def record(name, duration_s=6, fs=250, n_leads=2):
    return array_record(generate_ecg(duration_s, fs, seed=len(name)).mv[:, :n_leads], fs, name)


def mixed_records():
    return [
        record("a"),
        record("longer", 9),
        Rejected("skip", "skipped", "no ECG"),
        record("long", 140),
        record("bb", 3),
        record("other rate", fs=360),
        record("other leads", n_leads=3),
    ]


def run(records, method="zhao", backend="cpu"):
    return result_of(Engine(method, backend=backend, points=True).run(records))


def failing_from(whole, bad_sample):
    def read(start, out):
        if start + len(out) > bad_sample:
            raise RecordError("the disk is gone")
        whole.read(start, out)

    return dataclasses.replace(whole, read=read)


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_rows_do_not_depend_on_neighbours_or_batch_size(method, monkeypatch):
    together = run(mixed_records(), method)
    monkeypatch.setattr(CpuDevice, "batch_samples", 1)
    alone = [run([one], method) for one in mixed_records()]
    for name in (*TABLES, "points"):
        rows = pd.concat([getattr(result, name) for result in alone], ignore_index=True)
        pd.testing.assert_frame_equal(getattr(together, name), rows, check_exact=True)


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_rows_do_not_depend_on_what_memory_held(method, monkeypatch):
    allocate, results = CpuQueue.empty, []
    for byte in (0x00, 0x7F, 0xFF):

        def poisoned(queue, shape, dtype, byte=byte):
            buffer = allocate(queue, shape, dtype)
            buffer.owner[:] = byte
            return buffer

        monkeypatch.setattr(CpuQueue, "empty", poisoned)
        results.append(run(mixed_records()[:2], method))
    for other in results[1:]:
        assert_same_rows(results[0], other, (*TABLES, "points"))


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_a_long_record_equals_the_reference(method):
    records = [record("long", 130, n_leads=1)]
    assert_same_rows(run(records, method), run(records, method, "reference"), (*TABLES, "points"))


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_a_beat_on_a_seam_is_found_once(method):
    ecg = generate_ecg(load_method(method).config.window_s + 30, 250)
    beats, seam = ecg.truth["QRS"][:, 1], load_method(method).config.window_s * 250
    for offset in (-51, -10, -1, 0, 1, 10):
        cut = beats[beats > seam + 300][0] - seam - offset
        result = gpu_delin.delineate(ecg.mv[cut:, :2], 250, method, "cpu")
        assert_well_formed(result)
        found = result.beats["sample"] + cut
        near = [samples[np.abs(samples - cut - seam) < 2000] for samples in (beats, found)]
        assert beat_f1(*near, 250) == 1
        assert result.beats["rr_ms"][1:].between(700, 1000).all()


def test_windows_that_disagree_at_a_seam_are_parted():
    first, second = windows_of(record("two", 100), load_method("zhao").config)
    seam = first.core_stop

    def found(window, *waves):
        rows = blank_rows(len(waves), FUSED, QRS)
        rows["kind"], rows["beat"], *positions = np.array(waves).T
        rows["onset"], rows["peak"], rows["offset"] = np.array(positions) + seam - window.start
        return Delineated(window, RowBlock.of(rows), np.zeros(2, LEAD_QUALITY))

    stitcher = Stitcher()
    assert not stitcher.add(found(first, (QRS, 0, -20, -5, 10), (T, 0, 40, 70, 120)))
    old, new = stitcher.add(found(second, (QRS, 0, -20, 8, 12), (QRS, 1, 100, 110, 125)))
    assert (old.rows["offset"] + old.start - seam).tolist() == [10, 99]
    assert (new.rows["peak"] + new.start - seam).tolist() == [110]
    assert (new.rows["beat"] + new.first_beat).tolist() == [1]


def test_a_record_in_parts_has_the_rows_of_a_whole_one(monkeypatch):
    x = generate_ecg(400, 250).mv[:, :2]
    x[25_000:47_000] = np.nan
    records = [record("before"), array_record(x, 250, "long"), record("after")]
    whole = run(records, "kalyakulina")
    monkeypatch.setattr(assembly, "CHUNK_ROWS", 100)
    chunks = list(Engine("kalyakulina", backend="cpu", points=True).run(records))
    assert sum(not chunk.complete for chunk in chunks) > 2
    assert all(len(set(chunk.plain("waves")["record"].to_pylist())) <= 1 for chunk in chunks)
    parts = result_of(chunks)
    assert_same_rows(whole, parts, ("waves", "beats", "points", "records"))
    pd.testing.assert_frame_equal(whole.leads, parts.leads, rtol=1e-4)


@pytest.mark.parametrize("backend_name", ["cpu", "reference"])
def test_an_unreadable_record_fails_alone(backend_name):
    bad = [failing_from(record("short"), 0), failing_from(record("long", 200), 20_000)]
    result = run([record("a"), *bad, record("bb")], backend=backend_name)
    assert list(result.records["status"]) == ["ok", "failed", "failed", "ok"]
    assert list(result.records["message"].dropna()) == ["the disk is gone"] * 2
    assert_same_rows(result, run([record("a"), record("bb")]), ("waves", "beats", "leads"))


def test_batches_shrink_when_memory_is_short(monkeypatch):
    records = [record(f"r{i}") for i in range(8)]
    expected, allocate = run(records), CpuQueue.staging

    def scarce(queue, shape, dtype):
        if np.prod(shape) > 8000:
            raise MemoryError
        return allocate(queue, shape, dtype)

    monkeypatch.setattr(CpuQueue, "staging", scarce)
    assert_same_rows(run(records), expected)
    assert "does not fit in memory" in run([record("big", 30)]).records["message"].item()
