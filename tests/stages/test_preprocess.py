import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
from tests.support.checks import upload_windows
from tests.support.troubles import troubled_ecgs

FS = 500
ECG = generate_ecg(10, FS).mv[:, [1, 7, 10]].astype(np.float32)
TIME_S = np.arange(len(ECG))[:, None] / FS
NOISE = np.random.default_rng(0).normal(size=ECG.shape)
SPIKES = generate_ecg(10, FS).truth["P"][1:, 0].astype(int) - 10


def conditioned(x):
    return preprocess(x.astype(np.float32), FS, FS)


def paced(x, height=3):
    x = x.astype(np.float32)
    x[SPIKES] += height
    x[SPIKES + 1] -= 0.2 * height
    return x


def with_holes_and_hum(fs):
    x = (ECG + 0.2 * np.sin(2 * np.pi * 50 * TIME_S * FS / fs)).astype(np.float32)[:1500]
    x[300:420, :2], x[700, 2], x[1300:] = np.nan, np.inf, 0
    return x


def assert_kernels_equal_reference(backend, x, fs, rate_hz):
    windows = [x, x[: len(x) // 2 + 1], x[:1]]
    queue = open_device(backend).queue()
    stride = preprocess_stage.row_stride(len(x))
    frames = upload_windows(queue, windows, fs, rate_hz)
    raw, batch = preprocess_stage.preprocess(queue, frames, fs, rate_hz)
    signal, live, samples = map(queue.download, (batch.signal, batch.live, raw.samples))
    lead_quality, spikes, n_spikes = map(
        queue.download, (raw.lead_quality, raw.spike_lists, raw.spike_counts)
    )
    queue.wait()
    samples = samples.reshape(len(windows), x.shape[1], stride)
    for i, window in enumerate(windows):
        expected = preprocess(window, fs, rate_hz)
        n, n_blocks = expected.window.signal.shape[1], expected.window.live.shape[1]
        recorded = [lead.samples for lead in expected.recordings]
        assert np.array_equal(samples[i, :, : len(window)], recorded)
        assert np.array_equal(signal[i, :, :n], expected.window.signal)
        assert np.array_equal(live[i, :, :n_blocks], expected.window.live)
        assert np.array_equal(lead_quality[i], expected.lead_quality)
        assert np.array_equal(spikes[i, -1, : n_spikes[i, -1]], expected.spikes)


RATES = [(500, 500), (500, 250), (1000, 250), (500, 360), (500, 200), (100, 250), (257.3, 500)]


@pytest.mark.parametrize(("fs", "rate_hz"), RATES)
def test_kernels_equal_the_reference(backend, fs, rate_hz):
    assert_kernels_equal_reference(backend, with_holes_and_hum(fs), fs, rate_hz)


@settings(max_examples=100)
@given(troubled_ecgs(), st.sampled_from([200, 250, 500]))
def test_kernels_equal_the_reference_at_rails_offsets_and_extremes(backend, troubled, rate_hz):
    assert_kernels_equal_reference(backend, *troubled, rate_hz)


@pytest.mark.parametrize("instruction_set", host_libraries.supported_instruction_sets())
def test_every_instruction_set_equals_the_reference(instruction_set, monkeypatch):
    monkeypatch.setenv(host_libraries.ISA_VARIABLE, instruction_set)
    for fs, rate_hz in RATES:
        assert_kernels_equal_reference("cpu", with_holes_and_hum(fs), fs, rate_hz)
    assert_kernels_equal_reference("cpu", paced(np.where(TIME_S == 1, -9999, ECG)), FS, 250)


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
    x[400:420] = 25 * np.hanning(20)[:, None]
    signal = conditioned(x).window.signal
    assert signal.max() == LIMIT
    np.testing.assert_allclose(np.ptp(signal[:, 2500:], axis=1), 1, atol=0.15)


def test_only_long_holes_and_constant_stretches_are_gaps():
    x = ECG[:, :1].copy()
    x[:60], x[500:505], x[1000:1100], x[1500:1900], x[2500:3600] = 0, np.nan, np.nan, 0.3, 0.3
    assert conditioned(x).fused_gaps.tolist() == [[0, 60], [1000, 1100], [2500, 3600]]


@pytest.mark.parametrize("value", [-9999, 1e30])
@pytest.mark.parametrize("where", [np.s_[0], np.s_[1234], np.s_[::7], np.s_[2000:2015]])
def test_extreme_samples_are_bridged_like_invalid_ones(where, value):
    extreme, invalid = ECG.copy(), ECG.copy()
    extreme[where], invalid[where] = value, np.nan
    found, expected = conditioned(extreme), conditioned(invalid)
    np.testing.assert_allclose(found.window.signal, expected.window.signal, atol=1e-4)
    assert all(np.abs(lead.samples).max() < 5 for lead in found.recordings)
    assert (found.lead_quality["quality"] < conditioned(ECG).lead_quality["quality"]).all()
    assert not len(found.spikes)


def test_a_long_stay_at_a_flickering_rail_is_a_gap(backend):
    x = generate_ecg(10, 500).mv[:, :2].astype(np.float32)
    x[1000:2200] = np.random.default_rng(0).normal([3, -3], 0.005, (1200, 2))
    for lead in preprocess(x, 500, 250).recordings:
        np.testing.assert_allclose(lead.gaps, [[1000, 2200]], atol=40)
    assert_kernels_equal_reference(backend, x, 500, 250)


def test_a_stay_at_the_rail_is_a_gap_with_its_slopes():
    x = ECG[:, :1].copy()
    x[990:1260, 0] = np.minimum(8, 0.8 * np.minimum(np.arange(1, 271), np.arange(270, 0, -1)))
    found = conditioned(x)
    np.testing.assert_allclose(found.fused_gaps, [[990, 1260]], atol=10)
    assert found.lead_quality["quality"] < ACCEPTABLE_QUALITY


@pytest.mark.parametrize("dtype", [np.int16, np.int32])
def test_a_rail_at_the_start_costs_the_rest_no_digits(backend, dtype):
    x = np.round(200 * ECG).astype(dtype)
    x[: len(x) * 2 // 3] = np.iinfo(dtype).max
    assert_kernels_equal_reference(backend, x, FS, 250)
    rest = preprocess(x, FS, 250).recordings[0].samples[-1000:]
    assert np.array_equal(np.diff(rest), np.diff(x[-1000:, 0]))


@pytest.mark.parametrize("height", [0.5, -3, 12])
def test_pacing_spikes_are_listed_and_bridged(height):
    found, clean = conditioned(paced(ECG, height)), conditioned(ECG)
    assert list(found.spikes) == list(SPIKES)
    for lead, expected in zip(found.recordings, clean.recordings, strict=True):
        assert np.ptp(lead.samples - expected.samples) < 0.1


def test_a_glitch_in_one_lead_of_twelve_is_bridged_but_not_listed():
    x = generate_ecg(10, FS).mv
    x[:, :1] = paced(x[:, :1])
    found = conditioned(x)
    assert list(found.recordings[0].spikes) == list(SPIKES)
    assert not len(found.spikes)


@pytest.mark.parametrize("fs", [100, 128, 250, 500, 1000])
@pytest.mark.parametrize("speed", [1, 2])
def test_a_narrow_qrs_is_no_spike(fs, speed):
    found = preprocess(generate_ecg(10, fs / speed).mv.astype(np.float32), fs, 250)
    assert not any(len(lead.spikes) for lead in found.recordings)


def test_a_lead_of_noise_is_used_only_if_there_is_no_other():
    assert list(conditioned(np.column_stack([ECG[:, 0], NOISE[:, 0]])).window.usable) == [1, 0]
    assert conditioned(NOISE).window.usable.all()


def test_a_square_wave_is_put_aside_and_a_raised_st_segment_is_not():
    plateaus = TIME_S[:, 0] % 0.81 < 0.28
    raised = np.convolve(plateaus, np.ones(15) / 15, "same")
    found = conditioned(np.column_stack([plateaus, raised]) + 0.02 * NOISE[:, :2])
    assert list(found.window.usable) == [False, True]
    assert list(found.lead_quality["quality"] > ACCEPTABLE_QUALITY) == [False, True]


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
    table = result_of(Engine(backend="cpu"), records).records.sort_values("record")
    acceptable = table["record"].isin((data / "cinc2011/RECORDS-acceptable").read_text().split())
    agrees = (table["quality"] > ACCEPTABLE_QUALITY) == acceptable
    held_out = table.groupby(acceptable).cumcount() % 2 == 1
    print(agrees.groupby([held_out, acceptable]).agg(["sum", "size"]))
    assert agrees[held_out].mean() >= 0.85
