"""Where each lead goes on the paper. Lengths are in millimetres, from the grid's top left."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gpu_delin.errors import UsageError
from gpu_delin.leads import STANDARD_LEADS
from gpu_delin.record import Record
from gpu_delin.viz.plot.labels import lead_label
from gpu_delin.viz.plot.samples import Traces, centred, read_mv

LAYOUTS = ("auto", "standard", "stacked")
MM_PER_S = 25
MM_PER_MV = 10
SQUARE_MM = 5
CALIBRATION_MM = 10  # the room for the 1 mV pulse, left of the traces
NARROWEST_MM = 145  # what the title and the key need
USUAL_DURATION_S = 10
WHOLE_UP_TO_S = 12  # so that a resting ECG of a little over ten seconds is not cut
MAX_DURATION_S = 60

STANDARD_ROWS = [STANDARD_LEADS[row::3] for row in range(3)]
LEAST_ABOVE_MM, LEAST_BELOW_MM = 15, 10  # the room around a zero line
MAX_ROOM_MM = 25  # a higher trace runs into the next row, as on a machine's print
MAX_OUTER_ROOM_MM = 50  # at the paper's edge it would be cut


@dataclass(frozen=True)
class Strip:
    """A piece of one lead. Time runs on across the page, so its samples fix its left and right."""

    lead: int
    span: range
    mv: Traces
    zero_mm: float


@dataclass(frozen=True)
class Layout:
    fs: float
    span: range
    strips: list[Strip]
    height_mm: float

    @property
    def width_mm(self) -> float:
        return max(_whole_squares(self.x_mm(self.span.stop)), NARROWEST_MM)

    def x_mm(self, sample: float) -> float:
        return CALIBRATION_MM + (sample - self.span.start) * MM_PER_S / self.fs

    def ends_mm(self, extent: tuple[int, int], span: range) -> tuple[float, float] | None:
        """Return the left and right of a wave's part in `span`. A lone peak gets a thin line."""
        first, last = max(extent[0], span.start), min(extent[1], span.stop - 1)
        if first > last:
            return None
        half_line_mm = 0.15 if first == last else 0
        return self.x_mm(first) - half_line_mm, self.x_mm(last) + half_line_mm


def choose_span(record: Record, start_s: float = 0, duration_s: float | None = None) -> range:
    length_s = record.n_samples / record.fs
    if not 0 <= start_s < length_s:
        raise UsageError(f"--start {start_s:g} is outside the record, which lasts {length_s:g} s")
    if duration_s is None:
        duration_s = WHOLE_UP_TO_S if length_s - start_s <= WHOLE_UP_TO_S else USUAL_DURATION_S
    if not 0 < duration_s <= MAX_DURATION_S:
        raise UsageError(
            f"--duration must be above 0 and at most {MAX_DURATION_S} s, not {duration_s:g}: "
            "`gpu-delin view` shows longer stretches"
        )
    start = min(round(start_s * record.fs), record.n_samples - 1)
    return range(start, min(start + math.ceil(duration_s * record.fs), record.n_samples))


def rhythm_lead(record: Record) -> int:
    names = _names(record)
    return names.index("II") if "II" in names else 0


def lay_out(record: Record, span: range, layout: str = "auto") -> Layout:
    """Arrange the leads in rows, each as high as its traces need."""
    mv = read_mv(record, span)
    strips, bottom_mm = [], 0.0
    rows = _rows(record, span, layout)
    for row in rows:
        edges = (len(span) * column // len(row) for column in range(len(row) + 1))
        columns = [slice(*ends) for ends in pairwise(edges)]
        pieces = [centred(mv[lead, column]) for lead, column in zip(row, columns, strict=True)]
        values = np.concatenate(pieces)
        zero_mm = bottom_mm + _room_mm(values, LEAST_ABOVE_MM, is_outer=row is rows[0])
        for lead, column, piece in zip(row, columns, pieces, strict=True):
            strips.append(Strip(lead, span[column], piece, zero_mm))
        bottom_mm = zero_mm + _room_mm(-values, LEAST_BELOW_MM, is_outer=row is rows[-1])
    return Layout(record.fs, span, strips, bottom_mm)


def _rows(record: Record, span: range, layout: str) -> list[list[int]]:
    names = _names(record)
    missing = [name for name in STANDARD_LEADS if name not in names]
    if layout == "standard" and missing:
        raise UsageError(
            f"the standard layout needs all twelve leads, and {', '.join(missing)} cannot be "
            "found: use --layout stacked"
        )
    # With less time, a column may hold no whole beat.
    is_long_enough = len(span) / record.fs >= 0.8 * USUAL_DURATION_S
    suits = not missing and len(names) == len(STANDARD_LEADS) and is_long_enough
    if layout == "standard" or (layout == "auto" and suits):
        return [
            *([names.index(name) for name in row] for row in STANDARD_ROWS),
            [rhythm_lead(record)],
        ]
    return [[lead] for lead in range(len(names))]


def _names(record: Record) -> list[str]:
    return [lead_label(name) for name in record.leads]


def _room_mm(mv: Traces, least_mm: float, *, is_outer: bool) -> float:
    highest_mm = float(np.fmax.reduce(mv, initial=0)) * MM_PER_MV
    most_mm = MAX_OUTER_ROOM_MM if is_outer else MAX_ROOM_MM
    return _whole_squares(min(max(highest_mm + 1, least_mm), most_mm))


def _whole_squares(length_mm: float) -> float:
    return math.ceil(round(length_mm / SQUARE_MM, 6)) * SQUARE_MM
