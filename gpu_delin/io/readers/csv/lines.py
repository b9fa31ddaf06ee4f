"""A text file's lines, a block at a time."""

import gzip
import zlib
from collections.abc import Iterator
from typing import Any

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, check_inflation
from gpu_delin.io.limits import MIB
from gpu_delin.io.readers.csv.cells import SPREADSHEET_ERRORS
from gpu_delin.io.text import PADDING, text_stream

_BLOCK = MIB // 4


def blocks_of_lines(file: File) -> Iterator[list[str]]:
    stream: Any = file.open()
    if file.head(2) == b"\x1f\x8b":
        stream = gzip.GzipFile(fileobj=stream)
    try:
        head = stream.read(_BLOCK)
        while len(head) > _BLOCK // 2 and head[-1] > 0x7F:  # not in the middle of a character
            head = head[:-4]
        stream.seek(0)
        with text_stream(stream, head) as text:
            while block := text.read(_BLOCK):
                if len(rest := text.readline(MIB)) == MIB:
                    raise RecordError(f"{file.name} has a line of more than {MIB} characters")
                if isinstance(stream, gzip.GzipFile):
                    check_inflation(file.name, file.size(), stream.tell())
                yield (
                    (block + rest)
                    .replace("\ufeff", "")
                    .rstrip(PADDING)
                    .removesuffix("\n")
                    .split("\n")
                )
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise RecordError(f"{file.name} is truncated or damaged: copy it again") from error


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not line.startswith(SPREADSHEET_ERRORS)


def is_empty(line: str) -> bool:
    return not line.strip(' \t,;|"\u00a0' + PADDING)
