"""How each WFDB signal format packs its samples into bytes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]


class Codec(NamedTuple):
    bits: int
    # The bytes that the first 1, 2, ... samples of a group take. The last is the whole group.
    group_bytes: tuple[int, ...]
    unpack: Callable[[Bytes], NDArray[Any]]  # whole groups to samples

    def bytes_for(self, n_samples: int) -> int:
        groups, rest = divmod(n_samples, len(self.group_bytes))
        return groups * self.group_bytes[-1] + (self.group_bytes[rest - 1] if rest else 0)

    def samples_in(self, n_bytes: int) -> int:
        groups, rest = divmod(n_bytes, self.group_bytes[-1])
        return groups * len(self.group_bytes) + sum(size <= rest for size in self.group_bytes)


def _signed(fields: list[NDArray[Any]], bits: int) -> NDArray[np.int16]:
    """Interleave fields, and read the low `bits` of each as a two's complement number."""
    samples = np.stack(fields, axis=1, dtype=np.int16, casting="unsafe").ravel()
    samples <<= 16 - bits
    samples >>= 16 - bits
    return samples


def _unpack_212(data: Bytes) -> NDArray[np.int16]:
    first, shared, second = (data[i::3].astype(np.int16) for i in range(3))
    return _signed([first | shared << 8, second | shared >> 4 << 8], 12)


def _unpack_310(data: Bytes) -> NDArray[np.int16]:
    low, high = data.view("<u2").reshape(-1, 2).T
    return _signed([low >> 1, high >> 1, low >> 11 | high >> 11 << 5], 10)


def _unpack_311(data: Bytes) -> NDArray[np.int16]:
    words = data.view("<u4")
    return _signed([words, words >> 10, words >> 20], 10)


def unpack_24(data: Bytes) -> NDArray[np.int32]:
    words = np.zeros((len(data) // 3, 4), np.uint8)
    words[:, 1:] = data.reshape(-1, 3)
    return words.view("<i4").ravel() >> 8


DIFFERENCES = 8
CODECS = {
    DIFFERENCES: Codec(32, (1,), lambda data: data.view(np.int8)),  # 32 bits once summed
    16: Codec(16, (2,), lambda data: data.view("<i2")),
    24: Codec(24, (3,), unpack_24),
    32: Codec(32, (4,), lambda data: data.view("<i4")),
    61: Codec(16, (2,), lambda data: data.view(">i2")),
    80: Codec(8, (1,), lambda data: (data ^ 0x80).view(np.int8)),
    160: Codec(16, (2,), lambda data: (data.view("<u2") ^ 0x8000).view(np.int16)),
    212: Codec(12, (2, 3), _unpack_212),
    310: Codec(10, (2, 4, 4), _unpack_310),
    311: Codec(10, (2, 3, 4), _unpack_311),
}
FLAC_BITS = {508: 8, 516: 16, 524: 24}
BITS = {code: codec.bits for code, codec in CODECS.items()} | FLAC_BITS
