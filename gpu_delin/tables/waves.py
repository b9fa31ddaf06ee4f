"""The tables `waves` and `points`."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from cpu_ref.postprocess.morphology import SHAPE_NAMES
from cpu_ref.postprocess.rows import FUSED, GAP, LEVELS, POINT, POINT_NAMES, POSITIONS
from cpu_ref.types import KIND_NAMES, NONE, Floats, Ints
from gpu_delin.analysis.findings import Clock
from gpu_delin.analysis.rows import WindowRows
from gpu_delin.tables.arrow import StringDictionary, table
from gpu_delin.tables.names import Names

SAME_POINT_S = 0.004  # a method's own point this near to a named one is that one

_KINDS = StringDictionary(KIND_NAMES)
_SHAPES = StringDictionary(SHAPE_NAMES)
_POINTS = StringDictionary([*POSITIONS, *POINT_NAMES.values()])

Shifts = tuple[Ints, Ints]  # of each window of one long record: its first sample and beat


class _RecordRows:
    """Rows whose positions and beats count from the start of their record."""

    def __init__(self, rows: WindowRows, names: Names, shifts: Shifts | None) -> None:
        self.rows, self._shifts = rows, shifts and [each.repeat(rows.counts) for each in shifts]
        self.owner = np.zeros(len(rows), np.int32) if shifts else rows.window
        per_unit = names.leads.mv_per_unit
        self.mv_per_unit = per_unit.take(self.owner * per_unit.shape[1] + rows["lead"])

    def __getitem__(self, name: str) -> Ints:
        values = self.rows[name]
        if not self._shifts:
            return values
        shifted = values + self._shifts[name == "beat"]
        shifted |= values >> 31  # NONE has all bits set, and stays so
        return shifted

    def mv(self, name: str) -> Floats:
        return self.rows[name] * self.mv_per_unit


def wave_tables(
    rows: WindowRows,
    names: Names,
    clock: Clock,
    wanted: Sequence[str],
    shifts: Shifts | None = None,
) -> dict[str, pa.Table]:
    """Without `shifts`, each window is a record."""
    waves = rows.where(rows["kind"] < GAP)
    tables = {"waves": _waves_table(_RecordRows(waves, names, shifts), names)}
    if "points" in wanted:
        waves = waves.where(waves["channel"] != FUSED)
        own, inside = _new_points(rows.where(rows["kind"] == POINT), waves, clock)
        both = _RecordRows(waves, names, shifts), _RecordRows(own, names, shifts)
        tables["points"] = _points_table(*both, inside, names)
    return tables


def _waves_table(waves: _RecordRows, names: Names) -> pa.Table:
    rows = waves.rows
    return table(
        "waves",
        {
            **names.of_lead(waves.owner, rows["channel"]),
            "wave": _KINDS.column(rows["kind"]),
            **{name: waves[name] for name in ("beat", "onset", "peak", "offset")},
            **{f"{point}_peak": waves[point] for point in "qrs"},
            "confidence": np.where(rows["channel"] == FUSED, rows["confidence"], np.float32("nan")),
            "amplitude_mv": waves.mv("level"),
            "morphology": _SHAPES.column(rows["shape"]),
        },
    )


def _points_table(waves: _RecordRows, own: _RecordRows, inside: Ints, names: Names) -> pa.Table:
    """List the points of each lead's waves in order: those of its row, and the method's own."""
    n_waves = len(waves.rows)
    own_mv = (own.rows["level"] - waves.rows["baseline"][inside]) * own.mv_per_unit
    own_names = len(POSITIONS) + np.searchsorted(list(POINT_NAMES), own.rows["shape"])
    wave = np.concatenate([np.tile(np.arange(n_waves), len(POSITIONS)), inside])
    name = np.concatenate([np.arange(len(POSITIONS)).repeat(n_waves), own_names])
    sample = np.concatenate([*(waves[point] for point in POSITIONS), own["peak"]])
    mv = np.concatenate([*map(waves.mv, LEVELS), own_mv])

    order = np.lexsort((name, sample, wave))
    order = order[sample[order] != NONE]
    wave = wave[order]
    return table(
        "points",
        {
            **names.of_lead(waves.owner[wave], waves.rows["channel"][wave]),
            "beat": waves["beat"][wave],
            "wave": _KINDS.column(waves.rows["kind"][wave]),
            "name": _POINTS.column(name[order]),
            "sample": sample[order],
            "mv": mv[order],
        },
    )


def _new_points(points: WindowRows, waves: WindowRows, clock: Clock) -> tuple[WindowRows, Ints]:
    """Return the points that lie within a wave but are none of its named ones, and those waves."""
    if not len(points) or not len(waves):
        return points.where(np.zeros(len(points), bool)), np.empty(0, np.int64)

    def keys(rows: WindowRows, positions: Ints) -> Ints:
        return ((rows.window.astype(np.int64) << 10) + rows["lead"] << 32) + positions

    starts = keys(waves, np.where(waves["onset"] == NONE, waves["peak"], waves["onset"]))
    ends = keys(waves, np.maximum(waves["peak"], waves["offset"]))
    at = keys(points, points["peak"])
    wave = np.searchsorted(starts, at) - 1
    named = np.stack([waves[point][wave] for point in ("peak", "q", "r", "s")])
    repeats = np.abs(named - points["peak"]) <= np.ceil(SAME_POINT_S * clock.human_fs)
    is_new = (wave >= 0) & (at < ends[wave]) & ~repeats.any(axis=0)
    return points.where(is_new), wave[is_new]
