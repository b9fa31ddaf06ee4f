"""atrousnet: kernels against the reference, rhythms, noise, and accuracy on held-out records."""

from itertools import cycle

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

import gpu_delin
from cpu_ref.methods.atrousnet import Parameters
from cpu_ref.methods.atrousnet.decoding import Span, find_waves
from cpu_ref.methods.atrousnet.marking import TICKS, lead_marks
from cpu_ref.methods.atrousnet.network import shipped_weights
from cpu_ref.methods.atrousnet.parameters import Rules
from cpu_ref.methods.atrousnet.topology import BEAT, N_SCORES, ONE, STACKS
from cpu_ref.nn.conv import parts_of
from cpu_ref.types import QRS, CleanWindow, P, T
from gpu_delin.api import result_of
from gpu_delin.engine import Engine
from gpu_delin.evaluation import evaluate
from gpu_delin.io import ReadOptions, find_sources, open_record
from gpu_delin.synthetic import generate_ecg
from tests.support.checks import assert_same_rows, assert_well_formed
from training.held_out import held_out

FS = 500
THRESHOLDS = ("qrs_threshold", "p_threshold", "blocked_p_threshold", "t_threshold")
CREDULOUS = dict.fromkeys(THRESHOLDS, 0.01) | {"rhythm_weight": 1}
SCEPTICAL = dict.fromkeys(THRESHOLDS, 0.99) | {"rhythm_weight": 0}


def delineate(signal, params=None, backend="cpu", fs=FS):
    return gpu_delin.delineate(signal, fs, "atrousnet", backend, params=params)


def fused(result, wave):
    return result.waves[(result.waves["channel"] == -1) & (result.waves["wave"] == wave)]


def assert_equals_reference(signal, params=None, backend="cpu", fs=FS):
    result = delineate(signal, params, backend, fs)
    assert_same_rows(result, delineate(signal, params, "reference", fs))
    assert_well_formed(result)
    return result


def assert_found(result, truth, wave, tolerance_ms, fs=FS):
    """Every wave but those at the edges is there, with both boundaries close."""
    found = fused(result, wave)[["onset", "offset"]].dropna().to_numpy(float)
    errors = np.abs(truth[wave][1:-1, None, ::2] - found).max(axis=2).min(axis=1)
    assert errors.max() * 1000 / fs <= tolerance_ms
    assert len(found) <= len(truth[wave]) + 1


def erase(signal, start, stop):
    signal[start:stop] = np.linspace(signal[start], signal[stop], stop - start)


def run(paths, backend="cpu"):
    records = [open_record(source, ReadOptions()) for source in find_sources(paths)]
    return result_of(Engine("atrousnet", None, backend), records)


def test_the_weights_fit_the_topology_and_the_kernels():
    for name, layers in STACKS.items():
        for index, layer in enumerate(layers):
            weight, bias, shift = parts_of(name, index, shipped_weights())
            assert weight.shape == (layer.outputs, layer.taps, layer.inputs)
            assert layer.inputs % 4 == layer.outputs % 8 == 0
            assert weight.dtype == np.int8
            assert weight.min() > -128
            assert np.abs(bias).max() < 2**30
            assert 0 <= shift.min() <= shift.max() < 31


@pytest.mark.parametrize("params", [None, CREDULOUS], ids=["default", "credulous"])
def test_backends_give_the_references_rows(backend, params):
    signal = generate_ecg(duration_s=11).mv[:, :3]
    signal[2000:2600, 1] = np.nan
    signal[:, 2] = 0
    result = assert_equals_reference(signal, params, backend)
    assert set(result.waves["wave"]) == {"P", "QRS", "T"}


@settings(max_examples=40)
@given(
    # Around the ends of the features' pieces, and of the encoder's and the decoder's tiles.
    n_samples=st.integers(1, 80) | st.integers(1240, 1300) | st.integers(2510, 2580),
    n_leads=st.integers(1, 4),
    noise_mv=st.sampled_from([0, 0.1, 1]),
    heart_rate_bpm=st.integers(30, 250),
    params=st.sampled_from([None, CREDULOUS, SCEPTICAL]),
)
def test_any_length_gives_the_references_rows(n_samples, n_leads, noise_mv, heart_rate_bpm, params):
    signal = generate_ecg(11, 250, heart_rate_bpm).mv[:n_samples, :n_leads]
    signal = signal + np.random.default_rng(n_samples).normal(0, noise_mv, signal.shape)
    assert_equals_reference(signal, params, fs=250)


def test_real_records_in_one_batch_give_the_references_rows(data):
    paths = [*sorted(data.glob("rdb/*.hea"))[::70], *sorted(data.glob("cinc2011/*.hea"))[::15]]
    assert_same_rows(run(paths), run(paths, "reference"))


def test_the_order_of_leads_moves_no_boundary():
    signal = generate_ecg().mv
    one, other = (fused(delineate(x), "T")["offset"] for x in (signal, signal[:, ::-1]))
    assert len(one) > 8
    assert list(one) == list(other)


