"""A Matplotlib figure to draw on in true millimetres, with y running down the page."""

import warnings
from collections.abc import Iterable, Sequence
from io import BytesIO
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from gpu_delin.viz.plot.palette import INK

MM_PER_INCH = 25.4
PIXELS_PER_MM = 8  # a whole number keeps the grid even
MAX_PIXELS = 40_000_000

Point = tuple[float, float]
Box = tuple[float, float, float, float]  # left, top, right, bottom


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot is in use."""
        return render(self, "png")


class Canvas:
    def __init__(self, page: Box) -> None:
        left, top, right, bottom = page
        self.figure = Picture(((right - left) / MM_PER_INCH, (bottom - top) / MM_PER_INCH))
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
        self.axes.set_axis_off()

    def chart(self, box: Box) -> Axes:
        """Add ordinary axes."""
        left, top, right, bottom = box
        to_figure = self.axes.transData + self.figure.transFigure.inverted()
        return self.figure.add_axes(
            Bbox(to_figure.transform([(left, bottom), (right, top)])).bounds
        )

    def text(
        self, x: float, y: float, words: str, size: float = 8, color: str = INK, **style: Any
    ) -> None:
        # Names come from users: `$` must not start a formula.
        self.axes.text(
            x,
            y,
            words,
            fontsize=size,
            color=color,
            zorder=5,
            parse_math=False,
            usetex=False,
            **style,
        )

    def lines(
        self, paths: Iterable[Sequence[Point]], colour: str, width: float, **style: Any
    ) -> None:
        collection = LineCollection(list(paths), colors=colour, linewidths=width, **style)
        self.axes.add_collection(collection, autolim=False)

    def boxes(self, boxes: Iterable[Box], colour: str, **style: Any) -> None:
        corners = [((x0, y0), (x1, y0), (x1, y1), (x0, y1)) for x0, y0, x1, y1 in boxes]
        collection = PolyCollection(corners, facecolors=colour, linewidths=0, **style)
        self.axes.add_collection(collection, autolim=False)


def render(figure: Figure, file_format: str) -> bytes:
    """Return the picture's file. Its size is true whatever the user's Matplotlib settings are."""
    area_mm2 = np.prod(figure.get_size_inches()) * MM_PER_INCH**2
    pixels_per_mm = min(PIXELS_PER_MM, np.sqrt(MAX_PIXELS / area_mm2))
    picture = BytesIO()
    with mpl.rc_context({"savefig.bbox": None, "pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            picture, format=file_format, dpi=pixels_per_mm * MM_PER_INCH, facecolor="white"
        )
    return picture.getvalue()
