"""Reading a stored result of any format, as today's tables. Every reader of ours comes here.

Columns that an older result lacks are null, and tables that it lacks have no rows. A part that is
lost or damaged raises DelinError.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds

from gpu_delin.errors import DelinError
from gpu_delin.store import layout, part_index
from gpu_delin.store.transaction import is_being_published
from gpu_delin.tables.spec import SCHEMAS

PART = "__filename"  # ask for this column to learn the part of each row


def whole_parts(out: layout.Folder) -> list[str]:
    """Return the parts that are there now. One that a run is still publishing is left out."""
    layout.read_manifest(out)
    out, whole = layout.for_arrow(out), []
    for part in layout.part_names(out, "records", layout.INDEX):
        if _lost_file(out, part):
            if is_being_published(out, part):
                continue
            if lost := _lost_file(out, part):  # its publishing may just have ended
                raise _refusal(lost)
        whole.append(part)
    return whole


def read_table(
    out: layout.Folder,
    table: str,
    columns: Sequence[str] | None = None,
    where: ds.Expression | None = None,
    parts: Sequence[str] | None = None,
    *,
    is_checked: bool = False,
) -> pa.Table:
    """Read the rows of all parts, or of some that `whole_parts` or the column PART named.

    Each file's CRC is computed first, unless an earlier read `is_checked` already.
    """
    with _opened(out, table, whole_parts(out) if parts is None else parts, is_checked) as dataset:
        return dataset.to_table(columns and list(columns), filter=where)


def read_batches(
    out: layout.Folder, table: str, part: str, columns: Sequence[str] | None = None
) -> Iterator[pa.RecordBatch]:
    """Read a part's rows in order, with one row group in memory at a time."""
    with _opened(out, table, [part]) as dataset:
        for file in dataset.get_fragments():
            for group in file.split_by_row_group():
                rows = group.to_table(dataset.schema, columns and list(columns), use_threads=False)
                yield from rows.to_batches()


@contextmanager
def _opened(
    out: layout.Folder, table: str, parts: Sequence[str], is_checked: bool = False
) -> Iterator[ds.Dataset]:
    out, paths = layout.for_arrow(out), []
    for part in map(layout.part_name, parts):
        path, files = layout.part_path(out, table, part), _expected_files(out, part)
        if table in files and not part_index.is_intact(
            path, *files[table][: 1 if is_checked else 2]
        ):
            raise _refusal(path)
        if path.exists():  # a part has no file where it has no rows
            paths.append(str(path))
    with _explaining(out / table):
        yield ds.dataset(paths, schema=SCHEMAS[table], format="parquet")


def _lost_file(out: Path, part: str) -> Path | None:
    """A table that the user has removed whole is missed only by whoever reads it."""
    for table, size_and_crc in _expected_files(out, part).items():
        path = layout.part_path(out, table, part)
        if not part_index.is_intact(path, *size_and_crc[:1]) and path.parent.is_dir():
            return path
    return None


def _expected_files(out: Path, part: str) -> dict[str, list[int]]:
    if (out / layout.INDEX).is_dir():
        return part_index.read_files(out, part) or {}
    # Format 1 has no index, but a record with beats has rows in each of these tables.
    absent = [t for t in ("waves", "beats", "leads") if not layout.part_path(out, t, part).exists()]
    with _explaining(records := layout.part_path(out, "records", part)):
        has_beats = absent and ds.dataset(records).count_rows(ds.field("n_beats") > 0)
    return {table: [] for table in absent if has_beats}


@contextmanager
def _explaining(place: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        raise DelinError(f"cannot read {place}: {error}") from error


def _refusal(path: Path) -> DelinError:
    return DelinError(
        f"{path} is {'damaged' if path.exists() else 'missing'}: restore it from a copy, or give "
        "the `gpu-delin run` command again that made the result"
    )
