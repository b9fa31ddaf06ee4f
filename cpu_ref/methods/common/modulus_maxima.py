"""Reading waves off a transform that is a smoothed slope.

A lobe is a run of coefficients of one sign, and its top is a modulus maximum: a steepest slope.
The zero crossing between two lobes is an extremum of the signal. The transforms used here are
negative where the signal rises, and coefficient i lies between samples i and i + 1.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpu_ref.types import Floats

LEFT, RIGHT = -1, 1


class Lobe(NamedTuple):
    start: int
    top: int
    height: np.float32


class Crossing(NamedTuple):
    left: Lobe
    right: Lobe

    @property
    def at(self) -> int:
        return self.right.start

    @property
    def amplitude(self) -> np.float32:
        return self.left.height + self.right.height


def find_crossings(slope: Floats, first: int, last: int) -> list[Crossing]:
    """Return the zero crossings of the coefficients `first` to `last`, which cut the lobes off."""
    if last <= first:
        return []
    falling = slope[first : last + 1] > 0
    starts = (first + 1 + np.flatnonzero(falling[1:] != falling[:-1])).tolist()
    lobes = []
    for start, stop in pairwise([first, *starts, last + 1]):
        top = start + int(np.abs(slope[start:stop]).argmax())
        lobes.append(Lobe(start, top, abs(slope[top])))
    return [Crossing(*pair) for pair in pairwise(lobes)]


def strongest(crossings: Iterable[Crossing]) -> Crossing | None:
    return max(crossings, key=lambda crossing: float(crossing.amplitude), default=None)


def dominant(crossings: Iterable[Crossing], refractory: int) -> list[Crossing]:
    """Let each crossing give way to a stronger one that follows within `refractory` samples."""
    kept: list[Crossing] = []
    for crossing in crossings:
        if not kept or crossing.at > kept[-1].at + refractory:
            kept.append(crossing)
        elif crossing.amplitude > kept[-1].amplitude:
            kept[-1] = crossing
    return kept


def fade(slope: Floats, top: int, limit: int, side: int, share: np.float32) -> int:
    """Walk from a lobe's top until it has sunk to `share` of its height, or grows again."""
    sign = 1 if slope[top] > 0 else -1
    threshold = share * abs(slope[top])
    for i in range(top + side, limit, side):
        if sign * slope[i] <= threshold or sign * slope[i + side] > sign * slope[i]:
            return i
    return limit


def within(position: int, first: int, last: int) -> int:
    return min(max(position, first), last)
