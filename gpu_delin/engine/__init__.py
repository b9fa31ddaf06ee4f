"""From records to tables: windows, batches, the three backends, and putting it together again."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from gpu_delin.devices import open_device, resolve_backend
from gpu_delin.engine.assembly import Assembler
from gpu_delin.engine.pipeline import DeviceRunner
from gpu_delin.engine.reference import ReferenceRunner
from gpu_delin.engine.windows import Task, windows_of
from gpu_delin.record import Record, Rejected
from gpu_delin.stages.methods import DEFAULT_METHOD, load_method
from gpu_delin.tables.spec import Chunk


class Engine:
    """One method with its parameters on one backend. It keeps its memory between runs."""

    def __init__(
        self,
        method: str = DEFAULT_METHOD,
        parameters: Mapping[str, Any] | None = None,
        backend: str = "auto",
        points: bool = False,
    ) -> None:
        self.method = load_method(method)
        self.parameters = self.method.parameters(parameters)
        self.backend = resolve_backend(backend)
        self.points = points
        job = self.method, self.parameters, points
        self._runner = (
            ReferenceRunner(*job)
            if self.backend == "reference"
            else DeviceRunner(open_device(self.backend), *job)
        )

    def run(self, records: Iterable[Record | Rejected]) -> Iterator[Chunk]:
        """Yield the records' rows, in their order. A record that cannot be read fails alone."""
        assembler = Assembler(self.points)
        config = self.method.config

        def tasks() -> Iterator[Task]:
            for record in records:
                if isinstance(record, Rejected):
                    yield record
                    continue
                for window in windows_of(record, config):
                    if record is assembler.abandoned and not window.is_first:
                        break
                    yield window

        return assembler.chunks(self._runner.run(tasks()))
