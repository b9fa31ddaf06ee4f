"""The sampling rate and the dropped rows that a column of times shows."""

import math

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.limits import MAX_WHOLE_FILE_BYTES
from gpu_delin.io.readers.csv.layout import Layout, names_time
from gpu_delin.io.source import ReadOptions
from gpu_delin.record import HIGHEST_RATE_HZ, LOWEST_RATE_HZ

_DAY_S = 86_400
_LONG_AFTER_1970_MS = 1e11
_MAX_JITTER_STEPS = 100  # wireless recorders stamp their samples in bursts
_PER_SECOND = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "millis", "milliseconds"), 1e3),
    **dict.fromkeys(("us", "µs", "μs"), 1e6),
    "ns": 1e9,
}


def rate_and_places(
    layout: Layout, times: NDArray[np.float64], options: ReadOptions
) -> tuple[float, NDArray[np.int64] | None]:
    """Return the rate and, if rows were dropped, each row's sample number."""
    if layout.clock is None:
        return options.rate(layout.rate), None
    with np.errstate(all="ignore"):
        grid = _fit_grid(times, wraps=layout.clock_is_text)
    if grid is None:
        if layout.rate is None and options.fs is None:
            raise RecordError(
                f"the column {layout.clock.name or layout.clock.position + 1!r} does not rise in "
                "even steps: if the samples are evenly spaced, give their rate with --fs"
            )
        return options.rate(layout.rate), None
    step, doubt, places = grid
    rate = layout.rate
    if rate is None and (per_second := _ticks_per_second(layout, step, times[0], options)):
        rate = _roundest(per_second / step, doubt)
    return options.rate(rate), places if places[-1] >= len(places) else None


def _fit_grid(
    times: NDArray[np.float64], wraps: bool
) -> tuple[float, float, NDArray[np.int64]] | None:
    """Return the step, its relative uncertainty and each row's place, or None if there is none."""
    steps = np.diff(times)
    if wraps:
        steps[steps < -_DAY_S / 2] += _DAY_S
    known = np.isfinite(steps)
    if known.sum() <= len(steps) / 2:
        return None
    steps[~known] = np.median(steps[known])
    # Rounded times make steps uneven, so a gap is a step well above nearly all the others.
    gaps = steps > 1.5 * np.quantile(steps, 0.99, method="lower")
    step = float(steps[~gaps].mean()) if not gaps.all() else 0.0
    if not 0 < step < math.inf or not steps.max() / step < 2**32:
        return None
    counts = np.where(gaps, np.maximum(1, np.rint(steps / step)), 1).astype(np.int64)
    jitter = np.ptp(np.r_[0, np.cumsum(np.where(gaps, 0, steps / step - 1))])
    if not jitter < _MAX_JITTER_STEPS:
        return None
    return step, jitter * (1 + gaps.sum()) / len(steps), np.r_[0, np.cumsum(counts)]


def _ticks_per_second(
    layout: Layout, step: float, origin: float, options: ReadOptions
) -> float | None:
    clock = layout.clock
    assert clock is not None
    if layout.clock_is_text:
        return 1.0
    if stated := _PER_SECOND.get(clock.unit.lower()) or _PER_SECOND.get(clock.name.lower()):
        return stated
    # The range of rates is less than 1000-fold, so at most one unit gives a rate within it.
    fitting = (u for u in (1.0, 1e3, 1e6, 1e9) if LOWEST_RATE_HZ <= u / step <= HIGHEST_RATE_HZ)
    unit = next(fitting, None)
    if unit == 1.0 or _LONG_AFTER_1970_MS < origin < math.inf:
        return unit
    # Otherwise the unit is a guess, and steps of 1 may as well count samples.
    return unit if names_time(clock) and not math.isclose(step, 1) and not options.fs else None


def _roundest(rate: float, doubt: float) -> float:
    """Return the number with the fewest decimals that rounded times cannot tell from `rate`."""
    for decimals in range(9):
        if abs(round(rate, decimals) - rate) <= rate * max(doubt, 1e-9):
            return float(round(rate, decimals))
    return rate


def fill_gaps(
    samples: NDArray[np.float32], places: NDArray[np.int64] | None
) -> NDArray[np.float32]:
    if places is None:
        return samples
    length = int(places[-1]) + 1
    if length * samples[0].nbytes > min(MAX_WHOLE_FILE_BYTES, 1000 * samples.nbytes):
        row = int(np.diff(places).argmax()) + 1
        raise RecordError(f"the times leap too far after {row} samples: split the file there")
    filled = np.full((length, samples.shape[1]), np.nan, np.float32)
    filled[places] = samples
    return filled
