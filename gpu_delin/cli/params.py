"""Parameter files: TOML with one `name = value` a line."""

import tomllib
from pathlib import Path
from typing import Any

from gpu_delin.errors import UsageError
from gpu_delin.io.limits import MAX_HEADER_BYTES
from gpu_delin.io.text import decode

# Word processors and web pages put these in place of what was typed.
_AS_TYPED = str.maketrans({"\u00a0": " ", "\u2212": "-", "\u201c": '"', "\u201d": '"'})


def read_params(path: str | Path) -> dict[str, Any]:
    """Return a file's parameters. Whether a method has them is for the method to say."""
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(MAX_HEADER_BYTES + 1)
    except OSError as error:
        raise UsageError(f"cannot read the parameter file {path}: {error.strerror}") from error
    if len(data) > MAX_HEADER_BYTES:
        raise UsageError(f"{path} is too large to be a parameter file")
    try:
        values = tomllib.loads(decode(data).translate(_AS_TYPED))
    except (ValueError, RecursionError) as error:
        raise UsageError(
            f"{path} is not valid TOML: {error}. Write one `name = value` a line, "
            "with a decimal point in numbers and quotes around text"
        ) from error
    for name, value in values.items():
        if isinstance(value, dict):
            raise UsageError(f"{path} has a table [{name}]: put the parameters at the top level")
    return values
