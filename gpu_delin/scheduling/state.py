"""The state of one run: what is left, what is saved, and how much goes into the next part."""

import itertools
import logging
import time
from collections import Counter
from typing import Any

from gpu_delin.scheduling.progress import Progress
from gpu_delin.scheduling.task import FAILURES_SHOWN, Job, PartSummary
from gpu_delin.scheduling.work_queue import WorkQueue
from gpu_delin.store import layout
from gpu_delin.store.atomic import write_json
from gpu_delin.store.prepare import timestamp, versions

log = logging.getLogger(__name__)

# Parts start short, so that rows appear soon, and grow to this. It leaves room for the batch in
# hand and the commit within the minute of work that may be lost.
FIRST_PART_S = 2.0
MAX_PART_S = 30.0


class RunState:
    def __init__(self, job: Job, queue: WorkQueue, description: dict[str, Any]) -> None:
        self.job = job
        self.queue = queue
        self.progress = Progress()
        self.statuses: Counter[str] = Counter()
        self.unsaved: dict[str, int] = {}  # how far each part in the making has got
        self.workers = 1
        self._description = {"started": timestamp()} | description
        self.backends: set[str] = set()
        self._reasons: set[str | None] = {None}  # that workers gave for not using a GPU
        self._started = time.monotonic()
        self._numbers = itertools.count()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def part_s(self) -> float:
        return min(max(FIRST_PART_S, 2 * self.elapsed_s), MAX_PART_S)

    def next_part(self) -> str:
        return f"{self.job.transaction.id}-{next(self._numbers):05d}"

    def add(self, part: str, summary: PartSummary) -> None:
        for record, message in summary.failures[: max(0, FAILURES_SHOWN - self.statuses["failed"])]:
            self.progress.clear()
            log.warning("%s failed: %s", record, message)
        self.unsaved.pop(part, None)
        self.statuses.update(summary.statuses)
        self.backends.add(summary.backend)
        if summary.why_not_gpu not in self._reasons:
            self._reasons.add(summary.why_not_gpu)
            self.progress.clear()
            log.info("using the CPU: %s", summary.why_not_gpu)
        self._write_history()

    def show_progress(self) -> None:
        total = self.queue.n_listed if self.queue.listed_all else None
        self.progress.show(self.statuses.total() + sum(self.unsaved.values()), total)

    def _write_history(self) -> None:
        transaction = self.job.transaction
        entry = self._description | {
            "seconds": round(self.elapsed_s, 3),
            "backends": sorted(self.backends),
            "workers": self.workers,
            **self.statuses,
            "versions": versions(),
        }
        write_json(transaction.draft, entry)
        (transaction.out / layout.HISTORY).mkdir(exist_ok=True)
        transaction.draft.replace(transaction.out / layout.HISTORY / f"{transaction.id}.json")
