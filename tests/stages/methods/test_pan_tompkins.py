"""The methods `zhao` and `costa`, and the detector and vote that they share."""

import numpy as np
import pytest
import wfdb
from scipy.signal import lfilter

import gpu_delin
from cpu_ref.dsp.fir import fir
from cpu_ref.methods import costa, zhao
from cpu_ref.methods.common.match_leads import group_marks
from cpu_ref.methods.common.vote import vote
from cpu_ref.types import NONE, CleanWindow, blank_waves
from gpu_delin import scheduling
from gpu_delin.errors import UsageError
from gpu_delin.evaluation import evaluate
from gpu_delin.synthetic import generate_ecg
from tests.support.checks import assert_same_rows
from training.held_out import held_out

FS = 360
BEATS_S = np.arange(0.3, 20, 0.8)
both_methods = pytest.mark.parametrize("method", ["zhao", "costa"])


def bumps(times_s, heights=1.0, width_s=0.012, duration_s=20):
    t = np.arange(duration_s * FS)[:, None] / FS
    return (heights * np.exp(-0.5 * ((t - np.asarray(times_s)) / width_s) ** 2)).sum(axis=1)


def lead(times_s=BEATS_S, heights=1.0):
    """Beats on a slow ripple, so that no stretch is flat enough to be a gap."""
    return bumps(times_s, heights) + 0.01 * np.sin(np.arange(20 * FS) / 9)


def beats_s(signal, method, **params):
    result = gpu_delin.delineate(signal, FS, method=method, backend="cpu", params=params)
    return result.beats["sample"].to_numpy(float) / FS


def are_at(found_s, expected_s):
    return len(found_s) == len(expected_s) and np.allclose(found_s, expected_s, atol=0.02)


EXTREME = {
    "integration_ms": 300,
    "threshold": 0.01,
    "smallest_qrs": 0.01,
    "refractory_ms": 130,
    "t_wave_ms": 0,
    "overdue_rr": 1,
    "fusion_window_ms": 20,
    "quorum": 0,
    "tie": "accept",
}
OTHER = {"integration_ms": 0, "search_back": False, "blind_window_ms": 250, "tie": "reject"}
WIDE_WINDOWS = {"p_from_ms": -600, "p_to_ms": 0, "t_from_ms": 0, "t_to_ms": 800, "s_to_ms": 200}
OTHER_FILTERS = {"detrend_ms": 250, "high_pass_order": 200, "high_pass_hz": 3, "smoothing_ms": 0}
SETTINGS = [
    ("zhao", {}),
    ("zhao", EXTREME),
    ("zhao", OTHER),
    ("costa", {}),
    ("costa", EXTREME | WIDE_WINDOWS),
    ("costa", OTHER | OTHER_FILTERS | {"inverted_waves": False}),
]


def assert_equals_reference(signal, fs, method, params, backend):
    ours, reference = (
        gpu_delin.delineate(signal, fs, method=method, params=params, backend=name)
        for name in (backend, "reference")
    )
    assert len(reference.beats) > 3
    assert_same_rows(ours, reference)


@pytest.mark.parametrize(("method", "params"), SETTINGS)
def test_kernels_equal_the_reference_on_a_noisy_generated_record(method, params, backend):
    signal = generate_ecg(duration_s=7, fs=250, heart_rate_bpm=90).mv[:, [0, 3, 6, 10]]
    signal = signal + np.random.default_rng(0).normal(0, 0.04, signal.shape)
    signal[400:700, 1] = np.nan
    assert_equals_reference(signal, 250, method, params, backend)


@pytest.mark.parametrize(("method", "params"), SETTINGS)
@pytest.mark.parametrize("name", ["mitdb/208", "nstdb/118e_6", "ludb/100"])
def test_kernels_equal_the_reference_on_real_records(name, method, params, data):
    record = wfdb.rdrecord(str(data / name))
    start = round(280 * record.fs) if record.sig_len > 5000 else 0
    assert_equals_reference(record.p_signal[start:][:20_000], record.fs, method, params, "cpu")


