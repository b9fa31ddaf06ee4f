"""Taking rows out of a result, so that their records are done again."""

import logging
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from gpu_delin.errors import DelinError
from gpu_delin.store import layout, part_index
from gpu_delin.store.parquet import TableFile, write_empty
from gpu_delin.store.part_index import Origin
from gpu_delin.store.shard import Shard
from gpu_delin.store.transaction import Transaction
from gpu_delin.tables.spec import SCHEMAS
from gpu_delin.wording import counted

LOST_MESSAGE = "its rows were lost or damaged: run it again"

log = logging.getLogger(__name__)


def read_if_sound(path: Path) -> pa.Table:
    """Read a file of `records`. One that is gone or damaged has no rows."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:  # failures that another shard has just withdrawn
        content = b""
    try:
        return pq.ParquetFile(pa.BufferReader(content), pre_buffer=False).read(use_threads=False)
    except (OSError, pa.ArrowException):
        return pa.Table.from_batches([], SCHEMAS["records"])


def intact_parts(transaction: Transaction, shard: Shard) -> Iterator[tuple[str, dict[str, Origin]]]:
    """Yield the intact parts with records of the shard, and give up those that are not intact."""
    out = transaction.out
    for part in filter(layout.OUR_PART.fullmatch, layout.part_names(out, *SCHEMAS, layout.INDEX)):
        origins = part_index.read_origins(out, part)
        names = list(_names_in_records(out, part) if origins is None else origins)
        is_known = origins is not None or names
        if shard.total > 1 and is_known and not any(map(shard.holds, names)):
            continue
        if origins is not None and part_index.has_intact_files(out, part):
            yield part, origins
        elif shard.total == 1 or (names and all(map(shard.holds, names))):
            _give_up(transaction, part, names)
        elif part in layout.part_names(out, *SCHEMAS):  # or another shard has just given it up
            raise DelinError(f"part {part} of {out} is lost or damaged: run once without --shard")


def amend_part(transaction: Transaction, part: str, news: Mapping[str, Origin | None]) -> None:
    """Commit a part anew, with some records' new origins. One that has None loses its rows."""
    out, attempt = transaction.out, transaction.begin(part)
    files, origins = part_index.read_files(out, part), part_index.read_origins(out, part)
    if files is None or origins is None:
        raise DelinError(f"part {part} of {out} was lost just now: run the same command again")
    if dropped := [name for name, origin in news.items() if origin is None]:
        from pyarrow.compute import field  # these are slow to import, and seldom needed

        from gpu_delin.store.reading import read_batches

        is_kept = ~field("record").isin(dropped)
        for table in files:
            batches = map(pa.table, read_batches(out, table, part))
            _write(attempt / table, table, (rows.filter(is_kept) for rows in batches))
        files = part_index.files_in(attempt)
    kept = {name: origin for name, origin in {**origins, **news}.items() if origin}
    part_index.write(attempt / layout.INDEX, files, kept)
    transaction.commit(attempt, {})
    transaction.collect(part)
    shutil.rmtree(attempt.parent)  # so that it can be amended again


def _names_in_records(out: Path, part: str) -> list[str]:
    return read_if_sound(layout.part_path(out, "records", part))["record"].to_pylist()


def _give_up(transaction: Transaction, part: str, names: Collection[str]) -> None:
    """Delete what is left of a part. Its records count as failed until they are done again."""
    out = transaction.out
    log.warning("part %s is lost or damaged, with %s", part, counted(len(names), "record"))
    if names:
        failed = layout.part_path(out, layout.FAILED, part)
        rows = {row["record"]: row for row in read_if_sound(failed).to_pylist()}
        lost = {"status": "failed", "flags": "failed", "message": LOST_MESSAGE}
        rows |= {name: {"record": name} | lost for name in names}
        failures = pa.Table.from_pylist(list(rows.values()), SCHEMAS["records"])
        _write(transaction.draft, "records", [failures])
        transaction.draft.replace(failed)
    for table in (*SCHEMAS, layout.INDEX):
        layout.part_path(out, table, part).unlink(missing_ok=True)


def _write(path: Path, table: str, pieces: Iterable[pa.Table]) -> None:
    write_empty(path, table)  # it stays if there is no row, and so replaces the old file
    file = TableFile(path)
    for rows in pieces:
        file.add(rows)
    file.finish()
