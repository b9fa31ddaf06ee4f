"""Pacing spikes: deflections that leap out of a quiet line faster than a heart's can.

A spike that a monitor's or a tape's filter has widened is as slow as a narrow r wave. It is
left in the signal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpu_ref.types import Floats, Ints

LOWEST_RATE_HZ = 250  # below it a QRS, too, can rise within one sample
RISE_MS, FALL_MS, QUIET_MS, LONGEST_MS = 4, 8, 20, 16
SMALLEST = np.float32(0.06)  # of the lead's range
QUIET_RATIO = np.float32(9)  # of the rise to what moves before it, and in a sample after its end
FALL_RATIO = np.float32(3)  # of the rise to the least by which it falls back
LATER_RATIO = np.float32(2)  # of the rise to any after it: a narrow r has as steep an S
MAX_PER_SECOND = 6  # two chambers at 180 a minute. More are noise, or a rodent's beats
LEADS_PER_WITNESS = 4  # a spike is listed if one lead in so many shows it


@dataclass(frozen=True)
class SpikeDurations:
    """In samples. `rise` is 0 at a rate too low to tell a spike."""

    rise: int
    fall: int
    quiet: int
    longest: int
    spacing: int  # the least mean distance between spikes

    @classmethod
    def at(cls, fs: float) -> Self:
        rise = int(RISE_MS * fs / 1000) if fs >= LOWEST_RATE_HZ else 0
        others = (round(ms * fs / 1000) for ms in (FALL_MS, QUIET_MS, LONGEST_MS))
        fall, quiet, longest = others
        return cls(rise, fall, quiet, longest, max(int(fs / MAX_PER_SECOND), 1))

    def capacity(self, n_samples: int) -> int:
        return n_samples // self.spacing + 1


def blank_spikes(x: Floats, lead_range: np.float32, durations: SpikeDurations) -> Ints:
    """Turn one lead's spikes into NaN, and return their places."""
    spikes: list[int] = []
    for at in _leaps(x, lead_range, durations).tolist():
        if not spikes or at - spikes[-1] > durations.quiet:
            spikes.append(at)
    if len(spikes) > durations.capacity(len(x)):
        spikes = []
    for at in spikes:
        foot, stop = at - durations.rise, at + durations.rise
        height = abs(x[at] - x[foot])
        while stop < at + durations.longest and not _is_calm(x[stop : stop + 3], height):
            stop += 1
        x[foot + 1 : stop] = np.nan
    return np.array(spikes, np.int64)


def shared_spikes(leads: list[Ints], n_samples: int, durations: SpikeDurations) -> Ints:
    """Return the first sample of each spike that enough of the leads show."""
    places = np.sort(np.concatenate([np.empty(0, np.int64), *leads]))
    shared, free_from = [], 0
    for at in places.tolist():
        if at >= free_from:
            free_from = at + durations.quiet
            witnesses = np.count_nonzero((places >= at) & (places < free_from))
            if witnesses * LEADS_PER_WITNESS >= len(leads):
                shared.append(at)
    return np.array(shared[: durations.capacity(n_samples)], np.int64)


def _leaps(x: Floats, lead_range: np.float32, durations: SpikeDurations) -> Ints:
    lag, quiet = durations.rise, np.arange(durations.quiet)
    at = np.arange(lag + durations.quiet, len(x) - durations.fall - durations.quiet - lag)[:, None]
    at = at[np.abs(x[at] - x[at - lag])[:, 0] > SMALLEST * lead_range]
    rise, fall = x[at] - x[at - lag], x[at] - x[at + durations.fall]
    height, later = np.abs(rise), at + durations.fall + quiet
    falls_back = FALL_RATIO * np.where(rise > 0, fall, -fall) >= height
    is_quiet = QUIET_RATIO * np.abs(x[at - lag - 1 - quiet] - x[at - lag]) <= height
    is_slower = LATER_RATIO * np.abs(x[later + lag] - x[later]) <= height
    return at[(falls_back & is_quiet & is_slower).all(axis=1), 0]


def _is_calm(x: Floats, height: np.float32) -> bool:
    return bool((QUIET_RATIO * np.abs(np.diff(x)) <= height).all())
