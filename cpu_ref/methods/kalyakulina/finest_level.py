"""The finest level of the transform: exact peaks, refined boundaries and the list of points."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from cpu_ref.methods.common.beat_table import BeatWave
from cpu_ref.methods.common.modulus_maxima import LEFT, RIGHT, find_crossings
from cpu_ref.types import POSITIVE_NEGATIVE, Floats

NOTCH, SECOND_PEAK = 1, 2


class Fine:
    """One lead. Level 1 of bior1.5 is a plain difference, and its gain does not matter here."""

    def __init__(self, signal: Floats) -> None:
        self.signal = signal
        self.slope = signal - np.append(signal[1:], signal[-1])

    def extrema(self, first: int, last: int) -> Iterator[int]:
        """Yield the zero crossings from `first` to `last`."""
        return (i for i in range(max(first, 1), last + 1) if self._crosses(i))

    def peak_near(self, at: int, reach: int, bounds: tuple[int, int], *, upward: bool) -> int:
        """Return the highest maximum, or the lowest minimum, near `at`; without one, `at`."""
        first, last = max(at - reach, bounds[0]), min(at + reach, bounds[1])
        alike = (i for i in self.extrema(first, last) if (self.slope[i] > 0) == upward)
        return max(alike, key=lambda i: self.signal[i] if upward else -self.signal[i], default=at)

    def knee_near(self, at: int, reach: int, bounds: tuple[int, int]) -> int:
        """Return the knee nearest to `at`, the earlier of two; without one, `at`."""
        for distance in range(reach + 1):
            for i in (at - distance, at + distance):
                if bounds[0] <= i <= bounds[1] and self._is_knee(i):
                    return i
        return at

    def foot(self, deflection: int, side: int, reach: int, default: int) -> int:
        """Return where a Q wave begins (LEFT) or an S wave ends (RIGHT).

        That is the crossing with the steepest slope on its inner side, or else the nearest knee.
        """
        if side == LEFT:
            first, last = max(deflection - reach, 0), deflection - 1
        else:
            first, last = deflection, min(deflection + reach, len(self.slope) - 1)
        if crossings := find_crossings(self.slope, first, last):
            return max(crossings, key=lambda c: (c.left if side == RIGHT else c.right).height).at
        outwards = range(deflection + side, (first if side == LEFT else last) + side, side)
        return next((i for i in outwards if self._is_knee(i)), default)

    def points(self, wave: BeatWave, least_height: np.float32) -> Iterator[tuple[int, int]]:
        """Yield the place and the kind of each further extremum of a wave."""
        turns = [wave.onset, *self.extrema(wave.onset + 1, wave.offset - 1), wave.offset]
        swings = [abs(self.signal[b] - self.signal[a]) for a, b in pairwise(turns)]
        for at, (before, after) in zip(turns[1:-1], pairwise(swings), strict=True):
            if at != wave.peak and min(before, after) > least_height:
                yield at, NOTCH
        if wave.shape >= POSITIVE_NEGATIVE:
            inside, upward = (wave.onset + 1, wave.offset - 1), self.slope[wave.peak] <= 0
            second = self.peak_near(wave.peak, wave.offset - wave.onset, inside, upward=upward)
            if second != wave.peak:
                yield second, SECOND_PEAK

    def _crosses(self, i: int) -> bool:
        return bool((self.slope[i - 1] > 0) != (self.slope[i] > 0))

    def _is_knee(self, i: int) -> bool:
        """Tell a crossing, or a least slope: the paper's incoordinate extremum."""
        if not 0 < i < len(self.slope) - 1:
            return False
        before, here, after = np.abs(self.slope[i - 1 : i + 2])
        return self._crosses(i) or bool(before > here <= after)
