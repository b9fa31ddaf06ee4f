"""What a sheet says around its traces: the measurements above, and the key to the colours below."""

import math
from collections.abc import Mapping
from typing import Any

from gpu_delin.tables.spec import AXES
from gpu_delin.viz.plot.canvas import Canvas
from gpu_delin.viz.plot.labels import MEASURES, NOT_MEASURED, whole
from gpu_delin.viz.plot.palette import INK, MUTED, WAVE_COLOURS

CELL_WIDTH_MM = 23.5
CELL_HEIGHT_MM = 11


def cells(measures: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the labels and values to print. Axes come last, as they need two cells' width."""
    shown = [("Beats", whole(measures["n_beats"]))]
    for name, (label, unit) in MEASURES.items():
        value = measures[name]
        shown.append((label, NOT_MEASURED if value is None else f"{whole(value)} {unit}"))
    axes = [measures.get(name) for name in AXES]
    if any(axis is not None for axis in axes):
        degrees = (NOT_MEASURED if axis is None else f"{whole(axis)}°" for axis in axes)
        shown.append(("P, QRS, T axes", "  ".join(degrees)))
    return shown


def height_mm(measures: Mapping[str, Any], width_mm: float) -> float:
    return math.ceil(len(cells(measures)) / _per_row(width_mm)) * CELL_HEIGHT_MM


def draw_measures(canvas: Canvas, measures: Mapping[str, Any], width_mm: float) -> None:
    top = -height_mm(measures, width_mm)
    for place, (label, value) in enumerate(cells(measures)):
        row, column = divmod(place, _per_row(width_mm))
        x, y = column * CELL_WIDTH_MM, top + row * CELL_HEIGHT_MM
        canvas.text(x, y + 3.2, label, 7.5, color=MUTED)
        canvas.text(x, y + 7.8, value, 10)


def _per_row(width_mm: float) -> int:
    return int(width_mm // CELL_WIDTH_MM) - 1


def draw_key(canvas: Canvas, right: float, y: float, *, with_reference: bool) -> None:
    if with_reference:
        canvas.text(right, y, "reference", ha="right")
        canvas.boxes([(right - 19, y - 1.6, right - 15, y - 0.5)], INK)
        right -= 23
    for kind, colour in reversed(WAVE_COLOURS.items()):
        left = right - 2 * len(kind)
        canvas.text(left, y, kind)
        canvas.boxes([(left - 4.2, y - 2.5, left - 1.2, y + 0.5)], colour)
        right = left - 8
