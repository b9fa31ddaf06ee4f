"""Text in whichever encoding and with whichever line ends it was saved."""

import io
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from charset_normalizer import from_bytes

# Only names and units depend on the code page. Among all of them, `µV` would be taken for Chinese.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]
PADDING = "\x1a\0"  # what old programs leave at the end of a file


def _best(data: bytes) -> Any:
    return from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=99, preemptive_behaviour=False
    ).best()


def decode(data: bytes) -> str:
    """Return the text, with every line ending in a line feed alone."""
    text = str(_best(data))
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip(PADDING)


def read_text(path: str | Path) -> str:
    return decode(Path(path).read_bytes())


def text_stream(stream: BinaryIO, head: bytes) -> TextIO:
    """Read a long file in the encoding of its `head`, which ends with a whole character."""
    return io.TextIOWrapper(
        stream, _best(head).encoding.replace("ascii", "utf_8"), errors="replace"
    )


def is_web_page(text: str) -> bool:
    return text.lstrip()[:16].lower().startswith(("<!doctype", "<html", "<?xml", "<head", "<body"))
