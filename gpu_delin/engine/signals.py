"""Gathers records of one shape into batches, and cuts them into the method's windows."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import MAX_WAVES_PER_SECOND, NONE, Ints, MethodConfig, Rows
from gpu_delin.analysis.findings import WINDOW, Clock
from gpu_delin.analysis.groups import Groups
from gpu_delin.errors import RecordError
from gpu_delin.record import LOWEST_RATE_HZ, Record

MAX_WAITING_RECORDS = 2048


class Shape(NamedTuple):
    """What the records of one launch have in common."""

    fs: float
    n_leads: int
    dtype: np.dtype[Any]
    has_beats: bool  # that the user gives
    is_long: bool  # of several windows


@dataclass(frozen=True)
class SignalBatch:
    """Windows of one shape, in the order of their records. Their samples are read when needed."""

    shape: Shape
    clock: Clock
    records: Sequence[Record]
    windows: Rows  # WINDOW
    failures: dict[int, Exception] = field(default_factory=dict)  # by owner; shared with slices

    def __len__(self) -> int:
        return len(self.windows)

    def __getitem__(self, chosen: slice) -> Self:
        return dataclasses.replace(self, windows=self.windows[chosen])

    @property
    def lengths(self) -> Ints:
        return self.windows["stop"] - self.windows["start"]

    @property
    def ends_a_record(self) -> bool:
        last = self.windows[-1]
        return bool(last["core_stop"] == self.records[last["owner"]].n_samples)

    def window_size(self, rate_hz: int) -> int:
        """Count the longest one's samples, at the record's rate or the method's if higher."""
        return self.shape.n_leads * round(
            self.lengths.max() * max(rate_hz / self.clock.human_fs, 1)
        )

    def read(self, index: int, frames: NDArray[Any], beats: NDArray[np.int32] | None) -> int:
        """Read a window into (stride, leads), and return its length. If that fails it is flat."""
        owner, start, stop, *_ = self.windows[index].item()
        record, out = self.records[owner], frames[: stop - start]
        if owner not in self.failures:
            try:
                record.read(start, out)
            except Exception as error:
                self.failures[owner] = error
        if owner in self.failures:
            out[:] = 0
        if beats is not None and record.beats is not None:
            given = record.beats[slice(*np.searchsorted(record.beats, (start, stop)))]
            beats[: len(given)], beats[len(given) :] = given - start, NONE
        return stop - start


def check_record(record: Record, time_scale: float) -> None:
    fs, beats = record.fs / time_scale, record.beats
    if fs < LOWEST_RATE_HZ:
        raise RecordError(
            f"{record.fs:g} Hz is too slow a sampling rate for this species: it needs "
            f"{LOWEST_RATE_HZ * time_scale:g} Hz or more"
        )
    if beats is not None:
        crowded = np.flatnonzero((beats[2:] - beats[:-2]) * MAX_WAVES_PER_SECOND < 2 * fs)
        if len(crowded):
            raise RecordError(
                f"the beats given around sample {beats[crowded[0] + 1]} come faster than "
                f"{60 * MAX_WAVES_PER_SECOND * time_scale:g} a minute: give one sample for each "
                "QRS complex, and the species if it is an animal's"
            )


def cut_windows(n_samples: Ints, fs: float, config: MethodConfig) -> Rows:
    """Return the windows of each record. The last core takes in a remainder too short to judge."""
    core, margin = round(config.window_s * fs), round(config.margin_s * fs)
    by_record = Groups(np.maximum(-(-(n_samples - core // 4) // core), 1))
    owner, windows = by_record.of_row, np.empty(len(by_record.rows), WINDOW)
    is_last = by_record.rows + 1 == by_record.stops[owner]
    windows["owner"] = owner
    windows["core_start"] = start = (by_record.rows - by_record.starts[owner]) * core
    windows["core_stop"] = stop = np.where(is_last, n_samples[owner], start + core)
    windows["start"] = np.maximum(start - margin, 0)
    windows["stop"] = np.minimum(stop + margin, n_samples[owner])
    return windows


def gather_batches(
    records: Iterable[Record], config: MethodConfig, time_scale: float, batch_samples: int
) -> Iterator[SignalBatch]:
    """Hold records back until their shape fills a batch. A long record's batches stay together."""
    waiting: defaultdict[Shape, list[Record]] = defaultdict(list)
    sizes: defaultdict[Shape, int] = defaultdict(int)
    n_waiting = 0

    def release(shapes: list[Shape]) -> Iterator[SignalBatch]:
        nonlocal n_waiting
        for shape in shapes:
            group, clock = waiting.pop(shape), Clock(shape.fs, time_scale)
            n_waiting -= len(group)
            del sizes[shape]
            lengths = np.array([record.n_samples for record in group])
            whole = SignalBatch(shape, clock, group, cut_windows(lengths, clock.human_fs, config))
            yield from _parts(whole, max(batch_samples // whole.window_size(config.rate_hz), 1))

    for record in records:
        core = round(config.window_s * (record.fs / time_scale))
        is_long, n_leads = record.n_samples > core + core // 4, len(record.leads)
        shape = Shape(record.fs, n_leads, record.dtype, record.beats is not None, is_long)
        size = record.n_samples * n_leads
        waiting[shape].append(record)
        sizes[shape] += size
        n_waiting += 1
        if sizes[shape] + size > batch_samples:
            yield from release([shape])
        elif n_waiting >= MAX_WAITING_RECORDS or sum(sizes.values()) > 2 * batch_samples:
            yield from release(list(waiting))
    yield from release(list(waiting))


def _parts(batch: SignalBatch, max_windows: int) -> Iterator[SignalBatch]:
    """Cut a batch into equal parts, and pass over those within a record that has failed."""
    n_parts = -(-len(batch) // max_windows)
    step = -(-len(batch) // n_parts)
    for first in range(0, len(batch), step):
        part = batch[first : first + step]
        owner, last_owner = part.windows["owner"][[0, -1]]
        if owner != last_owner or owner not in batch.failures:
            yield part
