"""What a page says around its traces: the record, its flags and measurements, and the key."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gpu_delin.analysis.flags import FLAGS
from gpu_delin.record import Record
from gpu_delin.species import HUMAN
from gpu_delin.tables.spec import AXES
from gpu_delin.viz.plot.canvas import Canvas
from gpu_delin.viz.plot.data import Delineation
from gpu_delin.viz.plot.labels import MEASURES, NOT_MEASURED, clock, printable, whole
from gpu_delin.viz.plot.palette import ALARM, INK, MUTED, WAVE_COLOURS
from gpu_delin.viz.plot.stretches import measure_span
from gpu_delin.wording import counted

BORDER_MM = 6
TITLE_MM = 17
LINE_MM = 4.2
CELL_WIDTH_MM = 23.5
CELL_HEIGHT_MM = 11
BETWEEN = "  ·  "
OF_STRETCH = "Measured in this stretch: the mean RR, and the dominant beats' median intervals"


@dataclass(frozen=True)
class Page:
    """The margins around a drawing, whose top left is the origin."""

    record: Record
    found: Delineation
    span: range  # what the measurements are of
    width_mm: float

    def canvas(self, height_mm: float) -> Canvas:
        cells, remarks = _cells(measure_span(self.record, self.found, self.span)), self._remarks()
        per_row = int(self.width_mm / CELL_WIDTH_MM - 0.5)
        cells_top = -math.ceil(len(cells) / per_row) * CELL_HEIGHT_MM
        top = cells_top - LINE_MM * len(remarks) - TITLE_MM
        canvas = Canvas((-BORDER_MM, top, self.width_mm + BORDER_MM, height_mm))
        canvas.text(0, top + 9, printable(self.record.name, 56), 12, weight="bold")
        canvas.text(0, top + 14, BETWEEN.join(self._facts()), color=MUTED)
        for line, (words, colour) in enumerate(remarks, 1):
            canvas.text(0, top + 14 + LINE_MM * line, words, color=colour)
        for place, (label, value) in enumerate(cells):
            row, column = divmod(place, per_row)
            x, y = column * CELL_WIDTH_MM, cells_top + row * CELL_HEIGHT_MM
            canvas.text(x, y + 3.2, label, 7.5, color=MUTED)
            canvas.text(x, y + 7.8, value, 10)
        return canvas

    def _facts(self) -> list[str]:
        record, found, span = self.record, self.found, self.span
        shown = clock(record.n_samples / record.fs)
        if len(span) < record.n_samples:
            shown = f"{clock(span.start / record.fs)} to {clock(span.stop / record.fs)} of {shown}"
        facts = [counted(len(record.leads), "lead"), f"{record.fs:g} Hz", shown]
        if found.species != HUMAN:
            facts.insert(0, found.species)
        if found.summary and found.summary["quality"] is not None:
            facts.append(f"signal quality {found.summary['quality']:.2f}")
        return [*facts, f"method {found.method}", *(["no flag"] if found.flags == [] else [])]

    def _remarks(self) -> list[tuple[str, str]]:
        found = self.found
        flags = found.flags or ()
        remarks = [(f"{flag}: {FLAGS[flag]}" if flag in FLAGS else flag, ALARM) for flag in flags]
        if not found.has_labels:
            return [("Not checked for flags: a result of format 1 has none, and no labels", MUTED)]
        if found.flags is None:
            remarks.append(("Not checked for flags: only an excerpt was delineated", MUTED))
        if len(self.span) < self.record.n_samples:
            remarks.append((OF_STRETCH, MUTED))
        return remarks


def _cells(measures: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the labels and values to print. Axes come last, as they need two cells' width."""
    shown = [("Beats", f"{measures['n_beats']:,}")]
    for name, (label, unit) in MEASURES.items():
        value = measures[name]
        shown.append((label, NOT_MEASURED if value is None else f"{whole(value)} {unit}"))
    axes = [measures.get(name) for name in AXES]
    if any(axis is not None for axis in axes):
        degrees = (NOT_MEASURED if axis is None else f"{whole(axis)}°" for axis in axes)
        shown.append(("P, QRS, T axes", "  ".join(degrees)))
    return shown


def draw_footer(
    canvas: Canvas, right: float, y: float, notes: Sequence[str], *, with_reference: bool = False
) -> None:
    canvas.text(0, y, BETWEEN.join(notes), color=MUTED)
    if with_reference:
        canvas.text(right, y, "reference", ha="right")
        canvas.boxes([(right - 19, y - 1.6, right - 15, y - 0.5)], INK)
        right -= 23
    for kind, colour in reversed(WAVE_COLOURS.items()):
        left = right - 2 * len(kind)
        canvas.text(left, y, kind)
        canvas.boxes([(left - 4.2, y - 2.5, left - 1.2, y + 0.5)], colour)
        right = left - 8
