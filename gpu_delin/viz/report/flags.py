"""How many records have each flag, and which of them to draw."""

from dataclasses import dataclass
from itertools import chain, zip_longest

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cpu_ref.types import Mask
from gpu_delin.analysis.flags import FLAGS
from gpu_delin.viz.plot.data import has_flag

LOW_QUALITY = "Among the lowest in signal quality"

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Doubts:
    counts: dict[str, int]  # by flag
    n_flagged: int
    drawn: dict[int, str]  # the rows to draw, and why


def find_doubts(ok: pa.Table, most: int) -> Doubts:
    """Take a record of each flag in turn, so that one kind of fault does not hide the rest.

    Those with the fewest other flags come first, as they show what this one means.
    """
    raised = {flag: has_flag(ok["flags"], flag) for flag in FLAGS}
    counts = {flag: int(mask.sum()) for flag, mask in raised.items()}
    n_flags = np.sum(list(raised.values()), axis=0)
    order = np.lexsort((values(ok, "quality"), n_flags))

    def first(among: Mask, why: str) -> list[tuple[int, str]]:
        return [(row, why) for row in order[among[order]][:most].tolist()]

    commonest = sorted(FLAGS, key=lambda flag: -counts[flag])
    turns = zip_longest(*(first(raised[flag], flag) for flag in commonest))
    drawn: dict[int, str] = {}
    for row, why in filter(None, chain(*turns, first(n_flags == 0, LOW_QUALITY))):
        if len(drawn) < most:
            drawn.setdefault(row, why)
    return Doubts(counts, int(np.count_nonzero(n_flags)), drawn)


def values(records: pa.Table, column: str) -> Values:
    """Return a column with NaN for null."""
    return records[column].cast(pa.float64()).to_numpy()
