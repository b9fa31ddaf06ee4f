"""ECG paper, and the traces and shaded waves on it."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.patches import Rectangle

from gpu_delin.viz.plot.canvas import Box, Canvas
from gpu_delin.viz.plot.data import Wave
from gpu_delin.viz.plot.labels import lead_label
from gpu_delin.viz.plot.layout import SQUARE_MM, Layout, Strip
from gpu_delin.viz.plot.palette import BOLD_GRID, FINE_GRID, INK, MUTED, WAVE_COLOURS

SHADE_ABOVE_MM, SHADE_BELOW_MM = 7, 5
SHADE_OPACITY = 0.26
LABEL_UP_MM, LABEL_WIDTH_MM = 10.5, 7


def draw_grid(canvas: Canvas, paper: Layout) -> None:
    width, height = int(paper.width_mm), int(paper.height_mm)
    for step, colour, weight in ((1, FINE_GRID, 0.3), (SQUARE_MM, BOLD_GRID, 0.4)):
        upright = [((x, 0), (x, height)) for x in range(0, width + 1, step)]
        level = [((0, y), (width, y)) for y in range(0, height + 1, step)]
        canvas.lines([*upright, *level], colour, weight, zorder=0)


def draw_calibration(canvas: Canvas, paper: Layout) -> None:
    high = paper.mm_per_mv
    pulse = ((1, 0), (2.5, 0), (2.5, high), (7.5, high), (7.5, 0), (9, 0))
    rows = sorted({strip.zero_mm for strip in paper.strips})
    canvas.lines(([(x, zero - up) for x, up in pulse] for zero in rows), INK, 0.7, zorder=3)


def draw_strip(
    canvas: Canvas, paper: Layout, strip: Strip, waves: Sequence[Wave], with_peaks: bool = True
) -> None:
    y = strip.zero_mm - strip.mv * paper.mm_per_mv
    x = np.linspace(paper.x_mm(strip.span.start), paper.x_mm(strip.span.stop), len(y), False)
    (trace,) = canvas.axes.plot(x, y, color=INK, linewidth=0.7, zorder=3)
    edge = Rectangle((0, 0), paper.width_mm, paper.height_mm, transform=canvas.axes.transData)
    trace.set_clip_path(edge)
    for kind, colour in WAVE_COLOURS.items():
        top, bottom = strip.zero_mm - SHADE_ABOVE_MM, strip.zero_mm + SHADE_BELOW_MM
        canvas.boxes(
            wave_boxes(paper, strip.span, waves, kind, top, bottom), colour, alpha=SHADE_OPACITY
        )
        peaks = [
            wave.peak - strip.span.start
            for wave in waves
            if with_peaks
            and wave.wave == kind
            and wave.peak is not None
            and wave.peak in strip.span
        ]
        (dots,) = canvas.axes.plot(x[peaks], y[peaks], "o", color=colour, ms=2.6, mew=0, zorder=4)
        dots.set_clip_path(edge)


def draw_lead_name(
    canvas: Canvas, paper: Layout, strip: Strip, name: str, problem: str | None
) -> None:
    x = paper.x_mm(strip.span.start)
    if strip.span.start > paper.span.start:
        # Clear of the trace, or the mark between two leads would pass for a pacing spike.
        ticks = [((x, strip.zero_mm + up), (x, strip.zero_mm + up + 3)) for up in (-6, 3)]
        canvas.lines(ticks, MUTED, 1.2, zorder=2)
    label = lead_label(name) + (f"  ({problem})" if problem else "")
    canvas.text(
        x + _clear_spot_mm(paper, strip), strip.zero_mm - LABEL_UP_MM, label, 9, weight="bold"
    )


def draw_bars(canvas: Canvas, paper: Layout, strip: Strip, waves: Sequence[Wave]) -> None:
    """Put a bar under the shading, so that the eye compares their ends."""
    top = strip.zero_mm + SHADE_BELOW_MM + 0.3
    for kind, colour in WAVE_COLOURS.items():
        canvas.boxes(wave_boxes(paper, strip.span, waves, kind, top, top + 1.1), colour, zorder=2)


def wave_boxes(
    paper: Layout, span: range, waves: Sequence[Wave], kind: str, top: float, bottom: float
) -> Iterator[Box]:
    for wave in waves:
        if wave.wave == kind and (ends := paper.ends_mm(wave.extent, span)):
            yield ends[0], top, ends[1], bottom


def _clear_spot_mm(paper: Layout, strip: Strip) -> int:
    """Return how far into its strip a lead's name can stand with no QRS running through it."""
    is_in_the_way = strip.mv * paper.mm_per_mv > LABEL_UP_MM - 1
    obstacles_mm = np.flatnonzero(is_in_the_way) * paper.mm_per_s / paper.fs
    for left in range(1, 2 * LABEL_WIDTH_MM):
        if not ((left - 1 < obstacles_mm) & (obstacles_mm < left + LABEL_WIDTH_MM)).any():
            return left
    return 1
