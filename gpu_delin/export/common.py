"""What every export needs: a place for unfinished files."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gpu_delin.errors import DelinError, UsageError
from gpu_delin.tables.spec import SCHEMAS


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
