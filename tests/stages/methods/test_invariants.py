"""What holds for every method, whatever the signal."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.ndimage import gaussian_filter1d

import gpu_delin
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.synthetic import generate_ecg
from tests.support.checks import TABLES, assert_same_rows, assert_well_formed, beat_f1
from tests.support.troubles import troubled_ecgs

FS = 500
LEADS = [1, 7, 10]  # II, V2, V5

pytestmark = pytest.mark.parametrize("method", METHOD_NAMES)


@cache
def ecg(duration_s=130, fs=FS, heart_rate_bpm=70):
    generated = generate_ecg(duration_s, fs, heart_rate_bpm, seed=3)
    return generated.mv[:, LEADS], generated.truth["QRS"][:, 1]


def delineate(signal, method, fs=FS):
    result = gpu_delin.delineate(signal, fs, method, "cpu")
    assert_well_formed(result)
    return result


def seconds(start_s, stop_s):
    return slice(round(start_s * FS), round(stop_s * FS))


def sine(x, hz):
    return np.sin(2 * np.pi * hz * np.arange(len(x)) / FS)[:, None]


def with_value(x, where, value):
    x = x.copy()
    x[where] = value
    return x


def noise(x):
    return np.random.default_rng(0).normal(size=x.shape)


EVERYWHERE = {
    "clean": lambda x: x,
    "one invalid sample": lambda x: with_value(x, 2000, np.nan),
    "scattered invalid samples": lambda x: np.where(noise(x) > 2.5, np.inf, x),
    "dead lead": lambda x: with_value(x, np.s_[:, 0], 0),
    "two missing leads": lambda x: with_value(x, np.s_[:, :2], np.nan),
    "detached lead": lambda x: with_value(x, np.s_[:, 0], 0.02 * noise(x)[:, 0]),
    "leads that take turns": lambda x: np.where(
        np.arange(len(x))[:, None] // (7 * FS) % 3 == np.arange(3), np.nan, x
    ),
    "one extreme sample": lambda x: with_value(x, 2000, -9999),
    "an extreme first sample": lambda x: with_value(x, 0, 1e29),
    "scattered extreme samples": lambda x: np.where(noise(x) > 2.3, 1e4 * noise(x) ** 9, x),
    "pacing spikes": lambda x: x + 8 * (np.arange(len(x))[:, None] % 333 < 2),
    "two square waves": lambda x: with_value(
        x, np.s_[:, :2], np.sign(sine(x, 1.3)) + 0.005 * noise(x)[:, :2]
    ),
    "two leads of motion": lambda x: with_value(
        x, np.s_[:, :2], gaussian_filter1d(noise(x)[:, :2], 12, axis=0)
    ),
    "inverted": lambda x: -x,
    "20 mV offset": lambda x: x + 20,
    "tiny gain": lambda x: x * 1e-9,
    "huge gain": lambda x: x * 1e9,
    "50 Hz hum": lambda x: x + 0.5 * sine(x, 50.05),
    "60 Hz hum": lambda x: x + 0.5 * sine(x, 59.95),
    "wander": lambda x: x + 1.5 * sine(x, 0.3),
}
# What is put where, in seconds, and whether that makes a gap.
IN_PLACES = {
    "long gap": (np.nan, (20, 50), True),
    "gap over a whole window": (np.nan, (50, 126), True),
    "zero padding": (0, (128.5, 130), True),
    "flat first minute": (0, (0, 61), True),
    "at the rail at the start": (163.8, (0, 0.5), True),
    "at a near rail": (6, (30, 30.5), True),
    "25 mV artefact": (25, (30, 30.1), False),
    "25 mV artefact at the start": (25, (0.8, 0.9), False),
}


@pytest.mark.parametrize("trouble", EVERYWHERE)
def test_beats_survive(method, trouble):
    x, beats = ecg()
    result = delineate(EVERYWHERE[trouble](x), method)
    assert beat_f1(beats, result.beats["sample"], FS) >= 0.98


@pytest.mark.parametrize("trouble", IN_PLACES)
def test_beats_elsewhere_survive(method, trouble):
    value, span_s, is_gap = IN_PLACES[trouble]
    x, beats = ecg()
    span = seconds(*span_s)
    result = delineate(with_value(x + 0.4, span, value), method)

    def elsewhere(samples):
        return samples[(samples < span.start - FS // 2) | (samples > span.stop + FS // 2)]

    assert beat_f1(elsewhere(beats), elsewhere(result.beats["sample"]), FS) >= 0.98
    if is_gap:
        points = result.waves[["onset", "peak", "offset"]]
        assert not ((points >= span.start) & (points < span.stop)).any(axis=None)
        assert result.beats["rr_ms"].max() < 1000


@pytest.mark.parametrize("fs", [100, 128, 257.3, 360, 1000, 2000])
def test_any_rate(method, fs):
    x, beats = ecg(30, fs)
    assert beat_f1(beats, delineate(x, method, fs).beats["sample"], fs) >= 0.98


@pytest.mark.parametrize("heart_rate_bpm", [30, 150, 220])
def test_slow_and_fast_hearts(method, heart_rate_bpm):
    x, beats = ecg(60, FS, heart_rate_bpm)
    assert beat_f1(beats, delineate(x, method).beats["sample"], FS) >= 0.98


def test_beats_at_the_very_edges(method):
    x, beats = ecg()
    start, stop = beats[2] - 25, beats[12] + 25
    found = delineate(x[start:stop], method).beats["sample"]
    assert beat_f1(beats[2:13] - start, found, FS) == 1


@pytest.mark.parametrize("n_leads", [1, 3])
def test_a_single_beat(method, n_leads):
    x, beats = ecg()
    found = delineate(x[beats[2] - 150 : beats[2] + 250, :n_leads], method).beats["sample"]
    assert beat_f1([150], found, FS) == 1


@pytest.mark.parametrize("value", [0, 3.5, np.nan])
def test_a_flat_line_has_no_waves(method, value):
    result = delineate(np.full((5000, 2), value), method)
    assert result.waves.empty
    assert list(result.leads["problem"]) == ["missing" if np.isnan(value) else "flat"] * 2
    assert result.records[["heart_rate_bpm", "qt_ms", "qrs_axis_deg"]].isna().all(axis=None)


def test_an_hour_of_noise_is_called_noisy(method):
    result = delineate(np.random.default_rng(0).normal(size=3600 * 125), method, 125)
    assert list(result.leads["problem"]) == ["noisy"]


@settings(max_examples=40)
@given(troubled_ecgs())
def test_kernels_equal_the_reference_and_keep_the_contract(method, troubled):
    fast, reference = (
        gpu_delin.delineate(*troubled, method, backend, points=True)
        for backend in ("cpu", "reference")
    )
    assert_same_rows(fast, reference, (*TABLES, "points"))
    assert_well_formed(fast)
