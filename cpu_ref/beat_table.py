"""The waves of a window as a table of beats by leads. kernels/beat_table.h is the twin."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpu_ref.marks import KINDS, NONE, Conditioned, Marks, Rows, blank_marks

BEAT_SPAN_MS = 200  # all leads' marks this soon after the first belong to one beat
NO_WEIGHT = np.float32(0)


class Wave(NamedTuple):
    onset: int
    peak: int
    offset: int
    weight: np.float32 = NO_WEIGHT  # a lead's: its crossing's amplitude; fused: its confidence
    shape: int = NONE
    lead: int = NONE


@dataclass
class Column:
    """One wave of one beat, as each lead has it and as they have it together."""

    leads: list[Wave | None]
    fused: Wave | None = None

    @property
    def found(self) -> list[Wave]:
        return [wave for wave in self.leads if wave]

    def clear(self) -> None:
        self.leads, self.fused = [None] * len(self.leads), None

    def fuse(self, onset: int, offset: int, window: Conditioned) -> Wave:
        """Set the fused wave, with these boundaries and the leads' middle peak."""
        peaks = sorted(wave.peak for wave in self.found)
        peak = peaks[(len(peaks) - 1) // 2]
        lead = next(k for k, wave in enumerate(self.leads) if wave and wave.peak == peak)
        voters = max(int(window.live_at(peak).sum()), len(peaks))
        confidence = np.float32(len(peaks)) / np.float32(voters)
        self.fused = Wave(min(onset, peak), peak, max(offset, peak), confidence, lead=lead)
        return self.fused


def is_quorum(ayes: int, voters: int, share: np.float32) -> bool:
    return bool(np.float32(ayes) > share * np.float32(voters))


def match_complexes(
    found: Sequence[Sequence[Wave]], window: Conditioned, reach: int, quorum: np.float32
) -> list[Column]:
    """Sort each lead's QRS complexes into beats.

    A beat opens at a peak that more than `quorum` of the live leads follow within `reach` samples.
    """
    span = BEAT_SPAN_MS * window.rate_hz // 1000
    peaks = [np.array([wave.peak for wave in waves], np.int32) for waves in found]

    def members(opening: int, length: int) -> list[Wave | None]:
        firsts = [int(np.searchsorted(lead, opening)) for lead in peaks]
        return [
            waves[k] if k < len(waves) and waves[k].peak <= opening + length else None
            for waves, k in zip(found, firsts, strict=True)
        ]

    columns, free_from = [], 0
    for opening in np.unique(np.concatenate(peaks)).tolist():
        if opening < free_from:
            continue
        ayes = len(Column(members(opening, min(reach, span))).found)
        if is_quorum(ayes, int(window.live_at(opening).sum()), quorum):
            columns.append(Column(members(opening, span)))
            free_from = opening + span + 1
    return columns


def keep_apart(complexes: list[Column]) -> list[Wave]:
    """End each fused QRS before the point midway to its neighbours, and return them."""
    beats = [column.fused for column in complexes if column.fused]
    for k in range(1, len(beats)):
        midway = (beats[k - 1].peak + beats[k].peak) // 2
        beats[k - 1] = beats[k - 1]._replace(offset=min(beats[k - 1].offset, midway))
        beats[k] = beats[k]._replace(onset=max(beats[k].onset, midway + 1))
    for column, beat in zip(complexes, beats, strict=True):
        column.fused = beat
    return beats


def as_rows(waves: Iterable[Wave | None], *, fused: bool = False) -> Rows:
    present = [wave for wave in waves if wave]
    rows = blank_marks(len(present))
    for name in ("onset", "peak", "offset", "shape", "lead"):
        rows[name] = [getattr(wave, name) for wave in present]
    if fused:
        rows["confidence"] = [wave.weight for wave in present]
    return rows


def as_marks(table: Mapping[int, list[Column]], n_leads: int) -> Marks:
    """Turn the columns of each kind of wave into lists for each channel."""
    leads = [
        [as_rows(column.leads[lead] for column in table[kind]) for kind in KINDS]
        for lead in range(n_leads)
    ]
    fused = [as_rows((column.fused for column in table[kind]), fused=True) for kind in KINDS]
    return [*leads, fused]