def test_the_band_pass_equals_the_recursive_filters_without_their_delay():
    x = np.pad(np.random.default_rng(0).normal(size=300), 50)
    low = lfilter([1, *[0] * 5, -2, *[0] * 5, 1], [1, -2, 1], x) / 36
    high = np.roll(low, 16) - lfilter([1, *[0] * 31, -1], [1, -1], low) / 32
    ours = fir(x.astype(np.float32), zhao.BAND_PASS, zhao.BAND_PASS_CENTRE)
    np.testing.assert_allclose(ours, np.roll(high, -21), atol=1e-6)


@both_methods
def test_search_back_finds_a_beat_between_the_thresholds(method):
    signal = lead(heights=np.where(np.arange(len(BEATS_S)) == 12, 0.43, 1))
    assert are_at(beats_s(signal, method), BEATS_S)
    assert are_at(beats_s(signal, method, search_back=False), np.delete(BEATS_S, 12))


def test_a_tall_t_wave_is_told_by_its_slope():
    signal = lead() + bumps(BEATS_S + 0.27, 1.1, width_s=0.04)
    assert are_at(beats_s(signal, "zhao"), BEATS_S)
    assert len(beats_s(signal, "zhao", t_wave_ms=0)) > 1.5 * len(BEATS_S)


@both_methods
@pytest.mark.parametrize(
    "heights",
    [
        np.where(BEATS_S < 12, 1, 0.2),
        np.where(BEATS_S < 12, 1, 3),
        np.where(np.arange(len(BEATS_S)) % 10 == 0, 25, 1),
        -1.0,
    ],
    ids=["gain falls", "gain rises", "artefacts", "inverted"],
)
def test_thresholds_recover_at_once(method, heights):
    found = beats_s(lead(heights=heights), method)
    assert len(found) == len(BEATS_S)
    np.testing.assert_allclose(found, BEATS_S, atol=0.04)


@both_methods
@pytest.mark.parametrize(
    "times_s",
    [
        np.arange(0.1, 20, 0.24),
        [9.0],
        np.linspace(0.03, 19.97, 22),
        np.delete(BEATS_S, range(9, 16)),
    ],
    ids=["250 a minute", "one beat", "at the edges", "a pause of 6 s"],
)
def test_unusual_rhythms(method, times_s):
    assert are_at(beats_s(lead(times_s), method), times_s)


def test_a_tie_goes_to_a_clear_beat_and_not_to_noise():
    burst_s = np.arange(3.9, 6.8, 0.13)
    noisy = lead() + bumps(burst_s, 0.8 * (-1) ** np.arange(len(burst_s)), width_s=0.02)
    signal = np.column_stack([noisy, lead(np.delete(BEATS_S, 18))])
    clear = beats_s(signal, "zhao")
    assert len(clear) == len(BEATS_S)
    np.testing.assert_allclose(clear, BEATS_S, atol=0.1)
    assert len(beats_s(signal, "zhao", tie="accept")) > len(BEATS_S)
    assert np.abs(beats_s(signal, "zhao", tie="reject") - BEATS_S[18]).min() > 0.5


def fused_peaks(positions, **params):
    leads = [blank_waves(len(own)) for own in positions]
    for marks, own in zip(leads, positions, strict=True):
        marks["peak"] = own
    shape = (len(leads), 400)
    window = CleanWindow(np.zeros(shape, np.float32), np.ones(shape, bool), 200)
    return vote(leads, window, zhao.design(zhao.Parameters(**params))[1])["peak"].tolist()


def test_the_majority_gives_its_mean_position():
    assert fused_peaks([[100, 300], [104], [108], [], [200]]) == [104]


