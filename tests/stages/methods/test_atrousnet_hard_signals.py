"""atrousnet invents no wave, and cuts none short."""

import numpy as np
import pytest
import wfdb
from scipy.ndimage import gaussian_filter1d
from scipy.signal import sawtooth, square

import gpu_delin
from gpu_delin.synthetic import generate_ecg
from tests.support.checks import beat_f1

FS = 500
ECG = generate_ecg(30, FS, 55)
P, QRS, T = (ECG.truth[wave].astype(int) for wave in ("P", "QRS", "T"))
TIME_S = np.arange(len(ECG.mv)) / FS
some_leads = pytest.mark.parametrize("leads", [[1], slice(None)], ids=["II", "12 leads"])


def fused(signal, wave, fs=FS):
    waves = gpu_delin.delineate(signal, fs, "atrousnet", "cpu").waves
    return waves[(waves["channel"] == -1) & (waves["wave"] == wave)]


def flattened(spans):
    signal = ECG.mv.copy()
    for start, stop in spans:
        signal[start:stop] = np.linspace(signal[start], signal[stop], stop - start)
    return signal + np.random.default_rng(0).normal(0, 0.005, signal.shape)


def with_humps(starts, width, heights):
    signal = ECG.mv.copy()
    for start in starts[starts + width < len(signal)]:
        signal[start : start + width] += np.outer(np.hanning(width), heights)
    return signal


def median_delay_ms(signal, leads, wave):
    """Return how much later the wave ends than in the untroubled ECG."""
    now, before = (fused(x[:, leads], wave)["offset"].dropna() for x in (signal, ECG.mv))
    later = now.to_numpy(float)[:, None] - before.to_numpy(float)
    return np.median(np.take_along_axis(later, np.abs(later).argmin(1)[:, None], 1)) * 1000 / FS


@some_leads
def test_p_waves_without_ventricles_are_no_beats(leads):
    stopped = np.arange(8, 18)
    signal = flattened(zip(QRS[stopped, 0] - 8, T[stopped, 2] + 20, strict=True))[:, leads]
    assert beat_f1(np.delete(QRS[:, 1], stopped), fused(signal, "QRS")["peak"], FS) == 1


@some_leads
def test_a_missing_t_wave_is_not_invented(leads):
    signal = flattened(zip(QRS[:-1, 2] + 10, T[: len(QRS) - 1, 2] + 20, strict=True))[:, leads]
    assert len(fused(signal, "QRS")) == len(QRS)
    assert len(fused(signal, "T")) <= 2


@some_leads
def test_filtered_pacing_spikes_are_no_beats(leads):
    heights = np.linspace(1, 3, 12) * np.resize([1, -1], 12)
    signal = with_humps(P[1:, 0] - 20, 13, heights)[:, leads]
    assert beat_f1(QRS[:, 1], fused(signal, "QRS")["peak"], FS) == 1
    assert beat_f1(P[:, 1], fused(signal, "P")["peak"], FS) >= 0.9


@some_leads
@pytest.mark.parametrize("second_hump", [0.8, -0.8], ids=["notched", "biphasic"])
def test_a_t_wave_ends_after_its_second_hump(leads, second_hump):
    signal = with_humps(T[:, 2] - 45, 95, second_hump * ECG.mv[T[2, 1]])
    assert 65 <= median_delay_ms(signal, leads, "T") <= 115


@some_leads
def test_a_u_wave_is_no_part_of_the_t_wave(leads):
    signal = with_humps(T[:, 2] + 5, 90, 0.15 * ECG.mv[T[2, 1]])
    assert abs(median_delay_ms(signal, leads, "T")) <= 12


def test_a_qrs_ends_after_its_late_r():
    heights = np.array([-0.3, -0.2, 0.1, 0.25, -0.2, 0, 0.8, 0.6, 0.1, -0.2, -0.3, -0.3])
    assert 35 <= median_delay_ms(with_humps(QRS[:, 2] - 14, 42, heights), slice(None), "QRS") <= 65


@some_leads
def test_t_offsets_follow_a_long_qt(leads):
    stretch = np.ones(len(ECG.mv))
    for start, stop in zip(QRS[:, 2], T[:, 2], strict=False):
        stretch[start:stop] = 1.7
    now = np.cumsum(stretch)
    signal = np.column_stack([np.interp(np.arange(now[-1]), now, lead) for lead in ECG.mv.T])
    expected = now[fused(ECG.mv[:, leads], "T")["offset"].dropna().to_numpy(int)]
    found = fused(signal[:, leads], "T")["offset"].dropna().to_numpy(float)
    assert np.median(np.abs(expected[:, None] - found).min(axis=1)) * 1000 / FS <= 20


NO_ECGS = {
    "calibration pulses": TIME_S % 1 < 0.2,
    "square wave": square(2 * np.pi * 1.5 * TIME_S),
    "pulse wave": gaussian_filter1d(sawtooth(2 * np.pi * 1.2 * TIME_S, 0.15), 15),
    "ventricular flutter": np.sin(2 * np.pi * 5 * TIME_S + np.sin(TIME_S)),
}


@pytest.mark.parametrize("name", NO_ECGS)
def test_what_is_no_ecg_has_no_beats(name):
    signal = NO_ECGS[name] + np.random.default_rng(0).normal(0, 0.003, len(TIME_S))
    assert fused(signal, "QRS").empty


def test_the_fused_t_peak_stays_in_one_lead():
    noise = np.random.default_rng(0).normal(0, (0.04, 0.002), (len(TIME_S), 2))
    signal = ECG.mv[:, [1, 10]] + noise
    signal[:, 0] = np.roll(signal[:, 0], 10)
    t_waves = fused(signal, "T").dropna(subset="offset")
    assert np.ptp(t_waves["offset"] - t_waves["peak"]) * 1000 / FS <= 24


def test_confidence_falls_where_a_t_wave_drowns():
    faint = ECG.mv[:, 1].copy()
    for start, stop in zip(QRS[:, 2], T[:, 2] + 20, strict=False):
        faint[start:stop] *= 0.15
    noise = gaussian_filter1d(np.random.default_rng(0).normal(0, 0.12, len(faint)), 6)
    clear, drowned = (fused(x, "T")["confidence"].median() for x in (ECG.mv, faint + noise))
    assert drowned < 0.7 < 0.9 < clear


def test_real_ventricular_flutter_has_few_beats(data):
    notes = wfdb.rdann(str(data / "mitdb/207"), "atr")
    start, stop = notes.sample[np.isin(notes.symbol, ["[", "]"])][-2:]
    peaks = fused(wfdb.rdrecord(str(data / "mitdb/207")).p_signal, "QRS", 360)["peak"]
    assert peaks.between(start, stop).sum() <= 0.03 * notes.symbol.count("!")


def test_a_paced_patients_rate_is_not_doubled(data):
    path = str(data / "icu/41173")
    peaks = fused(wfdb.rdrecord(path, channels=[0]).p_signal, "QRS", 360)["peak"]
    assert beat_f1(wfdb.rdann(path, "atr").sample, peaks, 360) >= 0.97
