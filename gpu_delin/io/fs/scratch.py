"""Indexes that take a pass over a whole archive. Who lists it makes them, and workers use them.

They lie in a private temporary folder, which goes when its process ends. A worker that cannot see
that folder makes its own.
"""

import hashlib
import tempfile
from collections.abc import Callable
from pathlib import Path

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File

_own: list[tempfile.TemporaryDirectory[str]] = []
_lent: set[str] = set()


def own_folder() -> str | None:
    return _own[0].name if _own else None


def look_in(folder: str) -> None:
    _lent.add(folder)


def index_file(file: File, suffix: str, write: Callable[[Path], None]) -> Path:
    """Return the path of a file's index, which `write` makes if nobody has."""
    name = hashlib.sha256(ascii(file.identity()).encode()).hexdigest() + suffix
    for folder in filter(None, (own_folder(), *_lent)):
        if Path(folder, name).exists():
            return Path(folder, name)
    try:
        if not _own:
            _own.append(tempfile.TemporaryDirectory(prefix="gpu-delin-"))
        draft = Path(_own[0].name, f"{name}.draft")
        write(draft)
        return draft.replace(draft.with_name(name))
    except OSError as error:
        raise RecordError(
            f"cannot write the index of {file.name} to {tempfile.gettempdir()}: "
            f"{error.strerror or error}. Set TMPDIR to another folder"
        ) from error