def test_half_of_the_leads_is_no_tie_under_a_lower_quorum():
    one_lead_then_two = [[100, 300], [300], [], []]
    assert fused_peaks(one_lead_then_two, quorum=0.25, tie="reject") == [100, 300]
    assert fused_peaks(one_lead_then_two, tie="reject") == []


def test_a_blind_window_opened_by_a_false_beat_hides_a_true_one():
    positions = [[50, 100], [100], [100]]
    assert fused_peaks(positions) == [100]
    assert fused_peaks(positions, fusion_window_ms=100, blind_window_ms=250) == []


def test_a_beat_whose_votes_are_split_is_given_once():
    assert len(fused_peaks([[61, 103], [100], [102], [103]], tie="accept")) == 1


def test_groups_name_each_leads_mark():
    positions = [np.array([10, 15, 100]), np.array([], int), np.array([30, 131])]
    assert group_marks(positions, 20).tolist() == [[0, NONE, 0], [2, NONE, NONE], [NONE, NONE, 1]]
    assert group_marks(positions, 20, blind=20).tolist() == [[0, NONE, 0], [2, NONE, NONE]]


def test_detrending_removes_a_line_that_bends_at_the_breakpoints():
    line = np.interp(np.arange(1250), [0, 400, 800, 1250], [1, -1, 0.5, 0]).astype(np.float32)
    assert np.abs(costa.detrend(line, 400)).max() < 0.005


def textbook_waves(t_mv=0.3, t_s=0.25, **params):
    signal = lead() + bumps(BEATS_S - 0.035, -0.2) + bumps(BEATS_S + 0.04, -0.3)
    signal += bumps(BEATS_S - 0.16, 0.15, 0.02) + bumps(BEATS_S + t_s, t_mv, 0.04)
    waves = gpu_delin.delineate(signal, FS, method="costa", backend="cpu", params=params).waves
    return dict(list(waves[waves.channel == 0].groupby("wave")))


def lie_at(samples, after_r_s):
    return are_at(samples.to_numpy(float) / FS, BEATS_S + after_r_s)


def test_costa_finds_all_five_peaks():
    waves = textbook_waves()
    assert lie_at(waves["P"].peak, -0.16)
    assert lie_at(waves["QRS"].q_peak, -0.035)
    assert lie_at(waves["QRS"].r_peak, 0)
    assert lie_at(waves["QRS"].s_peak, 0.04)
    assert lie_at(waves["T"].peak, 0.25)


def test_costas_windows_and_polarity_can_be_set():
    assert lie_at(textbook_waves(t_mv=-0.3)["T"].peak, 0.25)
    assert lie_at(textbook_waves(t_s=0.42, t_to_ms=500)["T"].peak, 0.42)
    assert not lie_at(textbook_waves(t_mv=-0.3, inverted_waves=False)["T"].peak, 0.25)
    assert not lie_at(textbook_waves(t_s=0.42)["T"].peak, 0.42)


@pytest.mark.parametrize(
    "params", [{"low_pass_order": 31}, {"t_from_ms": 400}, {"high_pass_hz": 9, "low_pass_hz": 8}]
)
def test_costa_refuses_parameters_that_do_not_fit_together(params):
    with pytest.raises(UsageError, match=next(iter(params))):
        gpu_delin.delineate(lead(), FS, method="costa", params=params)


def held_out_points(database, method, out, **options):
    names = held_out(database)
    headers = [database / f"{name}.hea" for name in names]
    scheduling.run(headers, out, method=method, backend="cpu", workers=1)
    return evaluate(out, database, records=names, **options).points


def test_zhao_on_held_out_records(data, tmp_path):
    assert held_out_points(data / "mitdb", "zhao", tmp_path)["QRS peak"]["f1"] >= 99.3


def test_costa_reaches_the_papers_accuracy_on_the_first_lead(data, tmp_path):
    points = held_out_points(data / "mitdb", "costa", tmp_path, channel=0)
    assert 100 - points["QRS peak"]["der"] >= 98.09
