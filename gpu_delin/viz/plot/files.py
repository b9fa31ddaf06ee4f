"""Saving a picture or a page."""

from pathlib import Path

from gpu_delin.errors import DelinError, UsageError
from gpu_delin.wording import either

PICTURE_FORMATS = ("png", "svg", "pdf")


def format_of(path: Path, formats: tuple[str, ...]) -> str:
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in formats:
        endings = either([f".{known}" for known in formats])
        raise UsageError(f"cannot write {path}: give -o a file that ends in {endings}")
    return file_format


def save(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise DelinError(f"cannot write {path}: {error.strerror or error}") from error
