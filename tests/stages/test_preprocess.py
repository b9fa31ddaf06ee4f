import numpy as np
import pytest

import gpu_delin
from cpu_ref.preprocess import LIMIT, preprocess
from cpu_ref.preprocess.quality import ACCEPTABLE_QUALITY
from cpu_ref.preprocess.resample import resampling
from gpu_delin.api import result_of
from gpu_delin.devices import host_libraries, open_device
from gpu_delin.engine import Engine
from gpu_delin.io import ReadOptions, find_sources, open_record
from gpu_delin.stages import preprocess as preprocess_stage
from gpu_delin.synthetic import generate_ecg

FS = 500
ECG = generate_ecg(10, FS).mv[:, [1, 7, 10]].astype(np.float32)
TIME_S = np.arange(len(ECG))[:, None] / FS
NOISE = np.random.default_rng(0).normal(size=ECG.shape)


def conditioned(x):
    return preprocess(x.astype(np.float32), FS, FS)


def assert_kernels_equal_reference(backend, fs, rate_hz):
    x = (ECG + 0.2 * np.sin(2 * np.pi * 50 * TIME_S * FS / fs)).astype(np.float32)[:1500]
    x[300:420, :2], x[700, 2], x[1300:] = np.nan, np.inf, 0
    windows = [x, x[:701], x[:1]]
    queue = open_device(backend).queue()
    frames = queue.staging((len(windows), preprocess_stage.row_stride(len(x)), 3), np.float32)
    for frame, window in zip(frames, windows, strict=True):
        frame[: len(window)] = window
    recorded, batch = preprocess_stage.preprocess(
        queue, frames, list(map(len, windows)), fs, rate_hz
    )
    signal, live, lead_quality = map(
        queue.download, (batch.signal, batch.live, recorded.lead_quality)
    )
    queue.wait()
    for i, window in enumerate(windows):
        expected = preprocess(window, fs, rate_hz)
        n, n_blocks = expected.window.signal.shape[1], expected.window.live.shape[1]
        assert np.array_equal(signal[i, :, :n], expected.window.signal)
        assert np.array_equal(live[i, :, :n_blocks], expected.window.live)
        assert np.array_equal(lead_quality[i], expected.lead_quality)


RATES = [(500, 500), (500, 250), (1000, 250), (500, 360), (500, 200), (100, 250), (257.3, 500)]


@pytest.mark.parametrize(("fs", "rate_hz"), RATES)
def test_kernels_equal_the_reference(backend, fs, rate_hz):
    assert_kernels_equal_reference(backend, fs, rate_hz)


@pytest.mark.parametrize("instruction_set", host_libraries.supported_instruction_sets())
def test_every_instruction_set_equals_the_reference(instruction_set, monkeypatch):
    monkeypatch.setenv(host_libraries.ISA_VARIABLE, instruction_set)
    for fs, rate_hz in RATES:
        assert_kernels_equal_reference("cpu", fs, rate_hz)


@pytest.mark.parametrize(("fs", "rate_hz"), RATES)
def test_resampling_keeps_a_slow_sine_in_place(fs, rate_hz):
    def sine(n, rate):
        return np.sin(2 * np.pi * 7 * np.arange(n) / rate).astype(np.float32)

    new = resampling(fs, rate_hz).apply(sine(2000, fs))
    np.testing.assert_allclose(new[10:-10], sine(len(new), rate_hz)[10:-10], atol=0.005)


def test_resampling_stops_what_would_alias():
    new = resampling(1000, 250).apply(np.sin(2 * np.pi * 0.23 * np.arange(2000), dtype=np.float32))
    assert np.abs(new[10:-10]).max() < 0.01


@pytest.mark.parametrize("hz", [0.2, 50, 50.05, 60])
def test_wander_and_hum_are_subtracted(hz):
    left = conditioned(ECG + np.sin(2 * np.pi * hz * TIME_S)).window.signal
    assert (left - conditioned(ECG).window.signal)[:, FS:-FS].std() < 0.06


def test_an_artefact_is_cut_off_and_leaves_the_scale_alone():
    x = ECG.copy()
    x[400:420] = 25
    signal = conditioned(x).window.signal
    assert signal.max() == LIMIT
    np.testing.assert_allclose(np.ptp(signal[:, 2500:], axis=1), 1, atol=0.15)


def test_only_long_holes_and_constant_stretches_are_gaps():
    x = ECG[:, :1].copy()
    x[:60], x[500:505], x[1000:1100], x[1500:1900], x[2500:3600] = 0, np.nan, np.nan, 0.3, 0.3
    assert conditioned(x).fused_gaps.tolist() == [[0, 60], [1000, 1100], [2500, 3600]]


def test_a_lead_of_noise_is_used_only_if_there_is_no_other():
    assert list(conditioned(np.column_stack([ECG[:, 0], NOISE[:, 0]])).window.usable) == [1, 0]
    assert conditioned(NOISE).window.usable.all()


def test_each_problem_is_named():
    lead = ECG[:, 0]
    leads = {
        "none": lead,
        "flat": np.zeros_like(lead),
        "noisy": lead + 0.3 * NOISE[:, 0],
        "clipped": np.minimum(lead, 0.15),
        "missing": np.where(TIME_S[:, 0] < 7, np.nan, lead),
    }
    table = gpu_delin.delineate(np.column_stack(list(leads.values())), FS, "zhao", "cpu").leads
    assert list(table["problem"].fillna("none")) == list(leads)
    assert list(table["quality"] > ACCEPTABLE_QUALITY) == [True, False, False, False, False]


def test_the_quality_cut_off_agrees_with_the_graders(data):
    records = (open_record(source, ReadOptions()) for source in find_sources([data / "cinc2011"]))
    table = result_of(Engine(backend="cpu").run(records)).records.sort_values("record")
    acceptable = table["record"].isin((data / "cinc2011/RECORDS-acceptable").read_text().split())
    agrees = (table["quality"] > ACCEPTABLE_QUALITY) == acceptable
    held_out = table.groupby(acceptable).cumcount() % 2 == 1
    print(agrees.groupby([held_out, acceptable]).agg(["sum", "size"]))
    assert agrees[held_out].mean() >= 0.85
