"""One sheet of ECG paper: traces, shaded waves, and the measurements in the margin."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from gpu_delin.record import Record
from gpu_delin.tables.spec import FUSED_CHANNEL
from gpu_delin.viz.plot import margin
from gpu_delin.viz.plot.canvas import Box, Canvas
from gpu_delin.viz.plot.data import PlotData, Wave
from gpu_delin.viz.plot.labels import clock, lead_label, printable
from gpu_delin.viz.plot.layout import (
    CALIBRATION_MM,
    MM_PER_MV,
    MM_PER_S,
    SQUARE_MM,
    Layout,
    Strip,
    lay_out,
)
from gpu_delin.viz.plot.palette import BOLD_GRID, FINE_GRID, INK, MUTED, WAVE_COLOURS
from gpu_delin.viz.plot.samples import is_calibrated
from gpu_delin.viz.plot.scalogram import PANEL_MM, Scalogram, draw_scalogram
from gpu_delin.wording import counted

BORDER_MM = 6
TITLE_MM = 17
FOOTER_MM = 14
TRACK_MM = 5
SHADE_ABOVE_MM, SHADE_BELOW_MM = 7, 5
SHADE_OPACITY = 0.26
LABEL_UP_MM, LABEL_WIDTH_MM = 10.5, 7


def draw_sheet(
    record: Record,
    span: range,
    findings: PlotData,
    *,
    layout: str = "auto",
    reference: Sequence[Wave] = (),
    scalogram: Scalogram | None = None,
) -> Figure:
    paper = lay_out(record, span, layout)
    tracks = {"fused": _of(findings.waves, FUSED_CHANNEL)}
    if fused_reference := _of(reference, FUSED_CHANNEL):
        tracks["ref."] = fused_reference
    tracks_end_mm = paper.height_mm + 1 + TRACK_MM * len(tracks)
    axis_mm = tracks_end_mm + (PANEL_MM if scalogram else 0)
    width_mm = paper.width_mm
    title_mm = -margin.height_mm(findings.measures, width_mm) - TITLE_MM
    canvas = Canvas((-BORDER_MM, title_mm, width_mm + BORDER_MM, axis_mm + FOOTER_MM))

    _draw_title(canvas, record, span, findings, title_mm)
    margin.draw_measures(canvas, findings.measures, width_mm)
    _draw_grid(canvas, paper)
    if is_calibrated(record):
        _draw_calibration(canvas, paper)
    for strip in paper.strips:
        channel = record.channels[strip.lead]
        _draw_strip(canvas, paper, strip, _of(findings.waves, channel))
        _draw_label(canvas, paper, strip, record.leads[strip.lead], findings.problems.get(channel))
        _draw_reference(canvas, paper, strip, _of(reference, channel))
    for place, (name, waves) in enumerate(tracks.items()):
        _draw_track(canvas, paper, paper.height_mm + 1.5 + TRACK_MM * place, name, waves)
    if scalogram:
        masks = _of(findings.waves, record.channels[scalogram.lead])
        draw_scalogram(canvas, paper, tracks_end_mm, scalogram, masks)
    _draw_time_axis(canvas, paper, axis_mm)
    _draw_scale(canvas, record, axis_mm + 10)
    has_bars = any(wave.channel != FUSED_CHANNEL for wave in reference)
    margin.draw_key(canvas, width_mm, axis_mm + 10, with_reference=has_bars)
    return canvas.figure


def _of(waves: Sequence[Wave], channel: int) -> list[Wave]:
    return [wave for wave in waves if wave.channel == channel]


def _draw_title(
    canvas: Canvas, record: Record, span: range, findings: PlotData, top: float
) -> None:
    shown = clock(record.n_samples / record.fs)
    if len(span) < record.n_samples:
        shown = f"{clock(span.start / record.fs)} to {clock(span.stop / record.fs)} of {shown}"
    facts = [counted(len(record.leads), "lead"), f"{record.fs:g} Hz", shown]
    if (quality := findings.measures.get("quality")) is not None:
        facts.append(f"signal quality {quality:.2f}")
    canvas.text(0, top + 9, printable(record.name, 56), 12, weight="bold")
    canvas.text(0, top + 14, "  ·  ".join([*facts, f"method {findings.method}"]), color=MUTED)


def _draw_scale(canvas: Canvas, record: Record, y: float) -> None:
    gain = f"{MM_PER_MV} mm/mV" if is_calibrated(record) else "unit unknown: height not to scale"
    canvas.text(0, y, f"{MM_PER_S} mm/s  ·  {gain}", color=MUTED)


def _draw_grid(canvas: Canvas, paper: Layout) -> None:
    width, height = int(paper.width_mm), int(paper.height_mm)
    for step, colour, weight in ((1, FINE_GRID, 0.3), (SQUARE_MM, BOLD_GRID, 0.4)):
        upright = [((x, 0), (x, height)) for x in range(0, width + 1, step)]
        level = [((0, y), (width, y)) for y in range(0, height + 1, step)]
        canvas.lines([*upright, *level], colour, weight, zorder=0)


def _draw_calibration(canvas: Canvas, paper: Layout) -> None:
    pulse = ((1, 0), (2.5, 0), (2.5, MM_PER_MV), (7.5, MM_PER_MV), (7.5, 0), (9, 0))
    rows = sorted({strip.zero_mm for strip in paper.strips})
    canvas.lines(([(x, zero - up) for x, up in pulse] for zero in rows), INK, 0.7, zorder=3)


def _draw_strip(canvas: Canvas, paper: Layout, strip: Strip, waves: list[Wave]) -> None:
    y = strip.zero_mm - strip.mv * MM_PER_MV
    x = np.linspace(paper.x_mm(strip.span.start), paper.x_mm(strip.span.stop), len(y), False)
    (trace,) = canvas.axes.plot(x, y, color=INK, linewidth=0.7, zorder=3)
    edge = Rectangle((0, 0), paper.width_mm, paper.height_mm, transform=canvas.axes.transData)
    trace.set_clip_path(edge)
    for kind, colour in WAVE_COLOURS.items():
        top, bottom = strip.zero_mm - SHADE_ABOVE_MM, strip.zero_mm + SHADE_BELOW_MM
        canvas.boxes(
            _boxes(paper, strip.span, waves, kind, top, bottom), colour, alpha=SHADE_OPACITY
        )
        peaks = [
            wave.peak - strip.span.start
            for wave in waves
            if wave.wave == kind and wave.peak is not None and wave.peak in strip.span
        ]
        (dots,) = canvas.axes.plot(x[peaks], y[peaks], "o", color=colour, ms=2.6, mew=0, zorder=4)
        dots.set_clip_path(edge)


def _draw_label(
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


def _clear_spot_mm(paper: Layout, strip: Strip) -> int:
    """Return how far into its strip a lead's name can stand with no QRS running through it."""
    is_in_the_way = strip.mv * MM_PER_MV > LABEL_UP_MM - 1
    obstacles_mm = np.flatnonzero(is_in_the_way) * MM_PER_S / paper.fs
    for left in range(1, 2 * LABEL_WIDTH_MM):
        if not ((left - 1 < obstacles_mm) & (obstacles_mm < left + LABEL_WIDTH_MM)).any():
            return left
    return 1


