"""The waves of a window as a table of beats by leads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpu_ref.types import KINDS, NONE, CleanWindow, Rows, WaveLists, blank_waves

BEAT_SPAN_MS = 200  # all leads' marks this soon after the first belong to one beat
OWN_WAVES_MS = 400  # a minority's QRS this near to a majority's is that beat's P or T
NO_WEIGHT = np.float32(0)


class BeatWave(NamedTuple):
    onset: int
    peak: int
    offset: int
    weight: np.float32 = NO_WEIGHT  # a lead's: its crossing's amplitude; fused: its confidence
    shape: int = NONE
    lead: int = NONE


@dataclass
class Column:
    """One wave of one beat, as each lead has it and as they have it together."""

    leads: list[BeatWave | None]
    fused: BeatWave | None = None

    @property
    def found(self) -> list[BeatWave]:
        return [wave for wave in self.leads if wave]

    def clear(self) -> None:
        self.leads, self.fused = [None] * len(self.leads), None

    def fuse(self, onset: int, offset: int, window: CleanWindow) -> BeatWave:
        """Set the fused wave, with these boundaries and the leads' middle peak."""
        peaks = sorted(wave.peak for wave in self.found)
        peak = peaks[(len(peaks) - 1) // 2]
        lead = next(k for k, wave in enumerate(self.leads) if wave and wave.peak == peak)
        voters = max(int(window.live_at(peak).sum()), len(peaks))
        confidence = np.float32(len(peaks)) / np.float32(voters)
        self.fused = BeatWave(min(onset, peak), peak, max(offset, peak), confidence, lead=lead)
        return self.fused


def is_quorum(ayes: int, voters: int, share: np.float32) -> bool:
    return bool(np.float32(ayes) > share * np.float32(voters))


def match_complexes(
    found: Sequence[Sequence[BeatWave]], window: CleanWindow, reach: int, quorum: np.float32
) -> list[Column]:
    """Sort each lead's QRS complexes into beats.

    A beat opens at a peak that more than `quorum` of the live leads follow within `reach` samples.
    """
    span = BEAT_SPAN_MS * window.rate_hz // 1000
    own_waves = OWN_WAVES_MS * window.rate_hz // 1000
    peaks = [np.array([wave.peak for wave in waves], np.int32) for waves in found]

    def members(opening: int, length: int) -> list[BeatWave | None]:
        firsts = [int(np.searchsorted(lead, opening)) for lead in peaks]
        return [
            waves[k] if k < len(waves) and waves[k].peak <= opening + length else None
            for waves, k in zip(found, firsts, strict=True)
        ]

    columns: list[Column] = []
    last_opening, last_was_certain = -span - 1, False
    for opening in np.unique(np.concatenate(peaks)).tolist():
        if opening <= last_opening + span:
            continue
        voters = int(window.live_at(opening).sum())
        if not is_quorum(len(Column(members(opening, min(reach, span))).found), voters, quorum):
            continue
        column = Column(members(opening, span))
        is_certain = 2 * len(column.found) > voters
        if columns and opening <= last_opening + own_waves and is_certain != last_was_certain:
            if last_was_certain:
                continue
            columns.pop()
        columns.append(column)
        last_opening, last_was_certain = opening, is_certain
    return columns


def keep_apart(complexes: list[Column]) -> list[BeatWave]:
    """End each fused QRS before the point midway to its neighbours, and return them."""
    beats = [column.fused for column in complexes if column.fused]
    for k in range(1, len(beats)):
        midway = (beats[k - 1].peak + beats[k].peak) // 2
        beats[k - 1] = beats[k - 1]._replace(offset=min(beats[k - 1].offset, midway))
        beats[k] = beats[k]._replace(onset=max(beats[k].onset, midway + 1))
    for column, beat in zip(complexes, beats, strict=True):
        column.fused = beat
    return beats


def as_rows(waves: Iterable[BeatWave | None], *, fused: bool = False) -> Rows:
    present = [wave for wave in waves if wave]
    rows = blank_waves(len(present))
    for name in ("onset", "peak", "offset", "shape", "lead"):
        rows[name] = [getattr(wave, name) for wave in present]
    if fused:
        rows["confidence"] = [wave.weight for wave in present]
    return rows


def as_wave_lists(table: Mapping[int, list[Column]], n_leads: int) -> WaveLists:
    """Turn the columns of each kind of wave into lists for each channel."""
    leads = [
        [as_rows(column.leads[lead] for column in table[kind]) for kind in KINDS]
        for lead in range(n_leads)
    ]
    fused = [as_rows((column.fused for column in table[kind]), fused=True) for kind in KINDS]
    return [*leads, fused]
