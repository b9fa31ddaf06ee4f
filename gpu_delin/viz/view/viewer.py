"""What the page can ask for, free of HTTP. browsing.py and reviewing.py say where it comes from."""

import base64
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from cpu_ref.parameters import MethodParameters
from cpu_ref.types import Ints
from gpu_delin.analysis.flags import FLAGS
from gpu_delin.errors import DelinError, RecordError, UsageError
from gpu_delin.evaluation.labels import LABEL_OF
from gpu_delin.io import ReadOptions, Source, open_record
from gpu_delin.record import Record, Rejected
from gpu_delin.stages.methods import load_method
from gpu_delin.viz.plot import labels, palette
from gpu_delin.viz.plot.data import Delineation
from gpu_delin.viz.plot.layout import (
    MM_PER_S,
    SQUARE_MM,
    USUAL_MM,
    WIDEST_MM,
    lead_names,
    usual_order,
)
from gpu_delin.viz.plot.medians import median_beats
from gpu_delin.viz.plot.reference import Reference, reference_of
from gpu_delin.viz.plot.samples import Traces, is_calibrated
from gpu_delin.viz.plot.stretches import measure_span, trend
from gpu_delin.viz.plot.times import time_of_day_s, time_ticks
from gpu_delin.viz.view.catalogue import Query
from gpu_delin.viz.view.decimation import Decimator

MAX_PIXELS = 16_384
PAGE_RECORDS = 100

Json = dict[str, Any]


@dataclass(frozen=True)
class Choice:
    """A method, with parameters that have been checked."""

    method: str
    parameters: MethodParameters

    @classmethod
    def of(cls, method: str, values: Json) -> "Choice":
        return cls(method, load_method(method).parameters(values))


class Opened(NamedTuple):
    source: Source
    record: Record
    decimator: Decimator


