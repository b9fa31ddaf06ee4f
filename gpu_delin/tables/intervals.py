"""Each beat's intervals, from the fused waves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cpu_ref.postprocess.rows import GAP
from cpu_ref.types import NONE, QRS, Ints, P, T
from gpu_delin.tables.found import Columns

Times = NDArray[np.float64]
DECIMALS = 3  # a microsecond; it also hides the last bit of a cube root, which varies by machine


@dataclass(frozen=True)
class Beats:
    owner: Ints
    number: Ints
    sample: Ints
    intervals: dict[str, Times]
    last_sample: float  # of the last beat, if no gap has come since; else NaN


def measure_beats(fused: Columns, fs: Times, previous_sample: float = np.nan) -> Beats:
    """`fs` is each record's rate. `previous_sample` continues a long record's `last_sample`."""
    kind, numbers = fused["kind"], fused.beats()
    is_beat = kind == QRS
    owner, number, sample = (
        fused["owner"][is_beat],
        numbers[is_beat],
        fused.samples("peak")[is_beat],
    )
    ms_per_sample = 1000 / fs[owner]
    beat_of = np.searchsorted(_keys(owner, number), _keys(fused["owner"], numbers))

    def of_each_beat(wave: int, point: str) -> Times:
        samples = fused.samples(point)
        known = (kind == wave) & (numbers != NONE) & (samples != NONE)
        times = np.full(len(owner), np.nan)
        times[beat_of[known]] = samples[known]
        return times

    before = np.append(previous_sample, sample)
    before[1:-1][owner[1:] != owner[:-1]] = np.nan
    gaps = _keys(fused["owner"], fused.samples("onset"))[kind == GAP]
    before[np.searchsorted(_keys(owner, sample), gaps)] = np.nan

    p_onset, qrs_onset = of_each_beat(P, "onset"), of_each_beat(QRS, "onset")
    rr_ms = (sample - before[:-1]) * ms_per_sample
    qt_ms = (of_each_beat(T, "offset") - qrs_onset) * ms_per_sample
    intervals = {
        "rr_ms": rr_ms,
        "p_ms": (of_each_beat(P, "offset") - p_onset) * ms_per_sample,
        "pr_ms": (qrs_onset - p_onset) * ms_per_sample,
        "qrs_ms": (of_each_beat(QRS, "offset") - qrs_onset) * ms_per_sample,
        "qt_ms": qt_ms,
        "qtc_bazett_ms": qt_ms / np.sqrt(rr_ms / 1000),
        "qtc_fridericia_ms": qt_ms / np.cbrt(rr_ms / 1000),
    }
    rounded = {name: values.round(DECIMALS) for name, values in intervals.items()}
    return Beats(owner, number, sample, rounded, float(before[-1]))


def _keys(owner: Ints, values: Ints) -> Ints:
    """Return numbers that sort by record, and then by value."""
    return (owner.astype(np.int64) << 44) + values
