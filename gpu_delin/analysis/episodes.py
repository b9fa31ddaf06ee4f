"""Stretches of time, as rows."""

import numpy as np
from numpy.typing import ArrayLike

from cpu_ref.types import Ints, Rows
from gpu_delin.analysis.groups import keys_of

KINDS = ("unreadable", "ventricular_flutter", "pause", "af", "ventricular_run")
UNREADABLE, FLUTTER, PAUSE, FIBRILLATION, VENTRICULAR_RUN = range(len(KINDS))
PAUSE_S = 2

# `owner` is a record or a window, and the samples are its own, inclusive.
EPISODE = np.dtype([(name, np.int64) for name in ("owner", "kind", "onset", "offset")])


def episodes(owner: Ints, kind: ArrayLike, onset: Ints, offset: Ints) -> Rows:
    rows = np.empty(len(owner), EPISODE)
    rows["owner"], rows["kind"], rows["onset"], rows["offset"] = owner, kind, onset, offset
    return rows


def merged(rows: Rows) -> Rows:
    """Join those of one owner and kind that touch, but no pauses. Sort by owner and onset."""
    if len(rows) < 2:
        return rows
    series = rows["owner"] * len(KINDS) + rows["kind"]
    onsets, offsets = keys_of(series, rows["onset"]), keys_of(series, rows["offset"])
    order = np.argsort(onsets)
    rows, onsets, reached = rows[order], onsets[order], np.maximum.accumulate(offsets[order])
    begins = np.append(True, onsets[1:] > reached[:-1] + 1) | (rows["kind"] == PAUSE)
    joined = rows[begins]
    joined["offset"] = np.maximum.reduceat(rows["offset"], np.flatnonzero(begins))
    return joined[np.lexsort((joined["kind"], joined["onset"], joined["owner"]))]


def durations(rows: Rows, n_owners: int) -> Ints:
    """Count each owner's samples in rows that do not overlap."""
    return np.bincount(rows["owner"], rows["offset"] - rows["onset"] + 1, n_owners).astype(np.int64)
