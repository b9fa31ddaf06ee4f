"""ISHNE Holter recordings, read by window."""

import math
import struct

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import NoEcgError
from gpu_delin.io.fs.file import File, truncated
from gpu_delin.io.readers.cart import damaged
from gpu_delin.io.readers.cart.leads import Lead, Stored, cart_record
from gpu_delin.io.readers.cart.metadata import cart_metadata, iso_time
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.leads import STANDARD_LEADS
from gpu_delin.record import Record

_MAGIC = b"ISHNE1.0"
_HEADER_BYTES = 522
_MAX_LEADS = 12
# Where the header's fields begin. All but the first are int16.
_DATA_OFFSET, _SEX, _DATE, _TIME = 22, 128, 138, 150
_N_LEADS, _LEAD_CODES, _NV_PER_UNIT, _RATE = 156, 158, 206, 272
_LEAD_OF_CODE = dict(enumerate(("X", "Y", "Z", *STANDARD_LEADS, "ES", "AS", "AI"), 2))
_SEXES = {1: "male", 2: "female"}


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    header = file.head(_HEADER_BYTES)
    if not _MAGIC.startswith(header[: len(_MAGIC)]):
        raise NoEcgError("not ISHNE, the only format with this extension that is read")
    if len(header) < _HEADER_BYTES:
        raise truncated(file, _HEADER_BYTES)

    def shorts(at: int, count: int = 1) -> tuple[int, ...]:
        return struct.unpack_from(f"<{count}h", header, at)

    (offset,), (n_leads,) = struct.unpack_from("<i", header, _DATA_OFFSET), shorts(_N_LEADS)
    if offset < _HEADER_BYTES or not 0 < n_leads <= _MAX_LEADS:
        raise damaged("its header has no valid number of leads, or place of the samples")
    # Writers differ in what the header's length counts, and some state a fixed maximum.
    n_samples = (file.size() - offset) // (2 * n_leads)
    if n_samples < 1:
        raise truncated(file, offset + 2 * n_leads)
    leads = [
        Lead(_LEAD_OF_CODE.get(code, ""), nv / 1e6 if nv > 0 else math.nan)
        for code, nv in zip(
            shorts(_LEAD_CODES, n_leads), shorts(_NV_PER_UNIT, n_leads), strict=True
        )
    ]

    def read_rows(start: int, stop: int) -> NDArray[np.int16]:
        data = file.read(offset + 2 * n_leads * start, 2 * n_leads * (stop - start))
        return np.frombuffer(data, "<i2").reshape(-1, n_leads)

    metadata = cart_metadata(
        [None] * 7,
        start_time=iso_time(shorts(_DATE, 3)[::-1], shorts(_TIME, 3)),
        sex=_SEXES.get(shorts(_SEX)[0]),
    )
    stored = Stored(float(*shorts(_RATE)), n_samples, leads, read_rows)
    return cart_record(source.name, stored, metadata, options)
