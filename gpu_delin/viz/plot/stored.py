"""One record's findings, out of a result that `run` stored."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from gpu_delin.errors import DelinError
from gpu_delin.io import ReadOptions
from gpu_delin.record import Record
from gpu_delin.store import layout
from gpu_delin.store.reading import PART, read_table
from gpu_delin.viz.plot.data import TABLES, PlotData, findings_in, touching


class StoredResult:
    def __init__(self, out: Path) -> None:
        self.out = out
        self.manifest = layout.read_manifest(out)

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions.among(self.manifest)

    def locate(self, names: list[str]) -> tuple[str, str]:
        """Return the first of `names` that the result holds, and its part."""
        found = read_table(self.out, "records", ["record", PART], pc.field("record").isin(names))
        parts = dict(zip(found["record"].to_pylist(), found[PART].to_pylist(), strict=True))
        for name in names:
            if name in parts:
                return name, parts[name]
        raise DelinError(
            f"the result in {self.out} has no record {names[-1]!r}: give the INPUT that `run` was "
            "given, and name the record with --record"
        )

    def findings(self, name: str, part: str, record: Record, span: range) -> PlotData:
        """Read from the one file of each table that holds the record."""
        tables = {table: self._rows(table, name, part, span) for table in TABLES}
        (summary,) = tables["records"].to_pylist()
        stored = (summary["n_samples"], summary["fs"])
        if summary["status"] == "ok" and stored != (record.n_samples, record.fs):
            raise DelinError(
                f"the result's {name!r} has {stored[0]} samples at {stored[1]:g} Hz, but the file "
                f"has {record.n_samples} at {record.fs:g} Hz: it is another record, or has changed"
            )
        return findings_in(tables, record, span, self.manifest["method"])

    def _rows(self, table: str, name: str, part: str, span: range) -> pa.Table:
        wanted = pc.field("record") == name
        if table == "waves":
            wanted &= touching(span)
        return read_table(self.out, table, where=wanted, parts=[part])
