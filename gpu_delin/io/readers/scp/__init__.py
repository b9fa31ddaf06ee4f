"""SCP-ECG (EN 1064), up to version 2."""

import itertools
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.io.fs.file import File
from gpu_delin.io.readers.cart import damaged, unsupported
from gpu_delin.io.readers.cart.leads import Lead, Stored, cart_record
from gpu_delin.io.readers.cart.metadata import age_years, cart_metadata, iso_time
from gpu_delin.io.readers.cart.names import coded_lead
from gpu_delin.io.readers.cart.strip import strip
from gpu_delin.io.readers.scp import huffman
from gpu_delin.io.readers.scp.sections import Sections
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Metadata, Record

_HEADER, _HUFFMAN_TABLES, _LEADS, _RHYTHM, _MEASUREMENTS = 1, 2, 3, 6, 7  # sections
_AGE, _SEX, _DATE, _TIME, _LAST_TAG = 4, 8, 25, 26, 255  # tags of the header
_DEFAULT_TABLE = (19999).to_bytes(2, "little")
_NOT_MEASURED = 29999
_AGE_UNITS = dict(enumerate(("years", "months", "weeks", "days", "hours"), 1))
_SEXES = {b"\1": "male", b"\2": "female"}


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    sections = Sections(file)
    try:
        stored = _rhythm(sections)
    except struct.error:
        raise damaged("its section 3 or 6 is missing or too short") from None
    return cart_record(source.name, stored, _metadata(sections), options)


def _rhythm(sections: Sections) -> Stored:
    definitions, data = sections.body(_LEADS), sections.body(_RHYTHM)
    n_leads, flags = struct.unpack_from("<BB", definitions)
    nv_per_unit, interval_us, differences, is_bimodal = struct.unpack_from("<HHBB", data)
    is_coded = _HUFFMAN_TABLES in sections
    # Read as if they were plain, the first two would look like an ECG.
    if flags & 1:
        raise unsupported("SCP-ECG with reference beat subtraction")
    if is_bimodal:
        raise unsupported("SCP-ECG with bimodal compression")
    if is_coded and not sections.body(_HUFFMAN_TABLES).startswith(_DEFAULT_TABLE):
        raise unsupported("SCP-ECG with its own Huffman tables")
    sections.require(_LEADS, _RHYTHM)
    if differences > 2:
        raise unsupported("SCP-ECG with differences above the second order")
    spans = [struct.unpack_from("<IIB", definitions, 2 + 9 * lead) for lead in range(n_leads)]
    if len({first for first, _, _ in spans}) > 1:
        raise unsupported("SCP-ECG with leads that begin at different times")
    sizes = struct.unpack_from(f"<{n_leads}H", data, 6)
    bounds = itertools.pairwise(itertools.accumulate(sizes, initial=6 + 2 * n_leads))
    leads, samples = [], []
    for (first, last, code), (start, stop) in zip(spans, bounds, strict=True):
        name, is_ecg = coded_lead(code, is_scp_1=sections.version < 2)
        leads.append(Lead(name, nv_per_unit / 1e6, is_ecg))
        if last < first:
            raise damaged("a lead ends before it begins")
        values = (huffman.decode if is_coded else _plain)(data[start:stop], last - first + 1)
        samples.append(_undo_differences(values, differences))
    return strip(1e6 / interval_us if interval_us else None, leads, samples)


def _plain(data: bytes, count: int) -> NDArray[np.int64]:
    if len(data) != 2 * count:
        raise damaged("a lead's data do not have the stated length")
    return np.frombuffer(data, "<i2").astype(np.int64)


def _undo_differences(values: NDArray[Any], order: int) -> NDArray[np.int16]:
    """As many samples as the order come as they are. Encoders compute in 16 bits, which wrap."""
    if order == 2:
        values[1:2] -= 2 * values[0]
    for _ in range(order):
        values = np.cumsum(values)
    return values.astype(np.int16)


def _metadata(sections: Sections) -> Metadata:
    """The header's checksum is not held against it: tools that remove names seldom mend it."""
    tags = _tags(sections.body(_HEADER))
    age, age_unit = struct.unpack("<HB", tags.get(_AGE, b"").ljust(3, b"\0")[:3])
    date = struct.unpack("<HBB", tags.get(_DATE, b"").ljust(4, b"\0")[:4])
    rr_ms, measurements = None, [None] * 7
    measured = sections.body(_MEASUREMENTS)
    if sections.is_sound(_MEASUREMENTS) and len(measured) >= 22 and measured[0]:
        # The first block is that of the dominant beat.
        rr_ms, p_on, qrs_on, qrs_off, t_off, *axes = struct.unpack_from("<2xH2xH2x3H3h", measured)
        spans = ((p_on, qrs_on), (qrs_on, qrs_off), (qrs_on, t_off))
        intervals = (end - on if on and max(on, end) < _NOT_MEASURED else None for on, end in spans)
        measurements = [None, *intervals, *axes]
    return cart_metadata(
        measurements,
        rr_ms=rr_ms,
        start_time=iso_time(date, tuple(tags.get(_TIME, b""))),
        age=age_years(age, _AGE_UNITS.get(age_unit)),
        sex=_SEXES.get(tags.get(_SEX, b"")[:1]),
    )


def _tags(header: bytes) -> dict[int, bytes]:
    tags, at = {}, 0
    while at + 3 <= len(header) and header[at] != _LAST_TAG:
        tag, length = struct.unpack_from("<BH", header, at)
        at += 3 + length
        tags[tag] = header[at - length : at]
    return tags
