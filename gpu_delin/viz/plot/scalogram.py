"""One lead's continuous wavelet transform, drawn over the masks of its P, QRS and T waves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpu_delin.record import Record
from gpu_delin.transforms import cwt
from gpu_delin.viz.plot.canvas import Canvas
from gpu_delin.viz.plot.data import Wave
from gpu_delin.viz.plot.labels import lead_label
from gpu_delin.viz.plot.layout import CALIBRATION_MM, Layout
from gpu_delin.viz.plot.palette import MUTED, WAVE_COLOURS
from gpu_delin.viz.plot.samples import read_mv

WAVELET = "bior1.5"
SCALES = range(1, 101)
RATE_HZ = 500  # scales count samples at this rate, at a human's pace
CONTEXT_S = 1  # more than the longest filter reaches, so the picture's ends are true

CAPTION_MM, IMAGE_MM, MASK_MM = 7, 40, 4
PANEL_MM = CAPTION_MM + IMAGE_MM + 1 + MASK_MM * len(WAVE_COLOURS) + 1


@dataclass(frozen=True)
class Scalogram:
    lead: int
    name: str
    rate_hz: float
    magnitude: NDArray[np.float32]  # (scales, samples at that rate)


def compute_scalogram(
    record: Record, span: range, lead: int, backend: str, time_scale: float = 1
) -> Scalogram:
    rate_hz = RATE_HZ * time_scale
    reach = round(CONTEXT_S * record.fs)
    around = range(max(span.start - reach, 0), min(span.stop + reach, record.n_samples))
    mv = read_mv(record, around)[lead]
    valid = ~np.isnan(mv)
    context = CONTEXT_S * RATE_HZ
    n_shown = max(round(len(span) * rate_hz / record.fs), 1)
    positions = span.start + np.arange(-context, n_shown + context) * record.fs / rate_hz
    signal = np.zeros(len(positions), np.float32)
    if valid.any():
        signal[:] = np.interp(positions, np.asarray(around)[valid], mv[valid])
    coefficients = cwt(signal, SCALES, WAVELET, backend=backend)
    return Scalogram(lead, record.leads[lead], rate_hz, np.abs(coefficients[:, context:-context]))


def draw_scalogram(
    canvas: Canvas, paper: Layout, top: float, scalogram: Scalogram, waves: Sequence[Wave]
) -> None:
    left, right = CALIBRATION_MM, paper.x_mm(paper.span.stop)
    top += CAPTION_MM
    caption = (
        f"Scalogram and masks of lead {lead_label(scalogram.name)}: |CWT| with {WAVELET}, "
        f"scales in samples at {scalogram.rate_hz:g} Hz"
    )
    canvas.text(left, top - 1.8, caption, color=MUTED)
    canvas.axes.imshow(
        np.sqrt(scalogram.magnitude),  # or the QRS would outshine P
        cmap="magma",
        extent=(left, right, top + IMAGE_MM, top),
        origin="upper",
        aspect="auto",
    )
    for scale in (1, 25, 50, 75, 100):
        y = top + IMAGE_MM * (scale - 0.5) / len(SCALES)
        canvas.text(left - 1.5, y, str(scale), 7, color=MUTED, ha="right", va="center")

    low = top + IMAGE_MM + 1
    for kind, colour in WAVE_COLOURS.items():
        low += MASK_MM
        high = low - MASK_MM + 1.4
        outline = [(float(left), low)]
        for wave in waves:
            if wave.wave == kind and (ends := paper.ends_mm(wave.extent, paper.span)):
                outline += [(ends[0], low), (ends[0], high), (ends[1], high), (ends[1], low)]
        canvas.lines([[*outline, (right, low)]], colour, 0.9)
        canvas.text(left - 1.5, low - 0.3, kind, 7, color=MUTED, ha="right")
