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
_DOS_END_OF_FILE = "\x1a"


def read_text(path: str | Path) -> str:
    """Return a file's text, with every line ending in a line feed alone."""
    return decode(Path(path).read_bytes())


def decode(data: bytes, *, partial: bool = False) -> str:
    """Decode a file, or if `partial` its beginning, which may end inside a character."""
    if data.isascii() and b"\0" not in data:
        text = data.decode("ascii")
    else:
        text = _decode_unmarked(data, partial).replace("\ufeff", "").rstrip("\0")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip(_DOS_END_OF_FILE)


def _decode_unmarked(data: bytes, partial: bool) -> str:
    if wide := _wide_encoding(data):
        return data.decode(wide, "replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(data, final=not partial)
    except UnicodeDecodeError:
        # Nothing but names and units can depend on the code page. Of those only the micro sign
        # bears on a number, and it is 0xB5 on Windows and the Mac, but 0xE6 under DOS.
        return data.decode("cp850" if b"\xe6V" in data else "cp1252", "replace")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each Latin letter and digit.
    even, odd = data[0:256:2], data[1:256:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def is_web_page(text: str) -> bool:
    return text.lstrip()[:16].lower().startswith(("<!doctype", "<html", "<?xml", "<head", "<body"))
