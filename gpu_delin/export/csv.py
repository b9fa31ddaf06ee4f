"""Each table as a CSV file that a spreadsheet can open without harm."""

import codecs
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gpu_delin.export.common import check_is_earlier_export, drafts_in
from gpu_delin.store.reading import read_batches, whole_parts
from gpu_delin.store.review import REVIEWED_RECORDS, Review
from gpu_delin.tables.spec import SCHEMAS, TABLES

log = logging.getLogger(__name__)

SPREADSHEET_ROWS = 1_048_576
_FORMULA = r"^([=+\-@\t\r])"


def export_csv(out: Path, dest: Path, tables: Sequence[str] | None = None) -> dict[str, int]:
    """Write `dest`/TABLE.csv for each of `tables`, or for all. Return each one's number of rows."""
    parts, review = whole_parts(out), Review(out)
    made = [name for name, table in TABLES.items() if not table.optional or (out / name).is_dir()]
    tables = made if tables is None else tables
    for table in set(tables).difference(made):
        log.warning("%s.csv will be empty: the run was made without --%s", table, table)
    counts = {}
    with drafts_in(dest, out) as drafts:
        for table in tables:
            widest = REVIEWED_RECORDS if table == "records" else SCHEMAS[table]
            check_replaceable(dest / f"{table}.csv", widest)
        mark = byte_order_mark(out, tables, parts)
        for table in tables:
            schema = SCHEMAS[table]
            rows = (batch for part in parts for batch in read_batches(out, table, part))
            if table == "records":
                schema = review.schema
                rows = (batch for p in parts for batch in review.records(parts=[p]).to_batches())
            counts[table] = write(drafts / table, mark, schema, rows)
            (drafts / table).replace(dest / f"{table}.csv")
            if counts[table] >= SPREADSHEET_ROWS:
                log.warning("%s.csv has more rows than a spreadsheet can show", table)
    return counts


def check_replaceable(path: Path, schema: pa.Schema) -> None:
    if path.exists():
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            check_is_earlier_export(path, file.readline(1 << 16).rstrip().split(","), schema)


def byte_order_mark(out: Path, tables: Sequence[str], parts: list[str]) -> bytes:
    """Without the mark Excel misreads all but ASCII, and with it some scripts trip."""
    is_ascii = all(
        pc.all(pc.string_is_ascii(column), min_count=0).as_py()
        for table in tables
        for part in parts
        for batch in read_batches(out, table, part, _text_columns(table))
        for column in batch.columns
    )
    notes = (each.note for own in Review(out).decisions().values() for each in own.values())
    return b"" if is_ascii and all(map(str.isascii, notes)) else codecs.BOM_UTF8


def _text_columns(table: str) -> list[str]:
    return [field.name for field in SCHEMAS[table] if field.type == pa.string()]


def write(path: Path, mark: bytes, schema: pa.Schema, rows: Iterable[pa.RecordBatch]) -> int:
    count = 0
    options = pyarrow.csv.WriteOptions(include_header=False)
    with path.open("wb") as file:
        file.write(mark + ",".join(schema.names).encode() + b"\n")
        for batch in rows:
            cells = pa.record_batch(list(map(_cells, batch.columns)), batch.schema.names)
            pyarrow.csv.write_csv(cells, file, options)
            count += len(batch)
    return count


def _cells(column: pa.Array) -> pa.Array:
    if pa.types.is_list(column.type):
        return _as_json(column)
    return _as_text(column) if column.type == pa.string() else column


def _as_json(lists: pa.ListArray) -> pa.Array:
    missing = lists.values.is_null(nan_is_null=True)
    numbers = pc.if_else(missing, "null", lists.values.cast(pa.string()))
    joined = pc.binary_join(pa.ListArray.from_arrays(lists.offsets, numbers), ",")
    return pc.if_else(lists.is_null(), None, pc.binary_join_element_wise("[", joined, "]", ""))


def _as_text(column: pa.Array) -> pa.Array:
    """Put an apostrophe in front of whatever a spreadsheet would take for a formula."""
    encoded = column.dictionary_encode()  # few values differ, and patterns are slow
    return pc.replace_substring_regex(encoded.dictionary, _FORMULA, r"'\1").take(encoded.indices)
