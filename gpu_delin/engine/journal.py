"""Taking a long record's windows from an earlier run, and keeping new ones for a later one.

Windows are kept as they come from the backend. Stitching and measuring cannot tell the difference.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Protocol

import numpy as np

from cpu_ref.postprocess.rows import ROW
from cpu_ref.preprocess.quality import LEAD_QUALITY
from gpu_delin.engine.windows import Delineated, Outcome, Task, Window
from gpu_delin.tables.rows import RowBlock

Loader = Callable[[], bytearray]


class Journal(Protocol):
    """It is asked only about inner windows: those that neither begin nor end their record."""

    def find(self, window: Window) -> Loader | None:
        """Return a way to load what was kept of a window, if anything was."""

    def offer(self, window: Window, pack: Callable[[], bytes]) -> None:
        """Keep what `pack` returns, if that is worth while."""


def journalled(
    run: Callable[[Iterable[Task]], Iterable[Outcome]], tasks: Iterable[Task], journal: Journal
) -> Iterator[Outcome]:
    """Yield what `run(tasks)` would, but run only what the journal lacks."""
    pending: deque[tuple[Window, Loader] | None] = deque()  # None stands for a task that is run

    def missing() -> Iterator[Task]:
        for task in tasks:
            if isinstance(task, Window) and _is_inner(task) and (load := journal.find(task)):
                pending.append((task, load))
            else:
                pending.append(None)
                yield task

    for outcome in run(missing()):
        while kept := pending.popleft():
            window, load = kept
            yield _unpacked(window, load())
        if isinstance(outcome, Delineated) and _is_inner(outcome.window):
            journal.offer(outcome.window, partial(_packed, outcome))
        yield outcome


def _is_inner(window: Window) -> bool:
    return not (window.is_first or window.is_last)


def _packed(found: Delineated) -> bytes:
    return found.lead_quality.tobytes() + found.rows.cells.T.tobytes()  # laid out as ROW


def _unpacked(window: Window, packed: bytearray) -> Delineated:
    lead_quality = np.frombuffer(packed, LEAD_QUALITY, len(window.record.leads))
    rows = np.frombuffer(packed, ROW, offset=lead_quality.nbytes)
    return Delineated(window, RowBlock.of(rows), lead_quality)
