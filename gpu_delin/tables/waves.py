"""The tables `waves` and `points`."""

import numpy as np
import pyarrow as pa

from cpu_ref.postprocess.morphology import SHAPE_NAMES
from cpu_ref.postprocess.rows import LEVELS, POINT_NAMES, POSITIONS
from cpu_ref.types import KIND_NAMES, NONE, Ints
from gpu_delin.tables.arrow import StringDictionary, table
from gpu_delin.tables.found import Columns
from gpu_delin.tables.intervals import Times
from gpu_delin.tables.spec import FUSED_CHANNEL

SAME_POINT_S = 0.004  # a method's own point this near to a named one is that one

KINDS = StringDictionary(KIND_NAMES)
SHAPES = StringDictionary(SHAPE_NAMES)
POINTS = StringDictionary([*POSITIONS, *POINT_NAMES.values()])


def waves_table(waves: Columns) -> pa.Table:
    leads = waves.leads
    lead = np.where(waves.is_fused, len(leads), waves.lead)
    return table(
        "waves",
        {
            "record": leads.records.column(waves["owner"]),
            "channel": np.append(leads.channels, np.int32(FUSED_CHANNEL)).take(lead),
            "lead": leads.names.column(lead),
            "beat": waves.beats(),
            "wave": KINDS.column(waves["kind"]),
            **{point: waves.samples(point) for point in ("onset", "peak", "offset")},
            **{f"{point}_peak": waves.samples(point) for point in "qrs"},
            "confidence": np.where(waves.is_fused, waves["confidence"], np.float32(np.nan)),
            "amplitude_mv": waves.mv("level"),
            "morphology": SHAPES.column(waves["shape"]),
        },
    )


def points_table(waves: Columns, own_points: Columns, fs: Times) -> pa.Table:
    """List the points of each lead's waves in order: those of its row, and the method's own."""
    waves = waves.where(~waves.is_fused)
    inside = _wave_around(own_points, waves)
    own_points, inside = own_points.where(inside != NONE), inside[inside != NONE]
    named = np.stack([waves[point][inside] for point in ("peak", "q", "r", "s")])
    repeats = np.abs(named - own_points["peak"]) <= np.ceil(SAME_POINT_S * fs[own_points["owner"]])
    is_new = ~repeats.any(axis=0)
    own_points, inside = own_points.where(is_new), inside[is_new]
    own_levels = own_points["level"] - waves["baseline"][inside]
    own_names = len(POSITIONS) + np.searchsorted(list(POINT_NAMES), own_points["shape"])

    wave = np.concatenate([np.tile(np.arange(len(waves)), len(POSITIONS)), inside])
    name = np.concatenate([np.arange(len(POSITIONS)).repeat(len(waves)), own_names])
    sample = np.concatenate([*map(waves.samples, POSITIONS), own_points.samples("peak")])
    own_mv = own_levels * waves.leads.mv_per_unit[own_points.lead]
    mv = np.concatenate([*map(waves.mv, LEVELS), own_mv])

    order = np.lexsort((name, sample, wave))
    order = order[sample[order] != NONE]
    wave = wave[order]
    return table(
        "points",
        {
            "record": waves.leads.records.column(waves["owner"][wave]),
            "channel": waves.leads.channels[waves.lead[wave]],
            "beat": waves.beats()[wave],
            "wave": KINDS.column(waves["kind"][wave]),
            "name": POINTS.column(name[order]),
            "sample": sample[order],
            "mv": mv[order],
        },
    )


def _wave_around(points: Columns, waves: Columns) -> Ints:
    """Return for each point the wave of its piece and lead that it lies within, or NONE."""
    if not len(points) or not len(waves):
        return np.full(len(points), NONE)

    def keys(rows: Columns, positions: Ints) -> Ints:
        return (rows["piece"] << 42) + (rows["lead"].astype(np.int64) << 32) + positions

    starts = keys(waves, np.where(waves["onset"] == NONE, waves["peak"], waves["onset"]))
    ends = keys(waves, np.maximum(waves["peak"], waves["offset"]))
    at = keys(points, points["peak"])
    wave = np.searchsorted(starts, at) - 1
    return np.where((wave >= 0) & (at < ends[wave]), wave, NONE)
