"""A record's median beats, with the global boundaries that its intervals are measured between."""

from typing import NamedTuple

import numpy as np

from gpu_delin.errors import DelinError
from gpu_delin.record import Record
from gpu_delin.tables.spec import FUSED_CHANNEL
from gpu_delin.viz.plot.data import POINTS, Delineation, Wave
from gpu_delin.viz.plot.palette import WAVE_COLOURS
from gpu_delin.viz.plot.samples import Traces, is_calibrated


class MedianBeats(NamedTuple):
    mv: Traces  # in the order of the record's leads; NaN for a lead that has none
    waves: list[Wave]


def median_beats(record: Record, found: Delineation) -> MedianBeats:
    rows = {row["channel"]: row for row in found.read("medians", None).to_pylist() if row["mv"]}
    if not rows:
        cause = "no beat is dominant" if is_calibrated(record) else "its unit is unknown (--units)"
        raise DelinError(f"{record.name} has no median beat: {cause}")
    first = next(iter(rows.values()))
    mv = np.full((len(record.leads), len(first["mv"])), np.nan)
    for lead, channel in enumerate(record.channels):
        if channel in rows:
            mv[lead] = rows[channel]["mv"]
    points = {kind: [first[f"{kind.lower()}_{p}"] for p in POINTS] for kind in WAVE_COLOURS}
    waves = [Wave(FUSED_CHANNEL, kind, *at) for kind, at in points.items() if at != [None] * 3]
    return MedianBeats(mv, waves)
