"""Windows, batches and chunks must leave no trace in the rows."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import gpu_delin
from cpu_ref.postprocess.rows import FUSED, blank_rows
from cpu_ref.types import QRS, T
from gpu_delin import engine
from gpu_delin.analysis.groups import Groups
from gpu_delin.analysis.rows import WindowRows
from gpu_delin.api import result_of
from gpu_delin.devices.cpu import CpuDevice, CpuQueue
from gpu_delin.engine import Engine, long_records
from gpu_delin.engine.signals import cut_windows
from gpu_delin.engine.stitching import Stitcher
from gpu_delin.errors import BackendError, RecordError
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.record import Rejected
from gpu_delin.stages.methods import METHOD_NAMES, load_method
from gpu_delin.synthetic import generate_ecg
from tests.gpu.workloads import NotingDevice, as_cuda
from tests.support.checks import TABLES, assert_same_rows, assert_well_formed, beat_f1, by_record

ALL_TABLES = (*TABLES, "points", "medians")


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
    return result_of(Engine(method, None, backend, points=True, medians=True), records)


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
    for name in ALL_TABLES:
        rows = by_record(pd.concat([getattr(result, name) for result in alone]))
        pd.testing.assert_frame_equal(by_record(getattr(together, name)), rows, check_exact=True)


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
        assert_same_rows(results[0], other, ALL_TABLES)


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_a_long_record_equals_the_reference(method):
    records = [record("long", 130, n_leads=1)]
    assert_same_rows(run(records, method), run(records, method, "reference"), ALL_TABLES)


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
    windows = cut_windows(np.array([25_000]), 250, load_method("zhao").config)
    seam = windows["core_stop"][0]
    waves = [
        (0, QRS, 0, -20, -5, 10),
        (0, T, 0, 40, 70, 120),
        (1, QRS, 0, -20, 8, 12),
        (1, QRS, 1, 100, 110, 125),
    ]
    rows = blank_rows(len(waves), FUSED, QRS)
    window, rows["kind"], rows["beat"], *positions = np.array(waves).T
    rows["onset"], rows["peak"], rows["offset"] = positions + seam - windows["start"][window]
    found = WindowRows(rows.view(np.int32).reshape(len(rows), -1).T.copy(), np.array([2, 2]))

    stitcher, by_window = Stitcher(2, 50), Groups(np.array([1, 2]))
    is_own = stitcher.own_beats(windows, rows["peak"][rows["kind"] == QRS], by_window)
    joined = stitcher.add(windows, found, is_own, by_window, is_last=True)
    rows, window = joined.rows, joined.rows.window
    assert (rows["offset"] + joined.starts[window] - seam).tolist() == [10, 99, 125]
    assert (rows["beat"] + joined.first_beats[window]).tolist() == [0, 0, 1]


@pytest.mark.parametrize("method", ["atrousnet", "kalyakulina"])
def test_a_record_in_parts_has_the_rows_of_a_whole_one(method, monkeypatch):
    x = generate_ecg(400, 250, beats="N" * 9 + "VVVVNN...NN" + "f" * 60).mv[:, [1, 6, 10]]
    x[25_000:47_000] = np.nan
    records = [record("before"), array_record(x, 250, "long"), record("after")]
    whole = run(records, method)
    assert len(whole.records) == 3
    monkeypatch.setattr(CpuDevice, "batch_samples", 1)
    monkeypatch.setattr(long_records, "BEATS_AT_ONCE", 11)
    chunks = list(Engine(method, None, "cpu", True, True).run(records))
    assert sum(not chunk.complete for chunk in chunks) > 2
    assert all(len(set(chunk.plain("waves")["record"].to_pylist())) <= 1 for chunk in chunks)
    assert_same_rows(whole, run(records, method), ALL_TABLES)
    assert {"pause", "unreadable", "af"} <= set(whole.episodes["kind"])
    assert method != "atrousnet" or "ventricular_run" in set(whole.episodes["kind"])


@pytest.mark.parametrize("backend_name", ["cpu", "reference"])
def test_an_unreadable_record_fails_alone(backend_name):
    bad = [failing_from(record("short"), 0), failing_from(record("long", 200), 20_000)]
    result = run([record("a"), *bad, record("bb")], backend=backend_name)
    assert list(by_record(result.records)["status"]) == ["ok", "ok", "failed", "failed"]
    assert list(result.records["message"].dropna()) == ["the disk is gone"] * 2
    assert_same_rows(result, run([record("a"), record("bb")]), ("waves", "beats", "leads"))


def test_a_long_record_that_fails_half_way_is_read_no_further(monkeypatch):
    monkeypatch.setattr(CpuDevice, "batch_samples", 1)
    whole, starts = record("long", 600), []

    def read(start, out):
        starts.append(start)
        failing_from(whole, 60_000).read(start, out)

    result = run([dataclasses.replace(whole, read=read), record("a")])
    assert list(result.records["status"]) == ["failed", "ok"]
    assert set(result.waves["record"]) == {"a"}
    assert len(starts) == 4


def test_alternating_shapes_take_no_more_launches_than_sorted_ones():
    records = [record(f"r{i}", 2, n_leads=11 + i % 2) for i in range(100)]
    counts = []
    for order in (records, sorted(records, key=lambda one: len(one.leads))):
        with as_cuda(NotingDevice()) as device:
            run(order, backend="cuda")
        counts.append(len(device.launches))
    assert counts[0] == counts[1] < 40


class CrowdedDevice(NotingDevice):
    """Has room for `max_windows` at a time, and notes how many it is given."""

    def __init__(self, max_windows, batch_samples=NotingDevice.batch_samples):
        super().__init__(batch_samples)
        self.max_windows, self.sizes = max_windows, []

    def queue(self):
        queue = super().queue()
        staging = queue.staging

        def scarce(shape, dtype):
            if len(shape) == 3:
                if shape[0] > self.max_windows:
                    raise MemoryError
                self.sizes.append(shape[0])
            return staging(shape, dtype)

        queue.staging = scarce
        return queue


def test_a_batch_shrinks_while_memory_is_short_and_grows_back():
    records = [record(f"r{i}", 2) for i in range(16)]
    with as_cuda(CrowdedDevice(3, batch_samples=16_000)) as device:
        shrinking = Engine("zhao", backend="cuda")
    assert_same_rows(result_of(shrinking, records), run(records))
    assert max(device.sizes) <= 3
    device.max_windows = 16
    list(shrinking.run(records * 20))
    assert device.sizes[-1] == 16


def test_a_full_card_fails_no_record(monkeypatch):
    records = [record("a"), record("long", 140)]
    devices = {"cuda": CrowdedDevice(0), "cpu": CpuDevice()}
    expected = run(records)
    monkeypatch.setattr(engine, "open_device", devices.get)
    monkeypatch.setattr(engine, "resolve_backend", lambda name: "cuda")
    assert_same_rows(run(records, backend="auto"), expected)
    with pytest.raises(BackendError, match=r"no memory free.*backend auto or cpu"):
        run(records, backend="cuda")