@pytest.mark.parametrize("fs", [100, 360, 2000])
@pytest.mark.parametrize("leads", [[1], slice(None)], ids=["II", "12 leads"])
def test_generated_waves_are_found(fs, leads):
    ecg = generate_ecg(fs=fs)
    result = delineate(ecg.mv[:, leads], fs=fs)
    for wave, tolerance_ms in (("P", 35), ("QRS", 30), ("T", 60)):
        assert_found(result, ecg.truth, wave, tolerance_ms, fs)


def test_a_newborns_waves_are_found():
    ecg = generate_ecg(duration_s=20)
    result = delineate(resample_poly(ecg.mv, 1, 2, padtype="line"))
    for wave in ("P", "QRS", "T"):
        assert_found(result, {wave: ecg.truth[wave] / 2}, wave, 35)


def test_a_t_wave_taller_than_the_qrs_is_no_beat():
    ecg = generate_ecg()
    signal = ecg.mv[:, 1].copy()
    for onset, _, offset in ecg.truth["T"].astype(int):
        signal[onset:offset] += 1.5 * np.ptp(ecg.mv[:, 1]) * np.hanning(offset - onset)
    result = delineate(signal)
    assert_found(result, ecg.truth, "QRS", 30)
    assert_found(result, ecg.truth, "T", 60)


def rs_complexes(r_and_s_mv):
    """Return a lead with these heights and depths, and the samples of its R and S waves."""
    ecg = generate_ecg(duration_s=20)
    signal, complexes = ecg.mv[:, 1].copy(), ecg.truth["QRS"][1:-1].astype(int)
    for (onset, _, offset), (r_mv, s_mv) in zip(complexes, cycle(r_and_s_mv), strict=False):
        erase(signal, onset, offset)
        signal[onset : onset + 25] += r_mv * np.hanning(25)
        signal[onset + 18 : onset + 43] -= s_mv * np.hanning(25)
    return signal, complexes[:, 0] + 12, complexes[:, 0] + 30


def are_peaks(samples, result):
    return np.abs(samples[:, None] - fused(result, "QRS")["peak"].to_numpy(int)).min(axis=1) <= 2


def test_the_qrs_peak_does_not_waver_between_like_deflections(backend):
    signal, r_waves, s_waves = rs_complexes([(1, 0.9), (0.9, 1), (1, 0.9)])
    result = assert_equals_reference(signal, backend=backend)
    assert are_peaks(r_waves, result).all() or are_peaks(s_waves, result).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_beat_of_another_shape_keeps_its_own_peak(sign):
    signal, r_waves, s_waves = rs_complexes([(0.2, 1.2), (1.2, 0.2), (1.2, 0.2), (1.2, 0.2)])
    result = assert_equals_reference(sign * signal)
    assert are_peaks(np.where(np.arange(len(r_waves)) % 4, r_waves, s_waves), result).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sharp_r_outweighs_a_broad_s_that_scores_a_little_higher(sign):
    signal, scores = np.zeros((1, 250), np.float32), np.full((N_SCORES, 250), -8 * ONE)
    signal[0, 100:111], signal[0, 110:151] = 0.5 * np.hanning(11), -0.55 * np.hanning(41)
    scores[QRS, 100:151], scores[BEAT, 105], scores[BEAT, 130] = 8 * ONE, -ONE, ONE
    window = CleanWindow(sign * signal, np.ones((1, 10), bool), 250)
    marks = lead_marks(window, 0, QRS, [Span(100, 150, 8 * ONE)], scores)
    assert list(marks["peak"]) == [105 * TICKS]


def test_the_fused_p_peak_is_not_that_of_a_noisy_lead(backend):
    ecg = generate_ecg(duration_s=20)
    clean = ecg.mv[:, 1]
    noisy = 0.1 * clean + np.random.default_rng(0).normal(0, 0.015, len(clean))
    waves = assert_equals_reference(np.column_stack([noisy, clean]), backend=backend).waves
    peaks = waves.query("wave == 'P'").groupby("channel")["peak"].apply(list)
    assert len(peaks[0]) > 15
    assert peaks[-1] == peaks[1] != peaks[0]


def test_blocked_p_waves_are_reported_without_a_beat():
    ecg = generate_ecg(duration_s=20)
    signal, blocked = ecg.mv.copy(), ecg.truth["QRS"][3:-2:3].astype(int)
    for onset, _, _ in blocked:
        erase(signal, onset - 5, onset + 240)
    result = delineate(signal)
    assert_found(result, ecg.truth, "P", 35)
    lonely = fused(result, "P").query("beat.isna() and peak < 9500")["peak"].to_numpy(float)
    np.testing.assert_allclose(lonely, blocked[:, 0] - 50, atol=40)


