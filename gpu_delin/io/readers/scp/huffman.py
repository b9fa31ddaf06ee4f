"""SCP-ECG's default Huffman code.

`0` is 0. n ones, a zero and a sign bit are ±n, up to 8. Nine ones and a zero precede a value of 8
bits, and ten ones a value of 16.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_delin.io.readers.cart import damaged

_PREFIX_BITS = 10
_LONGEST_BITS = 26
_DOUBLINGS = 3  # so Python steps over eight codes at a time


def _tables() -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return a code's length and value by its first ten bits. An escape's value follows those."""
    prefix = np.arange(2**_PREFIX_BITS)
    ones = _PREFIX_BITS - np.frexp(prefix ^ prefix[-1])[1]
    lengths = np.select([ones == 0, ones == 9, ones == 10], [1, 18, _LONGEST_BITS], ones + 2)
    is_negative = prefix >> np.maximum(8 - ones, 0) & 1
    return lengths.astype(np.int64), np.where(is_negative, -ones, ones).astype(np.int64)


_LENGTHS, _VALUES = _tables()


def decode(data: bytes, count: int) -> NDArray[np.int64]:
    n_bits = 8 * len(data)
    if count > n_bits:
        raise damaged("a lead's data end before its last sample")
    # The 40 bits from each byte on: enough for any code that begins in that byte.
    words = np.ndarray(len(data) + 1, ">u8", data + bytes(8), strides=1) >> 24
    words = words.astype(np.int64)
    prefixes = (words[:-1, None] >> np.arange(30, 22, -1)).ravel() & 2**_PREFIX_BITS - 1
    starts = _code_starts(_LENGTHS[prefixes], count)
    if starts[-1] >= n_bits or starts[-1] + _LENGTHS[prefixes[starts[-1]]] > n_bits:
        raise damaged("a lead's data end before its last sample")
    prefixes = prefixes[starts]
    values = _VALUES[prefixes]
    escapes = np.flatnonzero(_LENGTHS[prefixes] > _PREFIX_BITS)
    at = starts[escapes]
    following = (words[at >> 3] >> (40 - _LONGEST_BITS - (at & 7))).astype(np.int16)
    values[escapes] = following >> (_LONGEST_BITS - _LENGTHS[prefixes[escapes]])
    return values


def _code_starts(lengths: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    """Follow the chain of codes from bit 0, given the length that one would have at each bit."""
    end = len(lengths)
    following = np.append(np.minimum(np.arange(end) + lengths, end), end)
    far = following
    for _ in range(_DOUBLINGS):
        far = far[far]
    at, jump = 0, far.data
    rows = [np.array([0] + [at := jump[at] for _ in range((count - 1) >> _DOUBLINGS)])]
    while len(rows) < 2**_DOUBLINGS:
        rows.append(following[rows[-1]])
    return np.stack(rows, axis=1).ravel()[:count]
