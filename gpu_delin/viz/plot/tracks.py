"""The rows under the paper: fused waves, beat labels, episodes and the time."""

import math
from collections.abc import Callable, Sequence

from gpu_delin.evaluation.labels import LABEL_OF
from gpu_delin.viz.plot.canvas import Canvas
from gpu_delin.viz.plot.data import Beat, Episode, Wave
from gpu_delin.viz.plot.labels import clock
from gpu_delin.viz.plot.layout import CALIBRATION_MM, Layout
from gpu_delin.viz.plot.palette import (
    EPISODE_COLOURS,
    FAINT,
    INK,
    LABEL_COLOURS,
    MUTED,
    WAVE_COLOURS,
)
from gpu_delin.viz.plot.paper import wave_boxes

TRACK_MM, BAR_MM = 5, 3.5
TICK_STEPS_S = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10)
LEAST_TICK_MM = 20

Track = Callable[[Canvas, Layout, float], None]  # draws itself below a top


def draw_tracks(
    canvas: Canvas, paper: Layout, top: float, tracks: Sequence[tuple[str, Track]]
) -> None:
    for name, track in tracks:
        canvas.text(CALIBRATION_MM - 1.2, top + BAR_MM - 0.8, name, 7, color=MUTED, ha="right")
        track(canvas, paper, top)
        top += TRACK_MM


def draw_waves(waves: Sequence[Wave], canvas: Canvas, paper: Layout, top: float) -> None:
    bottom = top + BAR_MM
    for kind, colour in WAVE_COLOURS.items():
        boxes = list(wave_boxes(paper, paper.span, waves, kind, top, bottom))
        canvas.boxes(boxes, colour)
        for left, _, right, _ in boxes:
            if kind != "QRS" and right - left > 1.6:  # letters, for print in black and white
                canvas.text((left + right) / 2, bottom - 1, kind, 6, color="white", ha="center")


def draw_labels(beats: Sequence[Beat], canvas: Canvas, paper: Layout, top: float) -> None:
    """All but N stand out. An N that is not dominant, and so not measured, is faint."""
    for sample, label, dominant in beats:
        x, y = paper.x_mm(sample), top + BAR_MM - 0.7
        if label and LABEL_OF[label] == "N":
            canvas.text(x, y, label, color=INK if dominant else FAINT, ha="center")
        elif label:
            canvas.boxes([(x - 1.75, top, x + 1.75, top + BAR_MM)], LABEL_COLOURS[LABEL_OF[label]])
            canvas.text(x, y, label, color="white", weight="bold", ha="center")


def draw_episodes(episodes: Sequence[Episode], canvas: Canvas, paper: Layout, top: float) -> None:
    for kind, onset, offset in episodes:
        if ends := paper.ends_mm((onset, offset), paper.span):
            box = (ends[0] + 0.1, top + 0.5, ends[1] - 0.1, top + BAR_MM - 0.5)  # pauses touch
            canvas.boxes([box], EPISODE_COLOURS[kind])


def draw_time_axis(canvas: Canvas, paper: Layout, top: float) -> None:
    step_s = next(step for step in TICK_STEPS_S if step * paper.mm_per_s >= LEAST_TICK_MM)
    first, last = (round(at / paper.fs / step_s, 6) for at in (paper.span.start, paper.span.stop))
    for tick in range(math.ceil(first), int(last) + 1):
        x = paper.x_mm(tick * step_s * paper.fs)
        canvas.lines([((x, top), (x, top + 1))], MUTED, 0.5)
        canvas.text(x, top + 4, clock(tick * step_s), 7, color=MUTED, ha="center")
