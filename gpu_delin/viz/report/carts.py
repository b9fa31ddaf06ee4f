"""How our measurements agree with those that the recording carts state."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gpu_delin.tables.spec import AXES, FROM_CARTS
from gpu_delin.viz.plot.canvas import render
from gpu_delin.viz.plot.labels import AXIS_MEASURES, MEASURES, Measure
from gpu_delin.viz.plot.palette import INK
from gpu_delin.viz.report.distributions import FLAGGED, UNFLAGGED, is_flagged, small_chart
from gpu_delin.viz.report.flags import Values, values

COLUMNS = [*FROM_CARTS, *(f"cart_{name}" for name in FROM_CARTS)]
MAX_DOTS = 2000
LEAST_REACH = 10  # of a chart above and below 0, in any of the units


@dataclass(frozen=True)
class Agreement:
    """The differences are ours less the cart's, in the records that have no flag."""

    measure: Measure
    n_stated: int
    n_unmeasured: int
    n_flagged: int
    differences: Values
    furthest: tuple[str, float] | None  # record and difference
    svg: bytes


def agreements(ok: pa.Table) -> list[Agreement]:
    stated = (name for name in FROM_CARTS if ok[f"cart_{name}"].null_count < len(ok))
    return [_agreement(ok, name) for name in stated]


def _agreement(ok: pa.Table, name: str) -> Agreement:
    ours, theirs = values(ok, name), values(ok, f"cart_{name}")
    differences = ours - theirs
    if name in AXES:
        differences, theirs = _around_zero(differences), _around_zero(theirs)
    has_both, flagged = np.isfinite(differences), is_flagged(ok)
    counted = np.flatnonzero(has_both & ~flagged)
    furthest = None
    if len(counted):
        row = int(counted[np.abs(differences[counted]).argmax()])
        furthest = ok["record"][row].as_py(), differences[row]
    n_stated = int(np.isfinite(theirs).sum())
    return Agreement(
        (MEASURES | AXIS_MEASURES)[name],
        n_stated,
        n_stated - int(has_both.sum()),
        int((has_both & flagged).sum()),
        differences[counted],
        furthest,
        _chart(theirs[has_both], differences[has_both], flagged[has_both]),
    )


def _around_zero(degrees: Values) -> Values:
    return (degrees + 180) % 360 - 180


def _chart(theirs: Values, differences: Values, flagged: np.ndarray) -> bytes:
    figure, axes = small_chart()
    shown = slice(None, None, len(theirs) // MAX_DOTS + 1)
    colours = np.where(flagged[shown], FLAGGED, UNFLAGGED)
    size, alpha = (9, 0.8) if len(theirs) < 200 else (3, 0.4)
    axes.scatter(theirs[shown], differences[shown], size, colours.tolist(), alpha=alpha, lw=0)
    axes.axhline(0, color=INK, linewidth=0.6)
    reach = 1.1 * np.abs(differences[shown]).max(initial=LEAST_REACH)
    axes.set_ylim(-reach, reach)
    return render(figure, "svg")
