"""From records to tables, in one loop. docs/architecture.md follows a record through it."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from gpu_delin import species as animals
from gpu_delin.analysis.beats import WindowBeats
from gpu_delin.analysis.findings import Findings
from gpu_delin.devices import open_device, resolve_backend
from gpu_delin.engine.backends.base import Backend
from gpu_delin.engine.backends.cpu import CpuBackend
from gpu_delin.engine.backends.gpu import GpuBackend
from gpu_delin.engine.backends.reference import ReferenceBackend
from gpu_delin.engine.long_records import LongRecord
from gpu_delin.engine.signals import SignalBatch, check_record, gather_batches
from gpu_delin.errors import RecordError
from gpu_delin.record import Record, Rejected
from gpu_delin.stages.methods import DEFAULT_METHOD, load_method
from gpu_delin.stages.pipeline import STAGES_ON_BEATS, Job
from gpu_delin.tables import rejected_chunk, whole_records_chunk
from gpu_delin.tables.spec import Chunk, tables_made


class Engine:
    """One method with its parameters on one backend. It keeps its memory between runs."""

    def __init__(
        self,
        method: str = DEFAULT_METHOD,
        parameters: Mapping[str, Any] | None = None,
        backend: str = "auto",
        points: bool = False,
        medians: bool = False,
        species: str = animals.HUMAN,
    ) -> None:
        self.method = load_method(method)
        self.parameters = self.method.parameters(parameters)
        self.species, self.time_scale = species, animals.time_scale(species)
        self.tables = tables_made(points=points, medians=medians)
        self.backend = resolve_backend(backend)
        self._backend = _open_backend(self.backend, may_fall_back=backend == "auto")

    def run(self, records: Iterable[Record | Rejected]) -> Iterator[Chunk]:
        """Yield the records' rows, in no set order. A record that cannot be read fails alone."""
        return self.tabulate(self.find_waves(records))

    def find_waves(
        self, records: Iterable[Record | Rejected]
    ) -> Iterator[Findings | list[Rejected]]:
        """Run the stages on samples. Findings are of short records, or of one long record."""
        rejected: list[Rejected] = []
        config, size = self.method.config, self._backend.batch_samples
        batches = gather_batches(self._accepted(records, rejected), config, self.time_scale, size)
        failed: Record | None = None
        for batch, found in self._backend.run(batches, self._job_for):
            for owner, part in _by_fate(batch, found):
                record = batch.records[owner]
                if owner not in batch.failures:
                    yield part
                elif record is not failed:
                    failed = record
                    yield [Rejected.because(record.name, batch.failures[owner])]
            if rejected and batch.ends_a_record:
                yield rejected.copy()
                rejected.clear()
        if rejected:
            yield rejected

    def tabulate(self, findings: Iterable[Findings | list[Rejected]]) -> Iterator[Chunk]:
        """Run the stages on beats and on records."""
        long: LongRecord | None = None
        for found in findings:
            if isinstance(found, list):  # if a long record is among them, its rows are void
                long = None
                yield rejected_chunk(found, self.tables)
                continue
            beats = WindowBeats(found)
            for stage in STAGES_ON_BEATS:
                stage(beats)
            if found.is_of_long_record:
                long = long or LongRecord(found, self.tables)
                yield from long.add(beats)
                long = None if long.is_done else long
            else:
                yield whole_records_chunk(beats, self.tables)

    def _accepted(
        self, records: Iterable[Record | Rejected], rejected: list[Rejected]
    ) -> Iterator[Record]:
        for record in records:
            if isinstance(record, Rejected):
                rejected.append(record)
                continue
            try:
                check_record(record, self.time_scale)
            except RecordError as error:
                rejected.append(Rejected.because(record.name, error))
            else:
                yield record

    def _job_for(self, batch: SignalBatch) -> Job:
        medians = "medians" in self.tables or batch.shape.is_long  # whose windows' are joined
        points = "points" in self.tables
        return Job(self.method, self.parameters, batch.clock.human_fs, points, medians)


def _open_backend(name: str, may_fall_back: bool) -> Backend:
    if name == "reference":
        return ReferenceBackend()
    if name == "cpu":
        return CpuBackend(open_device("cpu"))
    return GpuBackend(open_device(name), CpuBackend(open_device("cpu")) if may_fall_back else None)


def _by_fate(batch: SignalBatch, found: Findings) -> Iterator[tuple[int, Findings]]:
    """Set each long record apart, and each that failed. Yield a part with its first record."""
    owners = found.windows["owner"]
    if not batch.shape.is_long and not batch.failures:
        yield owners[0], found
        return
    stands_alone = np.isin(owners, list(batch.failures)) | batch.shape.is_long
    cuts = np.flatnonzero((np.diff(owners) != 0) & (stands_alone[:-1] | stands_alone[1:])) + 1
    for first, stop in pairwise([0, *cuts, len(owners)]):
        yield owners[first], found.of_windows(first, stop)
