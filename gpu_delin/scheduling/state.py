"""The state of one run: what is left, what is saved, and how much goes into the next part."""

import itertools
import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

from gpu_delin.scheduling.local_worker import Deputy
from gpu_delin.scheduling.progress import Progress
from gpu_delin.scheduling.task import FAILURES_SHOWN, Job, Receipt
from gpu_delin.scheduling.work_queue import Backlog
from gpu_delin.store import layout
from gpu_delin.store.atomic import write_json
from gpu_delin.store.prepare import timestamp, versions

log = logging.getLogger(__name__)

# Parts start short, so that rows appear soon, and grow to this. It leaves room for the batch in
# hand and the commit within the minute of work that may be lost.
FIRST_PART_S = 2.0
LONGEST_PART_S = 30.0
LISTING_SLICE_S = 0.02


class Campaign:
    def __init__(self, job: Job, backlog: Backlog, description: dict[str, Any]) -> None:
        self.job = job
        self.backlog = backlog
        self.progress = Progress()
        self.statuses: Counter[str] = Counter()
        self.unsaved: dict[str, int] = {}  # how far each part in the making has got
        self.workers = 1
        self._description = {"started": timestamp()} | description
        self._backends: set[str] = set()
        self._started = time.monotonic()
        self._numbers = itertools.count()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def part_s(self) -> float:
        return min(max(FIRST_PART_S, 2 * self.elapsed_s), LONGEST_PART_S)

    def next_part(self) -> str:
        return f"{self.job.session.id}-{next(self._numbers):05d}"

    def work_alone(self, until: Callable[[Receipt], bool] = lambda receipt: False) -> None:
        """Write one part after another, without Dask."""
        with closing(Deputy(self.job, self.backlog)) as deputy:
            while self.backlog:
                part = self.next_part()
                receipt = deputy.write_part(part, self.part_s, partial(self._between_batches, part))
                self.add(part, receipt)
                if until(receipt):
                    return

    def add(self, part: str, receipt: Receipt) -> None:
        for record, message in receipt.failures[: max(0, FAILURES_SHOWN - self.statuses["failed"])]:
            self.progress.clear()
            log.warning("%s failed: %s", record, message)
        self.unsaved.pop(part, None)
        self.statuses.update(receipt.statuses)
        self._backends.add(receipt.backend)
        self._write_history()

    def show_progress(self) -> None:
        total = self.backlog.n_listed if self.backlog.listed_all else None
        self.progress.show(self.statuses.total() + sum(self.unsaved.values()), total)

    def _between_batches(self, part: str, n_records: int) -> None:
        self.unsaved[part] = n_records
        self.backlog.list_ahead(seconds=LISTING_SLICE_S)
        self.show_progress()

    def _write_history(self) -> None:
        session = self.job.session
        entry = self._description | {
            "seconds": round(self.elapsed_s, 3),
            "backends": sorted(self._backends),
            "workers": self.workers,
            **self.statuses,
            "versions": versions(),
        }
        write_json(session.draft, entry)
        (session.out / layout.HISTORY).mkdir(exist_ok=True)
        session.draft.replace(session.out / layout.HISTORY / f"{session.id}.json")
