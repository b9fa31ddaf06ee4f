"""A record's median intervals, measured in the same way on reference and result."""

import numpy as np

from gpu_delin.evaluation.matching import MATCH_WINDOW_S
from gpu_delin.evaluation.waves import OFFSET, ONSET, Samples, Waves, centres, known, near

INTERVAL_NAMES = ("P duration", "PR", "QRS duration", "QT")
P_REACH_S = 0.4  # from the QRS onset to the peak of its P wave
T_REACH_S = 0.6  # and to the peak of its T wave


def median_intervals_ms(waves: Waves, beats: Samples, fs: float) -> Samples:
    """Return the medians of INTERVAL_NAMES, or NaN, over the complexes that lie at `beats`."""
    qrs = waves["QRS"][near(centres(waves["QRS"]), beats, MATCH_WINDOW_S * fs)]
    onsets, offsets = qrs[:, ONSET], qrs[:, OFFSET]

    p_waves = _in_order(waves["P"])
    p = p_waves[np.searchsorted(centres(p_waves[:-1]), onsets) - 1]
    p[~(centres(p) > onsets - P_REACH_S * fs)] = np.nan

    t_waves = _in_order(waves["T"])
    t = t_waves[np.searchsorted(centres(t_waves[:-1]), offsets, side="right")]
    t[~(centres(t) < onsets + T_REACH_S * fs)] = np.nan

    spans = (
        p[:, OFFSET] - p[:, ONSET],
        onsets - p[:, ONSET],
        offsets - onsets,
        t[:, OFFSET] - onsets,
    )
    medians = [np.median(values) if len(values) else np.nan for values in map(known, spans)]
    return np.array(medians) * 1000 / fs


def _in_order(rows: Samples) -> Samples:
    """Sort waves, and append a blank one for the searches that run off either end."""
    placed = rows[~np.isnan(centres(rows))]
    return np.vstack([placed[np.argsort(centres(placed), kind="stable")], np.full(3, np.nan)])
