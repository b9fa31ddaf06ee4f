"""Costa et al. (2021): R by Pan-Tompkins, other peaks in windows. See docs/methods/costa.md."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpu_ref.dsp.fir import fir, low_pass
from cpu_ref.methods.common.pan_tompkins import Detector, find_beats
from cpu_ref.methods.common.vote import VoteConfig, VotingParameters, vote
from cpu_ref.parameters import ParameterError, parameter
from cpu_ref.types import (
    KINDS,
    NEGATIVE,
    NONE,
    POSITIVE,
    CleanWindow,
    Floats,
    MethodConfig,
    Rows,
    WaveLists,
    blank_waves,
)

CONFIG = MethodConfig(rate_hz=360, peak_reach_ms=12)
TREND_UNITS = np.float32(1024)  # trends are fitted in integers, whose sums have no order
T_SHARE_OF_RR = 60  # per cent; the rest is where the next P wave may be


class Span(NamedTuple):
    first: int
    last: int


@dataclass(frozen=True)
class Parameters(VotingParameters):
    smoothing_ms: float = parameter(14.0, "width of the moving average (N)", between=(0, 100))
    detrend_ms: float = parameter(
        4000.0, "time between the trend's breakpoints", between=(250, 60_000)
    )
    low_pass_hz: float = parameter(30.0, "cut-off of the low-pass", between=(5, 170))
    low_pass_order: int = parameter(30, "its order at 360 Hz, even", between=(0, 400))
    high_pass_hz: float = parameter(0.25, "cut-off of the high-pass", between=(0.01, 10))
    high_pass_order: int = parameter(6, "its order at 360 Hz, even", between=(0, 1500))
    p_from_ms: float = parameter(-270.0, "start of the P window, from R", between=(-600, 0))
    p_to_ms: float = parameter(-70.0, "end of the P window", between=(-600, 0))
    q_from_ms: float = parameter(-56.0, "start of the Q window", between=(-150, 0))
    q_to_ms: float = parameter(-14.0, "end of the Q window", between=(-150, 0))
    s_from_ms: float = parameter(3.0, "start of the S window", between=(0, 200))
    s_to_ms: float = parameter(69.0, "end of the S window", between=(0, 200))
    t_from_ms: float = parameter(69.0, "start of the T window", between=(0, 800))
    t_to_ms: float = parameter(361.0, "end of the T window", between=(0, 800))
    inverted_waves: bool = parameter(True, "let P and T peaks be troughs too")

    def check(self) -> None:
        for name in ("low_pass_order", "high_pass_order"):
            if getattr(self, name) % 2:
                raise ParameterError(f"parameter {name!r} must be even, so that peaks do not move")
        ranges = [(f"{wave}_from_ms", f"{wave}_to_ms") for wave in "pqst"]
        for low, high in [("high_pass_hz", "low_pass_hz"), *ranges]:
            if getattr(self, low) >= getattr(self, high):
                raise ParameterError(f"parameter {low!r} must be less than {high!r}")


@dataclass(frozen=True)
class Windows:
    """In samples from R."""

    p: Span
    q: Span
    s: Span
    t: Span
    inverted_waves: bool


@dataclass(frozen=True)
class Design:
    trend_samples: int
    taps: Floats
    detector: Detector
    windows: Windows
    ballot: VoteConfig


@lru_cache(maxsize=64)
def design(parameters: Parameters) -> Design:
    def span(wave: str) -> Span:
        start_ms, end_ms = (getattr(parameters, f"{wave}_{end}_ms") for end in ("from", "to"))
        return Span(CONFIG.samples(start_ms), CONFIG.samples(end_ms))

    taps = _filter_cascade(parameters)
    return Design(
        CONFIG.samples(parameters.detrend_ms),
        taps,
        Detector.design(parameters, CONFIG, taps),
        Windows(span("p"), span("q"), span("s"), span("t"), parameters.inverted_waves),
        VoteConfig.design(parameters, CONFIG, takes_median=True),
    )


def delineate(window: CleanWindow, parameters: Parameters) -> WaveLists:
    plan, leads = design(parameters), []
    for lead in window.signal:
        filtered = fir(detrend(lead, plan.trend_samples), plan.taps, len(plan.taps) // 2)
        beats = find_beats(filtered, filtered, plan.detector)
        leads.append(_waves_around(beats, filtered, plan.windows))
    return [*leads, [vote([lead[kind] for lead in leads], window, plan.ballot) for kind in KINDS]]


def detrend(x: Floats, piece: int) -> Floats:
    """Subtract a broken line that follows each piece's best fit. The last piece takes the rest."""
    pieces = np.split(x, range(piece, len(x) - piece + 1, piece))
    lines = [_fitted_ends(samples) for samples in pieces]
    joints = [(before[1] + after[0]) / 2 for before, after in pairwise(lines)]
    knots = pairwise([lines[0][0], *joints, lines[-1][1]])
    trend = [
        start + (end - start) / n * np.arange(n, dtype=np.float32)
        for n, (start, end) in zip(map(len, pieces), knots, strict=True)
    ]
    return x - np.concatenate(trend)


