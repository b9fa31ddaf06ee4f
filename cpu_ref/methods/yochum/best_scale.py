"""The scale a0 at which a lead has its largest coefficient."""

from collections.abc import Callable, Sequence

import numpy as np

from cpu_ref.dsp.cwt import FilterBank, Transform
from cpu_ref.types import Floats


def best_scale_magnitudes(
    transform: Transform, bank: FilterBank, first_pass: Sequence[int], lead: int
) -> Floats:
    """Return a lead's |C| at its best scale."""
    row = slice(lead, lead + 1)

    def largest(scale: int) -> np.float32:
        return np.abs(transform.whole_tiles_at(bank, scale, row)).max()

    return np.abs(transform.at(bank, best_scale(largest, first_pass, len(bank)), row)[0])


def best_scale(largest: Callable[[int], np.float32], first_pass: Sequence[int], n: int) -> int:
    """Take the best of the first pass, then halve the wider gap beside the best so far."""
    values = [largest(scale) for scale in first_pass]
    at = int(np.argmax(values))
    low, best, high = [-1, *first_pass, n][at : at + 3]
    top = values[at]
    while high - low > 2:
        tried = (low + best) // 2 if best - low > high - best else (best + high) // 2
        if best == n - 1:  # as for most T waves: if |C| still grows there, the search is over
            tried = best - 1
        if (value := largest(tried)) > top:
            top, best, tried = value, tried, best
        low, high = (tried, high) if tried < best else (low, tried)
    return best
