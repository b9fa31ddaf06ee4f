"""What every export needs: a place for unfinished files, and care for the files that are there."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from gpu_delin.errors import DelinError, UsageError
from gpu_delin.tables.spec import SCHEMAS


def check_is_earlier_export(path: Path, names: Sequence[str], schema: pa.Schema) -> None:
    """Refuse to replace a file with other columns. An older version's export has fewer."""
    if list(names[:3]) != schema.names[:3] or not set(names) <= set(schema.names):
        raise DelinError(f"{path} is not an earlier export: move it, or write somewhere else")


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
