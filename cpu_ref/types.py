"""What a method is given, and what it hands back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Ints = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]
Rows = NDArray[np.void]

NONE = -1
P, QRS, T = KINDS = range(3)
KIND_NAMES = ("P", "QRS", "T")
POSITIVE, NEGATIVE, POSITIVE_NEGATIVE, NEGATIVE_POSITIVE = range(4)

BLOCKS_PER_SECOND = 10
MAX_WAVES_PER_SECOND = 8

# One wave. Positions count in ticks (see `MethodConfig`). Any integer but `peak` may be NONE.
WAVE = np.dtype(
    [
        ("onset", np.int32),
        ("peak", np.int32),
        ("offset", np.int32),
        ("q", np.int32),  # A lead's QRS. With all three NONE, they are read off the recording.
        ("r", np.int32),
        ("s", np.int32),
        ("shape", np.int32),  # P and T: POSITIVE and so on. NONE: read off the recording.
        ("lead", np.int32),  # Fused: the lead whose extremum `peak` is, if it is one lead's.
        ("confidence", np.float32),  # Fused: 0 to 1.
    ]
)

# marks[channel][kind] holds MARK rows in order of time. The last channel is the fused one.
WaveLists = list[list[Rows]]


@dataclass(frozen=True)
class MethodConfig:
    """The rate at which a method works, the windows of a long record, and what it can give."""

    rate_hz: int  # a multiple of BLOCKS_PER_SECOND, 200 or more
    ticks_per_sample: int = 1  # above 1, marks can lie between samples
    peak_reach_ms: float = 0  # how far a peak may move to the recording's own extremum
    window_s: int = 60
    margin_s: int = 5
    finds_p: bool = True
    gives_probability: bool = False  # as its confidence, and not the share of leads that agree

    def samples(self, duration_ms: float) -> int:
        return round(duration_ms * self.rate_hz / 1000)


@dataclass(frozen=True)
class CleanWindow:
    """One window at the method's rate, without gaps, wander or hum, and with a QRS about 1 high."""

    signal: Floats  # (leads, samples); all zero in a lead that is not usable
    live: Mask  # (leads, blocks): false in a gap, and throughout a lead that is not usable
    rate_hz: int

    @property
    def usable(self) -> Mask:
        return np.asarray(self.live.any(axis=1))

    def live_at(self, sample: int) -> Mask:
        """Return which leads have a vote at a sample."""
        return self.live[:, sample // (self.rate_hz // BLOCKS_PER_SECOND)]


def wave_capacity(n_samples: int, rate_hz: int) -> int:
    """Return how many marks one list may hold. Marks 125 ms apart always fit."""
    return n_samples * MAX_WAVES_PER_SECOND // rate_hz + 2


def blank_waves(count: int = 0) -> Rows:
    marks = np.full(count, NONE, WAVE)
    marks["confidence"] = 0
    return marks


def no_waves(n_leads: int) -> WaveLists:
    return [[blank_waves() for _ in KINDS] for _ in range(n_leads + 1)]
