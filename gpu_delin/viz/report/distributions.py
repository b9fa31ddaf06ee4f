"""Histograms of the records' measurements."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from cpu_ref.types import Mask
from gpu_delin.viz.plot.canvas import render
from gpu_delin.viz.plot.labels import AXIS_MEASURES, MEASURES, Measure
from gpu_delin.viz.plot.palette import INK, MUTED, WAVE_COLOURS
from gpu_delin.viz.report.flags import Values, values

# Lowest, highest and bin width, at a human's pace. Intervals come in whole samples: bins of another
# width than 10 ms would draw a comb at the usual rates.
BINS = {
    "heart_rate_bpm": (20, 240, 5),
    "quality": (0, 1, 0.025),
    "qrs_axis_deg": (-180, 180, 10),
    "p_ms": (20, 220, 10),
    "pr_ms": (40, 440, 10),
    "qrs_ms": (30, 250, 10),
    "qt_ms": (200, 680, 10),
    "qtc_fridericia_ms": (240, 680, 10),
}
TITLES = MEASURES | AXIS_MEASURES | {"quality": Measure("Signal quality", "")}
UNFLAGGED, FLAGGED = WAVE_COLOURS["P"], WAVE_COLOURS["QRS"]


@dataclass(frozen=True)
class Distribution:
    measure: Measure
    n_measured: int
    quantiles: list[str]  # 5th, 50th and 95th percentile of the records with no flag, if any
    svg: bytes


def distributions(ok: pa.Table, time_scale: float = 1) -> list[Distribution]:
    flagged = is_flagged(ok)
    return [_distribution(column, values(ok, column), flagged, time_scale) for column in BINS]


def is_flagged(records: pa.Table) -> Mask:
    return records["flags"].is_valid().to_numpy()


def small_chart() -> tuple[Figure, Axes]:
    figure = Figure((2.7, 1.5))
    axes = figure.add_axes((0.15, 0.16, 0.8, 0.8), axisbelow=True)
    axes.spines[["left", "top", "right"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.grid(axis="y", color=INK, alpha=0.1, linewidth=0.6)
    axes.tick_params(colors=MUTED, labelsize=7.5, length=2.5, left=False)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    return figure, axes


def _distribution(column: str, measured: Values, flagged: Mask, time_scale: float) -> Distribution:
    known = np.isfinite(measured)
    if not known.any():
        return Distribution(TITLES[column], 0, [], b"")
    trusted, digits = measured[known & ~flagged], 2 if column == "quality" else 0
    quantiles = [
        f"{value:z.{digits}f}".replace("-", "−")
        for value in (np.quantile(trusted, (0.05, 0.5, 0.95)) if trusted.size else ())
    ]
    scale = {"bpm": time_scale, "ms": 1 / time_scale}.get(TITLES[column].unit, 1)
    low, high, width = BINS[column]
    edges = np.linspace(low, high, round((high - low) / width) + 1) * scale
    svg = render(_histogram(edges, trusted, measured[known & flagged]), "svg")
    return Distribution(TITLES[column], int(known.sum()), quantiles, svg)


def _histogram(edges: Values, trusted: Values, flagged: Values) -> Figure:
    figure, axes = small_chart()
    clipped = [each.clip(edges[0], edges[-1]) for each in (trusted, flagged)]
    axes.hist(clipped, edges.tolist(), stacked=True, rwidth=0.86, color=[UNFLAGGED, FLAGGED])
    axes.set_xlim(edges[0], edges[-1])
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    return figure
