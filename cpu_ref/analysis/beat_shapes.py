"""Finding a window's usual beat, and how like it each beat is.

A beat is compared as a snippet: a few leads of the clean signal, read at fixed times around the
beat's centre and rounded to integers, whose sums are the same in any order.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.analysis.blunt_spikes import SIGNS, spike_signs
from cpu_ref.postprocess.rows import FUSED, fused_complexes
from cpu_ref.preprocess import Preprocessed
from cpu_ref.preprocess.gaps import duration_in_samples, gap_within
from cpu_ref.preprocess.resample import FRACTION_BITS
from cpu_ref.types import NONE, Floats, Ints, P, Rows

MAX_COMPARED_LEADS = 4
SNIPPET_MS = np.r_[np.linspace(-93, 93, 32), np.linspace(-305, -80, 16), np.linspace(110, 410, 16)]
ZONES = QRS_ZONE, P_ZONE, T_ZONE = slice(0, 32), slice(32, 48), slice(48, 64)
SNIPPET_UNITS, SLOPE_UNITS = np.float32(256), np.float32(64)  # to a QRS height
ALIKE = np.float32(0.8)  # in `likeness`, which is 1 for equal snippets and 0 for unrelated ones
DOMINANT = np.float32(0.8)

# Correlations and sizes are against the usual beat. A size is 0.5 if the two are equal.
BEAT_SHAPE = np.dtype(
    [
        (name, np.float32)
        for name in (
            "centre",  # of the QRS's slopes, in samples of the recording
            "likeness",
            *("qrs_correlation", "p_correlation", "t_correlation"),
            *("qrs_size", "p_size", "t_size"),
            *("best_correlation", "worst_correlation"),  # of the QRS, lead by lead
            *("sharpness", "usual_sharpness"),
            *("usual_p_share", "usual_t_share"),  # of the usual beat's energy
            *("like_previous", "like_next", "alike_share"),
            *SIGNS,
        )
    ]
    + [("since_spike", np.int32), ("dominant", np.int32)]
)


@dataclass(frozen=True)
class ShapeDurations:
    slope_lag: int  # these two at the method's rate, and the others at the recording's
    centre_reach: int
    whole_before: int  # a beat is whole if the recording has this much around its peak
    whole_after: int
    longest_rr: int  # a longer one makes a beat no likelier to be conducted
    spike_delay: int  # a spike this long after a beat's centre may still have paced it


@lru_cache(maxsize=64)
def shape_durations(fs: float, rate_hz: int) -> ShapeDurations:
    return ShapeDurations(
        *(duration_in_samples(ms, rate_hz) for ms in (7, 100)),
        *(duration_in_samples(ms, fs) for ms in (250, 450, 1200, 10)),
    )


@lru_cache
def snippet_offsets(rate_hz: int) -> Floats:
    return (SNIPPET_MS * rate_hz / 1000).round(3).astype(np.float32)


def compared_leads(preprocessed: Preprocessed) -> Ints:
    """Spread a few leads evenly over those at least half as good as the best."""
    usable, quality = preprocessed.window.usable, preprocessed.lead_quality["quality"]
    good = np.flatnonzero(usable & (quality + quality >= quality[usable].max(initial=0)))
    count = min(len(good), MAX_COMPARED_LEADS)
    return good[(2 * np.arange(count) + 1) * len(good) // max(2 * count, 1)]


def compare_beats(preprocessed: Preprocessed, waves: Rows) -> Rows:
    """Return a BEAT_SHAPE for each fused QRS among the ordered `waves`."""
    window, step = preprocessed.window, preprocessed.resampling.step
    peaks = fused_complexes(waves)["peak"].astype(np.int64)
    shapes = np.zeros(len(peaks), BEAT_SHAPE)
    if not len(peaks):
        return shapes
    durations = shape_durations(preprocessed.fs, window.rate_hz)
    leads = compared_leads(preprocessed)
    x = window.signal[leads]
    starts = np.minimum((peaks << FRACTION_BITS) // step, x.shape[1] - 1)
    centres = np.array([_centre(x, start, durations) for start in starts], np.float32)
    snippets = _snippets(x, centres, window.rate_hz)

    qrs = snippets[..., QRS_ZONE].reshape(len(peaks), -1)
    energy = (qrs * qrs).sum(axis=1)
    likeness = _likeness(qrs @ qrs.T, energy[:, None], energy)
    alike = likeness >= ALIKE
    shapes["centre"] = centres * (np.float32(step) / np.float32(1 << FRACTION_BITS))
    shapes["sharpness"] = _sharpness(snippets)
    shapes["like_previous"][1:] = shapes["like_next"][:-1] = likeness.diagonal(1)
    shapes["alike_share"] = _ratio(alike.sum(axis=1), len(peaks))

    # In bigeminy two shapes are as common: the conducted one comes later, is narrower and has a P.
    has_p = np.isin(np.arange(len(peaks)), _of_fused(waves, P)["beat"])
    rr = np.minimum(np.diff(peaks, prepend=peaks[0]), durations.longest_rr)
    rr[0] = durations.longest_rr // 2
    claims = (alike @ (rr * (1 + has_p))).astype(np.float32) * shapes["sharpness"]
    members = snippets[alike[np.argmax(claims)]]
    usual = _ratio(members.sum(axis=0), len(members)).astype(np.int64)

    live = np.array([window.live_at(int(start))[leads] for start in starts])
    _compare_with_usual(shapes, snippets, usual, live)
    n = len(preprocessed.recordings[0].samples)
    for shape, peak, centre in zip(shapes, peaks, centres, strict=True):
        signs = spike_signs(x, int(centre), durations.slope_lag, window.rate_hz)
        for name, sign in zip(SIGNS, signs, strict=True):
            shape[name] = sign
        first, last = peak - durations.whole_before, peak + durations.whole_after
        is_whole = first >= 0 and last < n and not gap_within(preprocessed.fused_gaps, first, last)
        shape["dominant"] = is_whole and shape["likeness"] >= DOMINANT
        latest = int(shape["centre"]) + durations.spike_delay
        spikes = preprocessed.spikes[preprocessed.spikes <= latest]
        shape["since_spike"] = latest - spikes[-1] if len(spikes) else NONE
    return shapes


def _of_fused(waves: Rows, kind: int) -> Rows:
    return waves[(waves["channel"] == FUSED) & (waves["kind"] == kind)]


def _centre(x: Floats, at: int, durations: ShapeDurations) -> np.float32:
    """The centroid of the squared slopes stays put where a peak may jump between deflections."""
    lags = np.arange(-durations.centre_reach, durations.centre_reach + 1)
    for _ in range(2):
        after, before = (
            x.take(at + lags + side * durations.slope_lag, axis=1, mode="clip") for side in (1, -1)
        )
        energy = (((after - before) * SLOPE_UNITS).astype(np.int64) ** 2).sum(axis=0)
        centre = np.float32(at) + _ratio(energy @ lags, energy.sum())
        centre = np.clip(centre, np.float32(0), np.float32(x.shape[1] - 1))
        at = int(centre + np.float32(0.5))
    return np.float32(centre)


def _snippets(x: Floats, centres: Floats, rate_hz: int) -> Ints:
    """Return (beats, leads, places), each zone less its mean."""
    last = x.shape[1] - 1
    at = np.clip(centres[:, None] + snippet_offsets(rate_hz), 0, np.float32(last))
    index = at.astype(np.int32)
    here, following = x[:, index], x[:, np.minimum(index + 1, last)]
    values = here + (at - index.astype(np.float32)) * (following - here)
    snippets = (values * SNIPPET_UNITS).astype(np.int64).swapaxes(0, 1)
    for zone in ZONES:
        snippets[..., zone] -= snippets[..., zone].sum(-1, keepdims=True) // (
            zone.stop - zone.start
        )
    return snippets


def _compare_with_usual(shapes: Rows, snippets: Ints, usual: Ints, live: NDArray[Any]) -> None:
    """A lead that has a gap at a beat has no say in it."""
    for name, zone in zip(("qrs", "p", "t"), ZONES, strict=True):
        a, b = snippets[..., zone], usual[:, zone]
        by_lead = [(one * other).sum(axis=-1) * live for one, other in ((a, b), (a, a), (b, b))]
        ab, aa, bb = (sums.sum(axis=1) for sums in by_lead)
        shapes[f"{name}_correlation"] = _correlation(ab, aa, bb)
        shapes[f"{name}_size"] = _ratio(aa, aa + bb)
        if zone is QRS_ZONE:
            shapes["likeness"], each = _likeness(ab, aa, bb), _correlation(*by_lead)
            shapes["best_correlation"] = each.max(axis=1, where=live, initial=-1)
            shapes["worst_correlation"] = each.min(axis=1, where=live, initial=1)
        else:
            shapes[f"usual_{name}_share"] = _ratio((b * b).sum(), (usual * usual).sum())
    shapes["usual_sharpness"] = _sharpness(usual)


def _sharpness(snippets: Ints) -> Floats:
    """Return a QRS's slopes over its size, which is less the wider it is."""
    qrs, both = snippets[..., QRS_ZONE], (-1, -2)
    return np.sqrt(_ratio((np.diff(qrs) ** 2).sum(both), (qrs * qrs).sum(both)))


def _likeness(ab: Ints, aa: Ints, bb: Ints) -> Floats:
    return _ratio(2 * ab, aa + bb)


def _correlation(ab: Ints, aa: Ints, bb: Ints) -> Floats:
    return _ratio(ab, np.sqrt(aa.astype(np.float32) * bb.astype(np.float32)))


def _ratio(part: Any, whole: Any) -> Floats:
    """Divide in float32. The `whole` is 1 or more, unless both are 0."""
    return np.divide(part, np.maximum(whole, 1), dtype=np.float32)
