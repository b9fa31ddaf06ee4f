"""Which delineations deserve a second look, and why."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, zip_longest

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cpu_ref.preprocess.quality import ACCEPTABLE_QUALITY
from gpu_delin.viz.plot.labels import MEASURES

# Wide on purpose: beyond these, a wrong delineation is likelier than a sick heart.
PLAUSIBLE = {
    "heart_rate_bpm": (30, 220),
    "pr_ms": (70, 400),
    "qrs_ms": (50, 220),
    "qtc_fridericia_ms": (280, 620),
}
NO_BEAT = "No beat found"
NO_FLAG = "Not flagged, but among the lowest in signal quality"

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Flag:
    reason: str
    count: int
    worst: list[int]  # rows, the worst first


@dataclass(frozen=True)
class Doubts:
    flags: list[Flag]
    n_flagged: int
    worst: dict[int, str]  # the rows to draw, and why


def find_doubts(ok: pa.Table, most: int) -> Doubts:
    """Take the worst of each flag in turn, so that one kind of fault does not hide the rest."""
    flags, flagged = [], np.zeros(len(ok), bool)
    for reason, excess in _excesses(ok):
        raised = excess > 0
        flagged |= raised
        n_worst = 1 if reason == NO_BEAT else most  # flat lines all look alike
        flags.append(Flag(reason, int(raised.sum()), _highest(excess, raised, n_worst)))
    turns = zip_longest(*([(row, flag.reason) for row in flag.worst] for flag in flags))
    others = [(row, NO_FLAG) for row in _highest(-values(ok, "quality"), ~flagged, most)]
    worst: dict[int, str] = {}
    for row, reason in filter(None, chain(*turns, others)):
        if len(worst) < most:
            worst.setdefault(row, reason)
    return Doubts(flags, int(flagged.sum()), worst)


def values(records: pa.Table, column: str) -> Values:
    """Return a column with NaN for null."""
    return records[column].cast(pa.float64()).to_numpy()


def _excesses(ok: pa.Table) -> Iterator[tuple[str, Values]]:
    """Yield each flag with a number for every record: above 0 raises it, and higher is worse."""
    quality = values(ok, "quality")
    has_no_beat = values(ok, "n_beats") == 0
    poor = f"Beats found at a signal quality of {ACCEPTABLE_QUALITY:g} or less"
    yield poor, (~has_no_beat & (quality <= ACCEPTABLE_QUALITY)) * (1 - quality)
    yield NO_BEAT, has_no_beat * (1 + np.nan_to_num(quality))  # odder in a clean signal
    for column, (low, high) in PLAUSIBLE.items():
        label, unit = MEASURES[column]
        measured = values(ok, column)
        yield f"{label} outside {low}–{high} {unit}", np.maximum(low - measured, measured - high)


def _highest(scores: Values, among: NDArray[np.bool_], most: int) -> list[int]:
    rows = np.flatnonzero(among)
    return rows[np.argsort(-scores[rows], kind="stable")[:most]].tolist()
