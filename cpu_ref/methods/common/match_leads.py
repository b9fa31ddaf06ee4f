"""Telling which marks of different leads are the same wave."""

from collections.abc import Sequence

import numpy as np

from cpu_ref.types import NONE, Ints


def group_openings(positions: Sequence[Ints], span: int) -> Ints:
    """Return where the groups open: at the first mark, then at the first over `span` later."""
    openings: list[int] = []
    for position in np.sort(np.concatenate(positions)).tolist():
        if not openings or position > openings[-1] + span:
            openings.append(position)
    return np.array(openings, np.int32)


def group_marks(positions: Sequence[Ints], window: int, blind: int = 0) -> Ints:
    """Return, as (groups, leads), the index of each lead's mark in each group, or NONE.

    `positions` holds each lead's marks in rising order. A group takes each lead's first mark at
    most `window` after its opening. Other marks in that window, and all marks in the `blind` span
    after it, belong to no group. So `n` samples hold at most `n // (window + 1) + 1` groups.
    """
    openings = group_openings(positions, window + blind)
    members = np.empty((len(openings), len(positions)), np.int32)
    for lead, marks in enumerate(positions):
        first = np.searchsorted(marks, openings)
        beyond = np.searchsorted(marks, openings + window, side="right")
        members[:, lead] = np.where(first < beyond, first, NONE)
    return members
