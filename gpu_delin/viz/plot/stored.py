"""One record's rows, out of a result that `run` stored."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from gpu_delin.engine import Engine
from gpu_delin.errors import DelinError
from gpu_delin.io import ReadOptions
from gpu_delin.record import Record
from gpu_delin.species import HUMAN
from gpu_delin.store import layout
from gpu_delin.store.reading import PART, read_table
from gpu_delin.tables.spec import INTERVALS
from gpu_delin.viz.plot.data import Delineation, delineate


class StoredResult:
    def __init__(self, out: Path) -> None:
        self.out = out
        self.manifest = layout.read_manifest(out)
        self.method, self.species = self.manifest["method"], self.manifest.get("species", HUMAN)
        self.has_flags = self.manifest["format_version"] > 1  # and labels, episodes and medians
        self.has_medians = bool(self.manifest.get("medians"))
        self._checked: set[tuple[str, str]] = set()

    @property
    def read_options(self) -> ReadOptions:
        """Given beats are in the rows, so that their files are not needed to look at them."""
        return ReadOptions.among(self.manifest | {"beats": None})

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

    def rows(self, name: str, part: str, table: str, where: pc.Expression | None) -> pa.Table:
        """Read from the one file of the table that holds the record."""
        wanted, is_checked = pc.field("record") == name, (table, part) in self._checked
        wanted = wanted if where is None else wanted & where
        rows = read_table(self.out, table, None, wanted, [part], is_checked=is_checked)
        if table == "records" and not len(rows):
            raise DelinError(f"a run has just taken {name!r} out of {self.out}: start again")
        self._checked.add((table, part))
        return rows

    def delineation(self, name: str, part: str, record: Record) -> Delineation:
        found = Delineation.of(
            self.method, self.species, lambda *what: self.rows(name, part, *what)
        )
        found.check_is_of(record)
        return found

    def with_medians(self, found: Delineation, record: Record, backend: str) -> Delineation:
        """If the run kept no median beats, do the record again, and check that it comes out so."""
        if self.has_medians:
            return found
        if self.has_flags:
            parameters = self.manifest["parameters"]
            engine = Engine(self.method, parameters, backend, medians=True, species=self.species)
            if self.manifest["beats"]:
                given = found.beat_rows(range(record.n_samples))["sample"].to_numpy()
                record = replace(record, beats=given)
            again = delineate(record, engine, with_waves=False)
            assert again.summary
            assert found.summary
            if all(again.summary[name] == found.summary[name] for name in ("n_beats", *INTERVALS)):
                return replace(found, read=again.read)
        raise DelinError(
            f"{self.out} has no median beats, and this version would measure the record "
            "otherwise: run again with --medians"
        )
