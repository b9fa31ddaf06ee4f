"""What every export needs: the result's rows in batches, and a place for unfinished files."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from gpu_delin.errors import DelinError, UsageError
from gpu_delin.store import layout
from gpu_delin.tables.spec import SCHEMAS

BATCH_ROWS = 1 << 16


def part_names(out: Path) -> list[str]:
    """Return the parts that are there now, so that a run that goes on adds no half record."""
    layout.read_manifest(out)
    return [path.name for path in layout.parts(out, "records")]


def batches(
    out: Path, table: str, part: str, columns: Sequence[str] | None = None
) -> Iterator[pa.RecordBatch]:
    path = layout.for_arrow(out) / table / part
    if not path.exists():  # a part has no file where it has no rows
        return
    try:
        with pq.ParquetFile(path, pre_buffer=False) as file:
            yield from file.iter_batches(BATCH_ROWS, columns=columns, use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise DelinError(f"cannot read {path}: {error}") from error


@contextmanager
def drafts_in(dest: Path, out: Path) -> Iterator[Path]:
    """Give a folder in `dest` from which files are moved into place once they are whole."""
    if any(dest.resolve().is_relative_to(out.resolve() / table) for table in SCHEMAS):
        raise UsageError(f"{dest} is inside one of the result's tables: export to another folder")
    try:
        dest.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".export-", dir=dest) as drafts:
            yield Path(drafts)
    except OSError as error:
        place = error.filename2 or error.filename or dest
        reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise DelinError(f"cannot write to {place}: {reason or error}") from error
