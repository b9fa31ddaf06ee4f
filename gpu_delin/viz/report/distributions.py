"""Histograms of the records' measurements."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, MultipleLocator

from cpu_ref.preprocess.quality import ACCEPTABLE_QUALITY
from gpu_delin.viz.plot.canvas import render
from gpu_delin.viz.plot.labels import MEASURES, Measure
from gpu_delin.viz.plot.palette import INK, MUTED, WAVE_COLOURS
from gpu_delin.viz.report.flags import PLAUSIBLE, Values, values

# Lowest, highest, bin width and tick step. Intervals come in whole samples: bins of another width
# than 10 ms would draw a comb at the usual rates.
BINS = {
    "heart_rate_bpm": (20, 240, 5, 50),
    "quality": (0, 1, 0.025, 0.25),
    "qrs_axis_deg": (-180, 180, 10, 90),
    "p_ms": (20, 220, 10, 50),
    "pr_ms": (40, 440, 10, 100),
    "qrs_ms": (30, 250, 10, 50),
    "qt_ms": (200, 680, 10, 100),
    "qtc_fridericia_ms": (240, 680, 10, 100),
}
TITLES = MEASURES | {
    "quality": Measure("Signal quality", ""),
    "qrs_axis_deg": Measure("QRS axis", "degrees"),
}
UNFLAGGED: dict[str, tuple[float, float]] = {**PLAUSIBLE, "quality": (ACCEPTABLE_QUALITY, 1)}


@dataclass(frozen=True)
class Distribution:
    measure: Measure
    n_measured: int
    quantiles: list[str]  # 5th, 50th and 95th percentile; empty if nothing was measured
    svg: bytes


def distributions(ok: pa.Table) -> list[Distribution]:
    return [_distribution(column, values(ok, column)) for column in BINS]


def _distribution(column: str, measured: Values) -> Distribution:
    measured = measured[np.isfinite(measured)]
    if not measured.size:
        return Distribution(TITLES[column], 0, [], b"")
    digits = 2 if column == "quality" else 0
    quantiles = [
        f"{value:z.{digits}f}".replace("-", "−")
        for value in np.quantile(measured, (0.05, 0.5, 0.95))
    ]
    svg = render(_histogram(column, measured), "svg")
    return Distribution(TITLES[column], measured.size, quantiles, svg)


def _histogram(column: str, measured: Values) -> Figure:
    low, high, width, tick_step = BINS[column]
    counts, edges = np.histogram(measured.clip(low, high), round((high - low) / width), (low, high))
    centres = edges[:-1] + width / 2
    least, most = UNFLAGGED.get(column, (low, high))
    colours = [WAVE_COLOURS["P" if least < centre < most else "QRS"] for centre in centres]

    figure = Figure((2.7, 1.5))
    axes = figure.add_axes((0.15, 0.16, 0.8, 0.8), xlim=(low, high), axisbelow=True)
    axes.bar(centres, counts, 0.86 * width, color=colours)
    axes.spines[["left", "top", "right"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.grid(axis="y", color=INK, alpha=0.1, linewidth=0.6)
    axes.tick_params(colors=MUTED, labelsize=7.5, length=2.5, left=False)
    axes.xaxis.set_major_locator(MultipleLocator(tick_step))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    return figure
