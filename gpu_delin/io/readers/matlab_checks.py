"""What SciPy takes on trust in a MATLAB 5 to 7 file, and crashes or allocates if it is wrong."""

import math
import struct
import zlib
from collections.abc import Iterator

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, check_inflation, truncated
from gpu_delin.io.limits import DEEPEST_STRUCT, MAX_WHOLE_FILE_BYTES

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
_COMPLEX_FLAG = 0x800
_OPAQUE = 17
# The elements that a matrix of each class has in front of the matrices that it holds.
_OWN_ELEMENTS = {1: 3, 2: 5, 3: 6, 4: 4, 5: 6, **dict.fromkeys(range(6, 16), 4), 16: 3, _OPAQUE: 4}
_CONTAINERS = (1, 2, 3, 16, _OPAQUE)  # cell, struct, object, function
_SPARSE = 5


def checked_and_inflated(file: File, data: bytes) -> bytes:
    """Return the file with nothing compressed. Raises ValueError if its structure is unsound."""
    if 0 in data[:4]:  # version 4 has no structure to speak of
        return data
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None:
        raise ValueError(f"it begins with {data[:16]!r}")
    pieces, at, total = [data[:_HEADER_BYTES]], _HEADER_BYTES, 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if at + 8 + size > len(data):
            raise truncated(file, at + 8 + size)
        piece = data[at : at + 8 + size]
        at += len(piece)
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(piece[8:4096], 8)
            size = struct.unpack(f"{order}II", tag)[1]
            total += size
            check_inflation(file.name, len(data), total)
            if total > MAX_WHOLE_FILE_BYTES:
                raise RecordError(f"{file.name} is too large to load: save it with -v7.3")
            piece = zlib.decompressobj().decompress(piece[8:], 8 + size)
        for _, matrix in _elements(memoryview(piece), order):
            _check_matrix(matrix, order, DEEPEST_STRUCT)
        pieces.append(piece)
    return b"".join(pieces)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while data:
        kind, size = struct.unpack_from(f"{order}II", data)
        start, end = 8, 8 + size + -size % 8
        if kind >> 16:  # up to four bytes share eight with their tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > min(end, len(data)):
            raise ValueError("an element is larger than the one that holds it")
        yield kind, data[start : start + size]
        data = data[end:]


def _check_matrix(data: memoryview, order: str, depth: int) -> None:
    if not depth:
        raise ValueError(f"its structs are nested deeper than the limit of {DEEPEST_STRUCT}")
    if not data:
        return
    kinds, elements = zip(*_elements(data, order), strict=True)
    flags = struct.unpack(f"{order}II", elements[0])[0]
    matrix_class = flags & 0xFF
    is_container = matrix_class in _CONTAINERS
    n_own = _OWN_ELEMENTS.get(matrix_class, 0) + bool(flags & _COMPLEX_FLAG and not is_container)
    if (
        not 3 <= n_own <= len(kinds)
        or not _PLAIN_TYPES.issuperset(kinds[:n_own])
        or any(kind != _MATRIX or not is_container for kind in kinds[n_own:])
    ):
        raise ValueError("a matrix has elements that do not fit its class")
    if matrix_class not in (_OPAQUE, _SPARSE):
        shape = struct.unpack(f"{order}{len(elements[1]) // 4}I", elements[1])
        if not 2 <= len(shape) <= 32 or math.prod(filter(None, shape)) > max(len(data), 1 << 16):
            raise ValueError("a matrix has fewer values than its shape calls for")
    for element in elements[n_own:]:
        _check_matrix(element, order, depth - 1)
