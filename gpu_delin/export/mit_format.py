"""WFDB's annotation file format.

`wfdb.wrann` cannot write an empty file, cannot append, and takes many times as long over each
annotation. A file is 16-bit words: a code in the upper 6 bits, and in the lower 10 the samples
since the annotation before, or a field's value.
"""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

BEAT_CODES = {"N": 1, "V": 5, "S": 9, "/": 12, "Q": 13}
CODES = BEAT_CODES | {"p": 24, "t": 27, "(": 39, ")": 40}
CODES |= {"~": 14, '"': 22, "+": 28, "[": 32, "]": 33}
END = b"\0\0"

_NOTE, _SKIP, _NUM, _SUB, _CHAN, _AUX = (code << 10 for code in (22, 59, 60, 61, 62, 63))
_MAX_STEP = 1023
_MAX_SKIP = 2**31 - 1
_HIGHEST_CHAN = 255


class Annotation(NamedTuple):
    """One with the fields that `encode` lacks."""

    symbol: str
    subtype: int = 0
    aux: str = ""

    def encoded(self, step: int) -> bytes:
        steps, codes, nums = np.array([[step], [CODES[self.symbol]], [0]])
        subtype = struct.pack("<H", _SUB | self.subtype & _MAX_STEP) if self.subtype else b""
        return encode(steps, codes, nums, 0) + subtype + (_aux(self.aux) if self.aux else b"")


def preamble(fs: float) -> bytes:
    """State the rate at which samples are counted, which may not be the header's frame rate."""
    note = f"## time resolution: {np.format_float_positional(fs, trim='-')}"
    # Readers pass over notes at sample 0. A null annotation there ends them.
    return struct.pack("<H", _NOTE) + _aux(note) + _skip(-1) + b"\1\0"


def _aux(text: str) -> bytes:
    return struct.pack("<H", _AUX | len(text)) + text.encode() + b"\0" * (len(text) % 2)


def _skip(samples: int) -> bytes:
    return struct.pack("<HhH", _SKIP, samples >> 16, samples & 0xFFFF)


def encode(
    steps: NDArray[np.int64], codes: NDArray[np.int64], nums: NDArray[np.int64], chan: int
) -> bytes:
    """Encode annotations, each `steps` samples after the one before."""
    too_long = np.flatnonzero(steps > _MAX_SKIP)
    if len(too_long):
        at = too_long[0]
        rest = steps[at:].copy()
        rest[0] -= _MAX_SKIP
        before = encode(steps[:at], codes[:at], nums[:at], chan)
        return before + _skip(_MAX_SKIP) + encode(rest, codes[at:], nums[at:], chan)
    skips = (steps < 0) | (steps > _MAX_STEP)
    words = np.empty((len(steps), 6), np.int64)
    needed = np.zeros(words.shape, bool)
    words[:, 0], words[:, 1], words[:, 2] = _SKIP, steps >> 16, steps
    needed[:, :3] = skips[:, None]
    words[:, 3] = codes << 10 | np.where(skips, 0, steps)
    needed[:, 3] = True
    # `num` and `chan` hold until they are changed.
    words[:, 4], words[:, 5] = _NUM | nums, _CHAN | chan
    needed[:1, 4], needed[1:, 4] = True, nums[1:] != nums[:-1]
    needed[:1, 5] = 0 < chan <= _HIGHEST_CHAN
    return words[needed].astype("<u2").tobytes()
