"""The rows that a window ends as, and the durations that go into them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cpu_ref.preprocess.gaps import duration_in_samples
from cpu_ref.types import NONE, QRS, Rows

FUSED = -1
GAP, POINT = 3, 4  # kinds of row, after P, QRS and T
POINT_NAMES = {1: "notch", 2: "second_peak"}  # the values of a method's `find_points`

# Positions are samples of the recording; levels are in its units, over `baseline`, or NaN.
# A GAP has only `onset` and `offset`. A POINT has `peak`, its name in `shape`, and in `level` the
# recording's value with no baseline taken off.
POSITIONS = ("onset", "peak", "offset", "q", "r", "s")
LEVELS = ("onset_level", "level", "offset_level", "q_level", "r_level", "s_level")
ROW = np.dtype(
    [(name, np.int32) for name in ("channel", "lead", "kind", "beat", *POSITIONS, "shape")]
    + [(name, np.float32) for name in ("confidence", "level", *LEVELS[:1], *LEVELS[2:], "baseline")]
)
ALL_FIELDS = ROW.itemsize // 4
WAVE_FIELDS = 13  # the fields after these serve the table `points` alone


@dataclass(frozen=True)
class Durations:
    """Durations in samples of the recording."""

    peak_reach: int
    same_beat: int  # a lead's QRS lies no further than this from the fused one
    longest_pr: int  # peak to peak
    longest_rt: int
    half_wave: int  # stands in for a boundary that is not known
    baseline_lead: int  # the baseline is the mean of `baseline_length` samples from this far
    baseline_length: int  # before the QRS onset: one cycle of 50 Hz
    longest_drift: int  # the baseline is followed between beats this far apart
    given_reach: int  # a given beat takes the waves of a QRS this near
    slow_step: int  # P and T are smooth enough to be read at this spacing


@lru_cache(maxsize=64)
def durations_at(fs: float, peak_reach_ms: float) -> Durations:
    def samples(duration_ms: float) -> int:
        return duration_in_samples(duration_ms, fs)

    return Durations(
        peak_reach=round(peak_reach_ms * fs / 1000),
        same_beat=samples(200),
        longest_pr=samples(600),
        longest_rt=samples(800),
        half_wave=samples(60),
        baseline_lead=samples(24),
        baseline_length=samples(20),
        longest_drift=samples(3000),
        given_reach=samples(150),
        slow_step=samples(8),
    )


def blank_rows(count: int, channel: int, kind: int) -> Rows:
    rows = np.empty(count, ROW)
    for name in ROW.names or ():
        rows[name] = np.nan if ROW[name].kind == "f" else NONE
    rows["channel"], rows["kind"] = channel, kind
    return rows


def first_sample(wave: np.void) -> int:
    return int(wave["peak"] if wave["onset"] == NONE else wave["onset"])


def last_sample(wave: np.void) -> int:
    return int(wave["peak"] if wave["offset"] == NONE else wave["offset"])


def extent(wave: np.void, n: int, durations: Durations) -> tuple[int, int]:
    """Return a wave's first and last sample, guessed where a boundary is not known."""
    first = wave["peak"] - durations.half_wave if wave["onset"] == NONE else wave["onset"]
    last = wave["peak"] + durations.half_wave if wave["offset"] == NONE else wave["offset"]
    return max(int(first), 0), min(int(last), n - 1)


def fused_complexes(rows: Rows) -> Rows:
    return rows[(rows["channel"] == FUSED) & (rows["kind"] == QRS)]