class Viewer(ABC):
    """A record is named by its place, from 0. `choice` is None for the method first given."""

    def __init__(self, options: ReadOptions, method: str, species: str) -> None:
        self._options, self._method, self._species = options, method, species
        self._waves_up_to_s = WIDEST_MM / MM_PER_S[species]  # beyond, a QRS is under two pixels
        self._lock = Lock()  # neither readers nor devices may be shared between threads
        self._opened = lru_cache(maxsize=2)(self._open)
        self._reference = lru_cache(maxsize=1)(reference_of)

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _select(self, query: Query) -> Ints: ...

    @abstractmethod
    def _entries(self, places: Ints, query: Query) -> list[Json]:
        """Describe records for the list."""

    @abstractmethod
    def _source(self, place: int) -> Source: ...

    @abstractmethod
    def _delineation(self, place: int, span: range, choice: Choice | None) -> Delineation:
        """Return rows that include those in `span`."""

    @abstractmethod
    def _whole(self, place: int, choice: Choice | None) -> Delineation | None:
        """Return the rows about the whole record, if they can be had at once."""

    @abstractmethod
    def _with_medians(
        self, place: int, choice: Choice | None, may_wait: bool
    ) -> Delineation | None:
        """Return None in place of making the user wait unasked."""

    def setup(self) -> Json:
        mm_per_s, measures = MM_PER_S[self._species], labels.MEASURES | labels.AXIS_MEASURES
        return {
            "method": self._method,
            "species": self._species,
            "squareS": SQUARE_MM / mm_per_s,
            "usualViewS": USUAL_MM / mm_per_s,
            "wavesUpToS": self._waves_up_to_s,
            "measures": [{"name": name, **each._asdict()} for name, each in measures.items()],
            "flags": FLAGS,
            "labelOf": LABEL_OF,
            "episodes": list(labels.EPISODE_NAMES.items()),
            "colours": {
                "waves": palette.WAVE_COLOURS,
                "labels": palette.LABEL_COLOURS,
                "episodes": palette.EPISODE_COLOURS,
                "ink": palette.INK,
                "muted": palette.MUTED,
                "faint": palette.FAINT,
                "fineGrid": palette.FINE_GRID,
                "boldGrid": palette.BOLD_GRID,
            },
        }

    def listing(self, query: Query, place: int, first: int | None) -> Json:
        """Return the page of the list that starts at `first`, or else the one that has `place`."""
        places = self._select(query)
        position = _position(places, place)
        first = (position or 0) // PAGE_RECORDS * PAGE_RECORDS if first is None else max(first, 0)
        entries = self._entries(places[first : first + PAGE_RECORDS], query)
        return {"count": len(places), "position": position, "first": first, "entries": entries}

    def step(self, query: Query, place: int, backwards: bool, flagged: bool) -> int | None:
        """Return the next record of the list, or its first if `place` is not in it."""
        places = self._select(query)[:: -1 if backwards else 1]
        position = _position(places, place)
        ahead = places if position is None else places[position + 1 :]
        return next(map(int, self._flagged(ahead) if flagged else ahead), None)

    def _flagged(self, places: Ints) -> Ints:
        return places[:0]

    def describe(self, place: int) -> Json:
        """Describe a record, or say why it cannot be read: the page must step past it."""
        (entry,) = self._entries(np.array([place]), Query())
        try:
            with self._lock:
                record = self._opened(place).record
        except RecordError as error:
            return entry | {"error": str(error)}
        return entry | {
            "fs": record.fs,
            "nSamples": record.n_samples,
            "leads": lead_names(record),
            "order": usual_order(record),
            "channels": record.channels,
            "calibrated": is_calibrated(record),
            "startS": time_of_day_s(record.metadata.start_time),
        }

    def signal(self, place: int, start: int, stop: int, pixels: int) -> Json:
        with self._lock:
            _, record, decimator = self._opened(place)
            span = _span(record, start, stop)
            first, step, mv = decimator.outline(span, min(max(pixels, 1), MAX_PIXELS))
        return {"first": first, "step": step, "leads": _encoded(mv)}

    def waves(self, place: int, start: int, stop: int, around: int, choice: Choice | None) -> Json:
        """Return the waves up to `around` samples beyond the view, and the view's measurements."""
        with self._lock:
            record = self._opened(place).record
            span, wider = self._near(record, start, stop, around)
            found = self._delineation(place, wider, choice)
            return {
                "waves": _dicts(found.waves(wider)),
                "beats": _dicts(found.beats(wider)),
                "episodes": _dicts(found.episodes(wider)),
                "measures": measure_span(record, found, span),
                "problems": found.problems(),
            }

    def reference(self, place: int, start: int, stop: int, around: int) -> Json:
        with self._lock:
            source, record, _ = self._opened(place)
            reference: Reference = self._reference(source)
        waves, beats = reference.within(self._near(record, start, stop, around)[1])
        return {"exists": bool(reference.waves), "waves": _dicts(waves), "beats": _dicts(beats)}

    def summary(self, place: int, choice: Choice | None) -> Json:
        with self._lock:
            record, found = self._opened(place).record, self._whole(place, choice)
            length_s = record.n_samples / record.fs
            ticks = list(time_ticks(length_s, time_of_day_s(record.metadata.start_time)).items())
            if found is None:
                return {"row": None, "flags": None, "episodes": [], "ticks": ticks}
            summary = {
                "row": found.summary,
                "flags": found.flags,
                "episodes": _dicts(found.episodes(range(record.n_samples))),
                "ticks": ticks,
            }
            if length_s > self._waves_up_to_s:
                step_s, steps = trend(record, found)
                (rates,) = _encoded(steps["heart_rate_bpm"].to_numpy()[None])
                summary["rate"] = {"stepS": step_s, "bpm": rates}
            return summary

    def medians(self, place: int, choice: Choice | None, may_wait: bool) -> Json | None:
        with self._lock:
            if (found := self._with_medians(place, choice, may_wait)) is None:
                return None
            mv, waves = median_beats(self._opened(place).record, found)
        return {"leads": _encoded(mv), "waves": _dicts(waves)}

    def _near(self, record: Record, start: int, stop: int, around: int) -> tuple[range, range]:
        span = _span(record, start, stop)
        if not 0 <= around <= len(span) <= self._waves_up_to_s * record.fs + 2:
            raise UsageError(f"waves are found for at most {self._waves_up_to_s:g} s at a time")
        return span, range(max(start - around, 0), min(stop + around, record.n_samples))

    def _open(self, place: int) -> Opened:
        try:
            source = self._source(place)
            record = open_record(source, self._options)
        except DelinError as error:
            raise RecordError(str(error)) from error
        except Exception as error:  # as in `run`, whatever a reader raises fails one record alone
            raise RecordError(Rejected.because("", error).message) from error
        return Opened(source, record, Decimator(record))


def _position(places: Ints, place: int) -> int | None:
    return next(map(int, np.flatnonzero(places == place)), None)


def _span(record: Record, start: int, stop: int) -> range:
    if not 0 <= start < stop <= record.n_samples:
        raise UsageError(f"samples {start} to {stop} are outside the record's {record.n_samples}")
    return range(start, stop)


def _encoded(traces: Traces) -> list[str]:
    return [base64.b64encode(trace.tobytes()).decode() for trace in traces.astype("<f4")]


def _dicts(rows: Any) -> list[Json]:
    return [row._asdict() for row in rows]
