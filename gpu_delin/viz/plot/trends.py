"""A long record on one page: its rate, its QTc, its ectopic beats and its episodes over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpu_delin.record import Record
from gpu_delin.species import HUMAN
from gpu_delin.viz.plot.canvas import Canvas
from gpu_delin.viz.plot.data import Delineation
from gpu_delin.viz.plot.labels import (
    EPISODE_NAMES,
    LABEL_NAMES,
    MEASURES,
    duration,
)
from gpu_delin.viz.plot.margin import Page
from gpu_delin.viz.plot.palette import EPISODE_COLOURS, INK, LABEL_COLOURS, MUTED, WAVE_COLOURS
from gpu_delin.viz.plot.stretches import COUNTED_LABELS, trend
from gpu_delin.viz.plot.times import time_of_day_s, time_ticks

WIDTH_MM, LEFT_MM, RIGHT_MM = 260, 13, 234
CAPTION_MM, LINE_CHART_MM, BAR_CHART_MM, LANE_MM, FOOTER_MM = 7, 30, 12, 4.5, 16
LEAST_RANGE = 0.2  # of a line's level, or steady values would look wild


def draw_trends(record: Record, found: Delineation) -> Figure:
    assert found.summary
    whole, length_s = range(record.n_samples), record.n_samples / record.fs
    step_s, steps = trend(record, found)
    edges_s = np.minimum(np.arange(len(steps) + 1) * step_s, length_s)
    qt = "qtc_fridericia_ms" if found.species == HUMAN else "qt_ms"
    lines = {"heart_rate_bpm": INK, qt: WAVE_COLOURS["T"]}
    bars = dict(COUNTED_LABELS) if found.has_labels else {}
    if found.species != HUMAN:
        bars.pop("n_supraventricular", None)
    lanes_top = len(lines) * (CAPTION_MM + LINE_CHART_MM) + len(bars) * (CAPTION_MM + BAR_CHART_MM)
    bottom = lanes_top + (CAPTION_MM + LANE_MM * len(EPISODE_NAMES)) * found.has_labels
    canvas = Page(record, found, whole, WIDTH_MM).canvas(bottom + FOOTER_MM)
    start_s = time_of_day_s(found.summary["start_time"])
    ticks = time_ticks(length_s, start_s)
    top = 0.0

    def chart(caption: str, height_mm: float) -> Axes:
        nonlocal top
        canvas.text(LEFT_MM, top + CAPTION_MM - 1.5, caption, weight="bold")
        top += CAPTION_MM + height_mm
        axes = canvas.chart((LEFT_MM, top - height_mm, RIGHT_MM, top))
        _style(axes, length_s, list(ticks))
        return axes

    for column, colour in lines.items():
        axes = chart("{}, {}".format(*MEASURES[column]), LINE_CHART_MM)
        _draw_line(axes, edges_s, steps[column].to_numpy(), colour)
    for column, label in bars.items():
        axes = chart(f"{LABEL_NAMES[label].capitalize()} beats in {duration(step_s)}", BAR_CHART_MM)
        axes.stairs(steps[column], edges_s, fill=True, color=LABEL_COLOURS[label])
        axes.set_ylim(0, max(steps[column].max(), 2) * 1.05)
        axes.yaxis.set_major_locator(MaxNLocator(2, integer=True))
        canvas.text(RIGHT_MM + 2, top - 1, f"{steps[column].sum():,} in all", 7, color=MUTED)
    if found.has_labels:
        axes = chart("Episodes", LANE_MM * len(EPISODE_NAMES))
        _draw_episodes(canvas, axes, top, record, found)
    axes.set_xticklabels(ticks.values())
    axes.tick_params(labelbottom=True)
    since = "the start" if start_s is None else found.summary["start_time"].replace("T", " ")
    note = (
        f"{'Time' if start_s is None else 'Clock time'} from {since}  ·  for each "
        f"{duration(step_s)}, the mean RR of all beats and the median QT of the dominant ones"
    )
    canvas.text(0, bottom + FOOTER_MM - 4, note, color=MUTED)
    return canvas.figure


def _style(axes: Axes, length_s: float, ticks_s: Sequence[float]) -> None:
    axes.set(xticks=ticks_s, xlim=(0, length_s), axisbelow=True)
    axes.spines[["left", "top", "right"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.grid(color=INK, alpha=0.1, linewidth=0.6)
    axes.tick_params(colors=MUTED, labelsize=7, length=0, labelbottom=False)


def _draw_line(axes: Axes, edges_s: np.ndarray, values: np.ndarray, colour: str) -> None:
    """Dots too, or a value between two gaps would not show."""
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2
    axes.plot(middles_s, values, ".-", color=colour, linewidth=0.7, markersize=1.2)
    if np.isnan(values).all():
        axes.set_yticks([])
        axes.text(0.5, 0.5, "not measured", color=MUTED, ha="center", transform=axes.transAxes)
        return
    low, high = np.nanmin(values), np.nanmax(values)
    reach = 0.55 * max(high - low, LEAST_RANGE * high)
    axes.set_ylim((low + high) / 2 - reach, (low + high) / 2 + reach)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _draw_episodes(
    canvas: Canvas, axes: Axes, bottom: float, record: Record, found: Delineation
) -> None:
    episodes, n_kinds = found.episodes(range(record.n_samples)), len(EPISODE_NAMES)
    axes.set(yticks=range(n_kinds), yticklabels=EPISODE_NAMES.values(), ylim=(n_kinds - 0.5, -0.5))
    for lane, kind in enumerate(EPISODE_NAMES):
        own = [(e.onset, e.offset + 1 - e.onset) for e in episodes if e.kind == kind]
        spans_s = np.reshape(own, (-1, 2)) / record.fs
        # The edge keeps a pause of seconds visible in a day.
        axes.broken_barh(spans_s.tolist(), (lane - 0.35, 0.7), color=EPISODE_COLOURS[kind], lw=0.4)
        none = "not judged" if kind == "af" and found.species != HUMAN else "none"
        total = f"{len(own):,} ({duration(spans_s[:, 1].sum())})" if own else none
        y = bottom - LANE_MM * (n_kinds - lane - 0.5)
        canvas.text(RIGHT_MM + 2, y, total, 7, color=MUTED, va="center")
