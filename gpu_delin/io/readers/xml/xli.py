"""XLI, Philips' compression: for each lead, LZW over second differences."""

import struct
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gpu_delin.io.readers.cart import damaged

_BLOCK_HEAD = struct.Struct("<I2xh")  # the length, and the first difference
_CODE_BITS = 10
_END = 2**_CODE_BITS - 1  # also the size at which the table stops growing
_BYTES = [bytes([value]) for value in range(256)]
_DIFFERENCE_BIAS = 64


def decode(data: bytes, n_samples: int) -> Iterator[NDArray[np.int64]]:
    """Yield one lead after another. A file has blocks to spare, so ask only for its leads."""
    at = 0
    while at + _BLOCK_HEAD.size <= len(data):
        length, first = _BLOCK_HEAD.unpack_from(data, at)
        at += _BLOCK_HEAD.size + length
        if at > len(data):
            break
        high, low = _expand(_codes(data[at - length : at]), 2 * n_samples).reshape(2, -1)
        yield _undo_differences(high.view(np.int8).astype(np.int64) << 8 | low, first)
    raise damaged("its XLI data end before the last lead")


def _codes(block: bytes) -> NDArray[np.int64]:
    bit = np.arange(0, 8 * len(block) - _CODE_BITS + 1, _CODE_BITS)
    byte = np.frombuffer(block, np.uint8).astype(np.int64)
    codes = (byte[bit >> 3] << 8 | byte[(bit >> 3) + 1]) >> (16 - _CODE_BITS - (bit & 7)) & _END
    return codes[: min(np.flatnonzero(codes == _END), default=len(codes))]


def _expand(codes: NDArray[np.int64], n_bytes: int) -> NDArray[np.uint8]:
    growing = codes[: _END - len(_BYTES) + 1]
    if not len(codes) or (growing >= len(_BYTES) + np.arange(len(growing))).any():
        raise damaged("its XLI data hold an invalid code")
    table = _BYTES.copy()
    previous = table[codes[0]]
    for code in growing[1:].tolist():
        # A code may name the very entry that it completes.
        table.append(previous + (table[code] if code < len(table) else previous)[:1])
        previous = table[code]
    # An encoder may drop a last byte of zero.
    if np.array([len(entry) for entry in table])[codes].sum() not in (n_bytes, n_bytes - 1):
        raise damaged("a lead's XLI data do not have the stated length")
    expanded = b"".join([table[code] for code in codes.tolist()])
    return np.frombuffer(expanded.ljust(n_bytes, b"\0"), np.uint8)


def _undo_differences(stored: NDArray[np.int64], first: int) -> NDArray[np.int64]:
    """Two samples come as they are. Each further value is what the next prediction overshoots."""
    second = np.concatenate([[stored[1] - stored[0], -first], _DIFFERENCE_BIAS - stored[2:-1]])
    return np.cumsum(np.concatenate([stored[:1], np.cumsum(second)]))
