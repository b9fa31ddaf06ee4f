"""The tables in a folder that `run` wrote."""

from pathlib import Path

import pyarrow as pa

from gpu_delin.errors import RecordError, UsageError
from gpu_delin.io import open_record
from gpu_delin.record import Record
from gpu_delin.result.source import rows_of
from gpu_delin.store import reading
from gpu_delin.store.review import Review
from gpu_delin.tables.spec import TABLES
from gpu_delin.viz.plot.recordings import Recordings
from gpu_delin.viz.plot.stored import StoredResult


class Stored:
    is_batch, keeps_zero = True, False

    def __init__(self, folder: Path) -> None:
        reading.whole_parts(folder)
        self._folder, self._result = folder, StoredResult(folder)
        self._recordings = Recordings(folder)
        self.method, self.species = self._result.method, self._result.species

    def __reduce__(self) -> tuple[type["Stored"], tuple[Path]]:
        return Stored, (self._folder.absolute(),)

    def table(self, name: str, record: str | None = None) -> pa.Table:
        if TABLES[name].optional and not (self._folder / name).is_dir():
            raise UsageError(f"{self._folder} has no {name}: run with --{name} into a new folder")
        if name == "records":
            return Review(self._folder).records(rows_of(record))
        if record is None:
            return reading.read_table(self._folder, name)
        return self._result.rows(*self._result.locate([record]), name, None)

    def record(self, name: str) -> Record:
        origin = self._recordings.origin(*self._result.locate([name]))
        source = self._recordings.find(name, origin)
        if self._recordings.has_changed(source, origin):
            raise RecordError(f"the file of {name} has changed since the run: give that run again")
        return open_record(source, self._result.read_options)
