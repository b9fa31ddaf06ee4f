"""Text in whichever encoding and with whichever line ends it was saved."""

import codecs
from pathlib import Path

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
LEGACY = "gpu_delin.legacy"  # the name of our handler for decoding errors
PADDING = "\x1a\0"  # what old programs leave at the end of a file


def read_text(path: str | Path) -> str:
    """Return a file's text, with every line ending in a line feed alone."""
    return decode(Path(path).read_bytes())


def decode(data: bytes) -> str:
    if data.isascii() and b"\0" not in data:
        text = data.decode("ascii")
    else:
        text = data.decode(encoding_of(data), LEGACY).replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip(PADDING)


def _legacy_character(error: UnicodeError) -> tuple[str, int]:
    """Read a byte that is not UTF-8 as Windows' Western code page has it.

    Only names and units depend on the code page. Of those only the micro sign bears on a number,
    and it is 0xB5 on Windows and the Mac, but 0xE6 under DOS.
    """
    if not isinstance(error, UnicodeDecodeError):
        raise error
    if error.encoding != "utf-8":
        return "\ufffd", error.end
    pair = error.object[error.start : error.start + 2]
    return "µ" if pair == b"\xe6V" else pair[:1].decode("cp1252", "replace"), error.start + 1


codecs.register_error(LEGACY, _legacy_character)


def encoding_of(data: bytes) -> str:
    """Return the encoding in which to decode a file that begins with `data`, with LEGACY."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each Latin letter and digit.
    even, odd = data[0:256:2], data[1:256:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def is_web_page(text: str) -> bool:
    return text.lstrip()[:16].lower().startswith(("<!doctype", "<html", "<?xml", "<head", "<body"))
