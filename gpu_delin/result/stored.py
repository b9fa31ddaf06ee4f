"""The tables in a folder that `run` wrote."""

from pathlib import Path

import pyarrow as pa

from gpu_delin.errors import DelinError, UsageError
from gpu_delin.io import ReadOptions, open_record
from gpu_delin.record import Record
from gpu_delin.result.source import rows_of
from gpu_delin.species import HUMAN
from gpu_delin.store import layout, reading
from gpu_delin.tables.spec import TABLES
from gpu_delin.viz.plot.lookup import find_named


class Stored:
    is_batch, keeps_zero = True, False

    def __init__(self, folder: Path) -> None:
        reading.whole_parts(folder)
        self._folder, self._manifest = folder, layout.read_manifest(folder)
        self.method, self.species = self._manifest["method"], self._manifest.get("species", HUMAN)

    def table(self, name: str, record: str | None = None) -> pa.Table:
        if TABLES[name].optional and not (self._folder / name).is_dir():
            raise UsageError(f"{self._folder} has no {name}: run with --{name} into a new folder")
        return reading.read_table(self._folder, name, where=rows_of(record))

    def record(self, name: str) -> Record:
        inputs = self._manifest["inputs"]
        if not (source := find_named(inputs, {name}).get(name)):
            raise DelinError(f"{name} is no longer in {', '.join(inputs)}: put the archive back")
        return open_record(source, ReadOptions.among(self._manifest))
