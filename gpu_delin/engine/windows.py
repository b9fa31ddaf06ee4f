"""Cuts records into the method's windows, and gathers windows into batches."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from cpu_ref.types import MethodConfig, Rows
from gpu_delin.record import Record, Rejected
from gpu_delin.tables.medians import Medians
from gpu_delin.tables.rows import RowBlock

MAX_IN_BATCH = 4096


@dataclass(frozen=True, slots=True)
class Window:
    """Samples `start` to `stop`. The cores tile the record; the margins around them are context."""

    record: Record
    start: int
    stop: int
    core_start: int
    core_stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start

    def size(self, rate_hz: int) -> int:
        """Count the samples of all leads, at the record's rate or a method's if that is higher."""
        return len(self.record.leads) * round(self.length * max(rate_hz / self.record.fs, 1))

    @property
    def is_first(self) -> bool:
        return self.core_start == 0

    @property
    def is_last(self) -> bool:
        return self.core_stop == self.record.n_samples

    @property
    def is_whole(self) -> bool:
        return self.core_stop - self.core_start == self.record.n_samples


@dataclass(frozen=True, slots=True)
class Delineated:
    window: Window
    rows: RowBlock  # with positions and beats counted within the window
    lead_quality: Rows  # LEAD_REPORT
    medians: Medians | None = None  # (leads, LEAD_MEASURES), if the device has taken them


@dataclass(frozen=True, slots=True)
class Unread:
    window: Window
    error: Exception


Task = Window | Rejected
Outcome = Delineated | Unread | Rejected


def windows_of(record: Record, config: MethodConfig) -> Iterator[Window]:
    """The last core takes in a remainder too short to learn thresholds from."""
    n = record.n_samples
    core, margin = round(config.window_s * record.fs), round(config.margin_s * record.fs)
    start = 0
    while start < n:
        stop = n if n - start <= core + core // 4 else start + core
        yield Window(record, max(start - margin, 0), min(stop + margin, n), start, stop)
        start = stop


def batches(
    tasks: Iterable[Task], rate_hz: int, most_samples: Callable[[], int]
) -> Iterator[list[Task]]:
    """Group neighbours that one launch can take. Their order is kept."""
    batch: list[Task] = []
    form: tuple[Any, ...] = ()
    longest = 0
    for task in tasks:
        fits = len(batch) < MAX_IN_BATCH
        if isinstance(task, Window):
            record = task.record
            own_form = (record.fs, len(record.leads), record.dtype)
            size = task.size(rate_hz)
            fits &= own_form == form and (len(batch) + 1) * max(longest, size) <= most_samples()
            form, longest = own_form, max(longest, size) if fits else size
        if batch and not fits:
            yield batch
            batch = []
        batch.append(task)
    if batch:
        yield batch
