"""Each table as a CSV file that a spreadsheet can open without harm."""

import codecs
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gpu_delin.errors import DelinError
from gpu_delin.export.common import batches, drafts_in, part_names
from gpu_delin.store import layout
from gpu_delin.tables.spec import SCHEMAS

log = logging.getLogger(__name__)

SPREADSHEET_ROWS = 1_048_576
_FORMULA = r"^([=+\-@\t\r])"
_FREE_TEXT = {"records": ("record", "message"), "leads": ("lead",)}


def export_csv(out: Path, dest: Path, tables: Sequence[str] | None = None) -> dict[str, int]:
    """Write `dest`/TABLE.csv for each of `tables`, or for all. Return each one's number of rows."""
    parts = part_names(out)
    if tables is None:
        tables = [table for table in SCHEMAS if table != "points" or layout.parts(out, table)]
    elif "points" in tables and not (out / "points").is_dir():
        log.warning("points.csv will be empty: the run was made without --points")
    counts = {}
    with drafts_in(dest, out) as drafts:
        for table in tables:
            _check_replaceable(dest / f"{table}.csv", table)
        # Without the mark Excel misreads all but ASCII, and with it some scripts trip.
        mark = b"" if _is_ascii(out, parts) else codecs.BOM_UTF8
        for table in tables:
            rows = (batch for part in parts for batch in batches(out, table, part))
            counts[table] = _write(drafts / table, mark + _heading(table), rows)
            (drafts / table).replace(dest / f"{table}.csv")
            if counts[table] >= SPREADSHEET_ROWS:
                log.warning("%s.csv has more rows than a spreadsheet can show", table)
    return counts


def _heading(table: str) -> bytes:
    return ",".join(SCHEMAS[table].names).encode() + b"\n"


def _check_replaceable(path: Path, table: str) -> None:
    if path.exists():
        with path.open("rb") as file:
            heading = file.readline(4096).removeprefix(codecs.BOM_UTF8)
        if heading != _heading(table):
            raise DelinError(f"{path} is not an earlier export: move it, or give another folder")


def _is_ascii(out: Path, parts: list[str]) -> bool:
    return all(
        pc.all(pc.string_is_ascii(column), min_count=0).as_py()
        for table, columns in _FREE_TEXT.items()
        for part in parts
        for batch in batches(out, table, part, columns)
        for column in batch.columns
    )


def _write(path: Path, heading: bytes, rows: Iterable[pa.RecordBatch]) -> int:
    count = 0
    options = pyarrow.csv.WriteOptions(include_header=False)
    with path.open("wb") as file:
        file.write(heading)
        for batch in rows:
            columns = [_as_text(c) if c.type == pa.string() else c for c in batch.columns]
            pyarrow.csv.write_csv(pa.record_batch(columns, schema=batch.schema), file, options)
            count += len(batch)
    return count


def _as_text(column: pa.Array) -> pa.Array:
    """Put an apostrophe in front of whatever a spreadsheet would take for a formula."""
    encoded = column.dictionary_encode()  # few values differ, and patterns are slow
    return pc.replace_substring_regex(encoded.dictionary, _FORMULA, r"'\1").take(encoded.indices)
