"""All that is known of whole records, from which their rows in the tables are made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import Floats, Ints, Rows
from gpu_delin.analysis.beats import WindowBeats
from gpu_delin.analysis.episodes import FIBRILLATION, durations
from gpu_delin.analysis.findings import Clock
from gpu_delin.analysis.groups import Values
from gpu_delin.analysis.rhythm import Readable, Rhythm, TimedBeats, measure_rhythm
from gpu_delin.leads import STANDARD_LEADS, standard_lead
from gpu_delin.record import Record


class LeadColumns:
    """The leads of records that have equally many, as (records, leads)."""

    def __init__(self, records: Sequence[Record]) -> None:
        # An archive has few sets of leads, so only those are looked at.
        sets: dict[tuple[tuple[str, ...], tuple[int, ...]], int] = {}
        self.set_of = np.array([sets.setdefault((r.leads, r.channels), len(sets)) for r in records])
        self.names_in_set = [names for names, _ in sets]
        self.channels_in_set = np.array([channels for _, channels in sets], np.int32)
        self.mv_per_unit = np.array([record.mv_per_unit for record in records], np.float32)

    @cached_property
    def standard(self) -> Ints:
        """Each lead's place in STANDARD_LEADS, or -1."""
        places: dict[str | None, int] = {name: i for i, name in enumerate(STANDARD_LEADS)}
        in_set = [[places.get(standard_lead(n), -1) for n in names] for names in self.names_in_set]
        return np.array(in_set)[self.set_of]

    def by_standard_lead(self, values: NDArray[np.floating]) -> Values:
        """Rearrange (..., records, leads) as (12, ..., records). Of namesakes the first counts."""
        padded = np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1)
        return np.moveaxis(padded[..., np.arange(len(self.set_of)), self._lead_of], -2, 0)

    @cached_property
    def _lead_of(self) -> Ints:
        """Each standard lead's place in each record, or -1."""
        is_it = self.standard == np.arange(len(STANDARD_LEADS))[:, None, None]
        return np.where(is_it.any(axis=-1), is_it.argmax(axis=-1), -1)


@dataclass(frozen=True)
class Summary:
    """Every array has an entry for each record."""

    records: Sequence[Record]
    leads: LeadColumns
    clock: Clock
    n_samples: Ints
    readable: Readable
    rhythm: Rhythm
    segment_counts: Ints  # by the classes of readability.py
    lead_quality: Rows
    points: Floats  # of each lead's median beat, then the fused and the global ones
    measures: Rows
    medians: Floats | None

    @cached_property
    def af_share(self) -> Values:
        found = self.rhythm.episodes
        n_fibrillating = durations(found[found["kind"] == FIBRILLATION], len(self.records))
        is_judged = (self.readable.n_readable > 0) & (self.clock.time_scale == 1)
        return np.where(is_judged, n_fibrillating / np.maximum(self.readable.n_readable, 1), np.nan)


def summarise(beats: WindowBeats, leads: LeadColumns) -> tuple[TimedBeats, Summary]:
    """Sum up records of one window each."""
    found = beats.found
    readable = Readable(beats.stretches, found.lengths)
    timed, rhythm = measure_rhythm(beats.beats, beats.by_window, readable, found.clock)
    return timed, Summary(
        found.own_records,
        leads,
        found.clock,
        found.lengths,
        readable,
        rhythm,
        beats.segment_counts,
        found.outputs["lead_quality"],
        found.outputs["points"],
        found.outputs["measures"],
        found.outputs.get("medians"),
    )