def _fitted_ends(x: Floats) -> tuple[np.float32, np.float32]:
    levels, n = (x * TREND_UNITS).astype(np.int64), len(x)
    mean = np.float32(levels.sum()) / np.float32(n)
    half_rise = np.float32(3 * levels @ np.arange(1 - n, n, 2)) / np.float32(n * (n + 1))
    return (mean - half_rise) / TREND_UNITS, (mean + half_rise) / TREND_UNITS


def _filter_cascade(parameters: Parameters) -> Floats:
    """Return the moving average, the low-pass and the high-pass as one filter."""
    width = 2 * (CONFIG.samples(parameters.smoothing_ms) // 2) + 1
    low = low_pass(parameters.low_pass_hz / CONFIG.rate_hz, parameters.low_pass_order + 1)
    lags = np.arange(parameters.high_pass_order + 1) - parameters.high_pass_order // 2
    band = 2 * parameters.high_pass_hz / CONFIG.rate_hz
    high = (lags == 0) - band * np.sinc(band * lags) * np.hamming(len(lags))
    return np.convolve(np.convolve(np.ones(width) / width, low), high).astype(np.float32)


def _waves_around(beats: Rows, x: Floats, windows: Windows) -> list[Rows]:
    """Return a lead's P waves, QRS complexes and T waves."""
    at = beats["peak"].tolist()
    borders = [0, *(a + (b - a) * T_SHARE_OF_RR // 100 for a, b in pairwise(at)), len(x) - 1]
    p_waves, t_waves = blank_waves(len(beats)), blank_waves(len(beats))
    for index, (beat, p, t) in enumerate(zip(beats, p_waves, t_waves, strict=True)):
        p_span, q_span, s_span, t_span = (
            Span(max(at[index] + first, borders[index]), min(at[index] + last, borders[index + 1]))
            for first, last in (windows.p, windows.q, windows.s, windows.t)
        )
        beat["q"], beat["r"], beat["s"] = _deflections(x, at[index], q_span, s_span)
        p["peak"], p["shape"] = _wave_peak(x, p_span, windows)
        t["peak"], t["shape"] = _wave_peak(x, t_span, windows)
        p["confidence"] = t["confidence"] = beat["confidence"]
    return [p_waves[p_waves["peak"] != NONE], beats, t_waves[t_waves["peak"] != NONE]]


def _crest(x: Floats, span: Span, sign: int = 1) -> int:
    """Return the highest local maximum of sign * x that lies inside a span, or NONE."""
    y = sign * x[span.first : max(span.last + 1, 0)]
    crests = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))
    return span.first + int(crests[y[crests].argmax()]) if len(crests) else NONE


def _deflections(x: Floats, peak: int, q_span: Span, s_span: Span) -> tuple[int, int, int]:
    """Return Q, R and S. A complex that points down is an rS, or else a QS or Qr."""

    def deflection(span: Span, sign: int) -> int:
        at = _crest(x, span, sign)
        return at if at != NONE and sign * x[at] > 0 else NONE

    if x[peak] >= 0:
        return deflection(q_span, -1), peak, deflection(s_span, -1)
    if (r := deflection(q_span, 1)) != NONE:
        return NONE, r, peak
    return peak, deflection(s_span, 1), NONE


def _wave_peak(x: Floats, span: Span, windows: Windows) -> tuple[int, int]:
    """Return the crest or the trough, whichever lies farther from the level of the span's ends."""
    crest = _crest(x, span)
    trough = _crest(x, span, -1) if windows.inverted_waves else NONE
    if trough != NONE and (crest == NONE or x[crest] + x[trough] < x[span.first] + x[span.last]):
        return trough, NEGATIVE
    return crest, POSITIVE