def _draw_reference(canvas: Canvas, paper: Layout, strip: Strip, waves: list[Wave]) -> None:
    """Put a bar under the shading, so that the eye compares their ends."""
    top = strip.zero_mm + SHADE_BELOW_MM + 0.3
    for kind, colour in WAVE_COLOURS.items():
        canvas.boxes(_boxes(paper, strip.span, waves, kind, top, top + 1.1), colour, zorder=2)


def _draw_track(canvas: Canvas, paper: Layout, top: float, name: str, waves: list[Wave]) -> None:
    bottom = top + TRACK_MM - 1.5
    canvas.text(CALIBRATION_MM - 1.5, bottom - 0.8, name, 7, color=MUTED, ha="right")
    for kind, colour in WAVE_COLOURS.items():
        boxes = list(_boxes(paper, paper.span, waves, kind, top, bottom))
        canvas.boxes(boxes, colour)
        for left, _, right, _ in boxes:
            if kind != "QRS" and right - left > 1.6:  # letters, for print in black and white
                canvas.text((left + right) / 2, bottom - 1, kind, 6, color="white", ha="center")


def _boxes(
    paper: Layout, span: range, waves: list[Wave], kind: str, top: float, bottom: float
) -> Iterator[Box]:
    for wave in waves:
        if wave.wave == kind and (ends := paper.ends_mm(wave.extent, span)):
            yield ends[0], top, ends[1], bottom


def _draw_time_axis(canvas: Canvas, paper: Layout, top: float) -> None:
    seconds = range(math.ceil(paper.span.start / paper.fs), int(paper.span.stop / paper.fs) + 1)
    for second in seconds:
        x = paper.x_mm(second * paper.fs)
        canvas.lines([((x, top), (x, top + 1))], MUTED, 0.5)
        canvas.text(x, top + 4, clock(second), 7, color=MUTED, ha="center")
