"""Keeping to beats that the user gives: those and no others, with the waves found around them."""

import numpy as np

from cpu_ref.postprocess.rows import FUSED, blank_rows
from cpu_ref.types import KINDS, NONE, QRS, Ints, P, T

Channels = list[list[list[np.void]]]  # for each channel and kind; the fused channel comes first

FAR = 2**30


def keep_to_given(channels: Channels, given: Ints, reach: int) -> Channels:
    """A given beat takes the nearest QRS that was found, unless that is nearer to another."""
    complexes = blank_rows(len(given), FUSED, QRS)
    complexes["confidence"] = 0
    found = channels[0][QRS]
    peaks = np.array([wave["peak"] for wave in found], np.int64)
    is_taken = np.zeros(len(found), bool)
    if len(found) and len(given):
        apart = np.abs(given[:, None] - peaks)
        for beat, nearest in enumerate(apart.argmin(axis=1)):
            if apart[beat, nearest] <= reach and apart[:, nearest].argmin() == beat:
                complexes[beat], is_taken[nearest] = found[nearest], True
    complexes["peak"] = given
    for name, widen in (("onset", np.minimum), ("offset", np.maximum)):
        complexes[name] = np.where(complexes[name] == NONE, NONE, widen(complexes[name], given))

    def is_of_given(wave: np.void) -> bool:
        return _distance(wave, given) <= _distance(wave, peaks[~is_taken])

    kept = [[list(filter(is_of_given, by_kind[kind])) for kind in KINDS] for by_kind in channels]
    kept[0][QRS] = list(complexes)
    return kept


def _distance(wave: np.void, beats: Ints) -> int:
    """Return how far away the nearest beat is that the wave could belong to."""
    ahead = beats - int(wave["peak"])
    apart = {P: ahead, QRS: np.abs(ahead), T: -ahead}[wave["kind"]]
    return int(apart[apart >= 0].min(initial=FAR))
