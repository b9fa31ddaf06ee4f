"""Where each lead goes on the paper. Lengths are in millimetres, from the grid's top left."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise, starmap

import numpy as np

from gpu_delin.errors import UsageError
from gpu_delin.leads import STANDARD_LEADS
from gpu_delin.record import Record
from gpu_delin.viz.plot.labels import lead_label
from gpu_delin.viz.plot.samples import Traces, centred, read_mv

LAYOUTS = ("auto", "standard", "stacked")
MM_PER_S = {"human": 25, "dog": 50, "rabbit": 100, "rat": 100, "mouse": 200}
SLOWEST_MM_PER_S, FASTEST_MM_PER_S = 5, 1000
MM_PER_MV = 10
SQUARE_MM = 5
CALIBRATION_MM = 10  # the room for the 1 mV pulse, left of the traces
NARROWEST_MM = 145  # what the title and the key need
USUAL_MM = 250  # ten seconds of a human
WHOLE_UP_TO_MM = 300  # so that a resting ECG of a little over ten seconds is not cut
WIDEST_MM = 1500

LEAST_BELOW_MM = 10  # under a zero line. Above it, the pulse must fit
MAX_ROOM_MM = 25  # a higher trace runs into the next row, as on a machine's print
MAX_OUTER_ROOM_MM = 50  # at the paper's edge it would be cut


@dataclass(frozen=True)
class Strip:
    """A piece of one lead. Time runs on across the page, so its samples fix its left and right."""

    lead: int
    span: range
    mv: Traces
    zero_mm: float = 0


@dataclass(frozen=True)
class Layout:
    fs: float
    span: range
    strips: list[Strip]
    height_mm: float
    mm_per_s: float
    mm_per_mv: float

    @property
    def width_mm(self) -> float:
        return max(_whole_squares(self.x_mm(self.span.stop)), NARROWEST_MM)

    def x_mm(self, sample: float) -> float:
        return CALIBRATION_MM + (sample - self.span.start) * self.mm_per_s / self.fs

    def ends_mm(self, extent: tuple[int, int], span: range) -> tuple[float, float] | None:
        """Return the left and right of a wave's part in `span`. A lone peak gets a thin line."""
        first, last = max(extent[0], span.start), min(extent[1], span.stop - 1)
        if first > last:
            return None
        half_line_mm = 0.15 if first == last else 0
        return self.x_mm(first) - half_line_mm, self.x_mm(last) + half_line_mm


def choose_speed(species: str, mm_per_s: float | None = None) -> float:
    if mm_per_s is None:
        return MM_PER_S[species]
    if not SLOWEST_MM_PER_S <= mm_per_s <= FASTEST_MM_PER_S:
        raise UsageError(
            f"the paper speed must be from {SLOWEST_MM_PER_S} to {FASTEST_MM_PER_S} mm/s, "
            f"not {mm_per_s:g}"
        )
    return mm_per_s


def choose_span(
    record: Record, mm_per_s: float, start_s: float = 0, duration_s: float | None = None
) -> range:
    """By default the span fills a page."""
    length_s = record.n_samples / record.fs
    if not 0 <= start_s < length_s:
        raise UsageError(
            f"the start, {start_s:g} s, is outside the record, which lasts {length_s:g} s"
        )
    if duration_s is None:
        rest_mm = (length_s - start_s) * mm_per_s
        duration_s = (WHOLE_UP_TO_MM if rest_mm <= WHOLE_UP_TO_MM else USUAL_MM) / mm_per_s
    if not 0 < duration_s <= WIDEST_MM / mm_per_s:
        raise UsageError(
            f"at {mm_per_s:g} mm/s the duration must be above 0 and at most "
            f"{WIDEST_MM / mm_per_s:g} s, not {duration_s:g}: `gpu-delin view` shows more"
        )
    start = min(round(start_s * record.fs), record.n_samples - 1)
    return range(start, min(start + math.ceil(duration_s * record.fs), record.n_samples))


def rhythm_lead(record: Record) -> int:
    names = lead_names(record)
    return names.index("II") if "II" in names else 0


def lay_out(record: Record, span: range, mm_per_s: float, layout: str = "auto") -> Layout:
    mv = read_mv(record, span)
    rows = []
    for leads in _rows(record, len(span) / record.fs * mm_per_s, layout):
        edges = (len(span) * column // len(leads) for column in range(len(leads) + 1))
        columns = zip(leads, starmap(slice, pairwise(edges)), strict=True)
        rows.append([Strip(lead, span[at], centred(mv[lead, at])) for lead, at in columns])
    return stack(rows, record.fs, span, mm_per_s, MM_PER_MV)


def stack(
    rows: list[list[Strip]], fs: float, span: range, mm_per_s: float, mm_per_mv: float
) -> Layout:
    """Put the rows below one another, each as high as its traces need."""
    strips, bottom_mm = [], 0.0
    for row in rows:
        heights_mm = np.concatenate([strip.mv for strip in row]) * mm_per_mv
        zero_mm = bottom_mm + _room_mm(heights_mm, mm_per_mv + SQUARE_MM, is_outer=row is rows[0])
        strips += [replace(strip, zero_mm=zero_mm) for strip in row]
        bottom_mm = zero_mm + _room_mm(-heights_mm, LEAST_BELOW_MM, is_outer=row is rows[-1])
    return Layout(fs, span, strips, bottom_mm, mm_per_s, mm_per_mv)


def usual_order(record: Record) -> list[int]:
    """Put twelve standard leads as carts print them, and leave any others as they are."""
    rows = standard_rows(record) or []
    standard = [lead for column in zip(*rows, strict=True) for lead in column]
    return standard + [lead for lead in range(len(record.leads)) if lead not in standard]


def standard_rows(record: Record) -> list[list[int]] | None:
    """Return the usual three rows of four, if the record has all those leads."""
    names = lead_names(record)
    if not set(STANDARD_LEADS) <= set(names):
        return None
    return [[names.index(name) for name in STANDARD_LEADS[row::3]] for row in range(3)]


def _rows(record: Record, length_mm: float, layout: str) -> list[list[int]]:
    if layout not in LAYOUTS:
        raise UsageError(f"unknown layout {layout!r}: choose from {', '.join(LAYOUTS)}")
    rows = standard_rows(record)
    if layout == "standard" and not rows:
        missing = [name for name in STANDARD_LEADS if name not in lead_names(record)]
        raise UsageError(
            f"the standard layout needs all twelve leads, and {', '.join(missing)} cannot be "
            "found: use --layout stacked"
        )
    # On less paper, a column may hold no whole beat.
    suits = len(record.leads) == len(STANDARD_LEADS) and length_mm >= 0.8 * USUAL_MM
    if rows and (layout == "standard" or (layout == "auto" and suits)):
        return [*rows, [rhythm_lead(record)]]
    return [[lead] for lead in usual_order(record)]


def lead_names(record: Record) -> list[str]:
    return [lead_label(name) for name in record.leads]


def _room_mm(heights_mm: Traces, least_mm: float, *, is_outer: bool) -> float:
    highest_mm = float(np.fmax.reduce(heights_mm, initial=0))
    most_mm = MAX_OUTER_ROOM_MM if is_outer else MAX_ROOM_MM
    return _whole_squares(min(max(highest_mm + 1, least_mm), most_mm))


def _whole_squares(length_mm: float) -> float:
    return math.ceil(round(length_mm / SQUARE_MM, 6)) * SQUARE_MM