def test_fibrillation_has_no_p_waves(data):
    names = held_out(data / "rdb")
    result = run([data / "rdb" / f"{name}.hea" for name in names if name.startswith("AFIB")])
    assert len(fused(result, "QRS")) > 100
    assert len(fused(result, "P")) <= 0.01 * len(fused(result, "QRS"))


@pytest.mark.parametrize("n_leads", [1, 2, 12])
@pytest.mark.parametrize("colour", ["white", "brown", "hum"])
def test_noise_has_no_beats(n_leads, colour):
    noise = np.random.default_rng(1).normal(size=(60 * FS, n_leads))
    if colour == "brown":
        noise = noise.cumsum(axis=0)
    elif colour == "hum":
        noise += 30 * np.sin(2 * np.pi * 50 * np.arange(len(noise)) / FS)[:, None]
    assert delineate(noise).beats.empty


def test_the_ecg_of_pywavelets():
    result = delineate(pywt.data.ecg(), fs=360)
    assert list(result.waves.query("channel == -1")["wave"]) == ["P", "QRS", "T"] * 3
    assert list(result.beats["sample"]) == [190, 518, 848]


@pytest.mark.parametrize("simulator", ["ecgsyn", "simple"])
def test_neurokits_simulated_beats_are_found(simulator):
    neurokit = pytest.importorskip("neurokit2")
    signal = neurokit.ecg_simulate(10, sampling_rate=FS, method=simulator, random_state=1)
    beats = delineate(signal).beats
    assert len(beats) >= 10
    assert beats["rr_ms"].dropna().between(780, 960).all()


def scores_of_beats(p_scores, early=()):
    """Beats 200 samples apart, each with the given score where its P wave would be."""
    scores = np.full((N_SCORES, 200 * len(p_scores)), -8 * ONE)
    for beat, score in enumerate(p_scores):
        onset = 200 * beat + (20 if beat in early else 80)
        scores[P, onset - 40 : onset - 15] = score * ONE
        scores[QRS, onset : onset + 22] = scores[T, onset + 45 : onset + 75] = 8 * ONE
    return scores


@pytest.mark.parametrize(
    ("p_scores", "early", "alone", "with_rhythm"),
    [
        ([5, 5, 5, -1, 5, 5, 5], (), 6, 7),
        ([-5, -5, -5, 2, -5, -5, -5], (), 1, 0),
        ([5, 5, 5, 5, 5, 5, -5], (6,), 6, 6),
    ],
    ids=["faint P in sinus rhythm", "stray P", "premature beat"],
)
def test_neighbouring_beats_have_a_say(p_scores, early, alone, with_rhythm):
    for parameters, expected in ((Parameters(rhythm_weight=0), alone), (Parameters(), with_rhythm)):
        spans, _ = find_waves(scores_of_beats(p_scores, early), Rules.of(parameters))
        assert [len(waves) for waves in spans] == [expected, 7, 7]


@pytest.mark.parametrize(("doubtful_beats", "expected"), [(1, 0), (5, 5)])
def test_a_doubtful_qrs_needs_company(doubtful_beats, expected):
    scores = scores_of_beats([5] * 5)
    scores[QRS] = scores[QRS].clip(max=3 * ONE)
    scores[QRS, 200 * doubtful_beats :] = -8 * ONE
    spans, _ = find_waves(scores, Rules.of(Parameters()))
    assert len(spans[QRS]) == expected


@pytest.mark.parametrize(
    ("database", "floors"),
    [
        ("ludb", {"ludb": (99.6, 8.2), "ludb-fused": (99.8, 4.6)}),
        ("rdb", {"rdb": (96.9, 5.7)}),
        ("qtdb", {"qtdb": (98.5, 12.6)}),
        ("mitdb", {"beats": (99.8, 4), "pwave": (98, 20)}),
    ],
)
def test_accuracy_on_held_out_records(data, database, floors):
    names = held_out(data / database)
    waves = run([data / database / f"{name}.hea" for name in names]).waves
    for protocol, (f1, mae_ms) in floors.items():
        summary = evaluate(waves, data / database, protocol, names).summary
        assert summary["f1"] >= f1, protocol
        assert summary["mae_ms"] <= mae_ms, protocol


@pytest.mark.parametrize(("database", "protocol"), [("ludb", "ludb-fused"), ("rdb", "rdb")])
def test_intervals_keep_the_limits_of_iec_60601_2_25(data, database, protocol):
    limits_ms = {"P duration": (10, 15), "PR": (10, 10), "QRS duration": (10, 10), "QT": (25, 30)}
    names = held_out(data / database)
    waves = run([data / database / f"{name}.hea" for name in names]).waves
    intervals = evaluate(waves, data / database, protocol, names).intervals
    for name, (mean_ms, sd_ms) in limits_ms.items():
        assert abs(intervals[name]["mean_ms"]) <= mean_ms, name
        assert intervals[name]["sd_ms"] <= sd_ms, name
