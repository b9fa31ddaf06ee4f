"""A result as arrays, for training loops: each sample's wave, and the beats cut out."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import KIND_NAMES, Floats, Ints
from gpu_delin.record import Record

if TYPE_CHECKING:
    import pandas as pd

PADDING = -1  # after the end of a record that is shorter than others


class Segments(NamedTuple):
    """Beats cut out at a fixed length, in the order of the table `beats`."""

    mv: Floats  # (beats, samples, leads); NaN beyond the record's ends and at invalid samples
    labels: NDArray[np.str_]
    beats: "pd.DataFrame"


def paint_waves(masks: NDArray[np.int8], waves: "pd.DataFrame", record: Ints, lead: Ints) -> None:
    """Fill (records, samples, leads). A wave with no boundary there ends at its peak."""
    first, last = (waves[end].fillna(waves["peak"]).to_numpy(int) for end in ("onset", "offset"))
    codes = waves["wave"].map({name: kind + 1 for kind, name in enumerate(KIND_NAMES)})
    lengths = last - first + 1
    samples = np.arange(lengths.sum()) + (first - (lengths.cumsum() - lengths)).repeat(lengths)
    masks[record.repeat(lengths), samples, lead.repeat(lengths)] = codes.to_numpy().repeat(lengths)


def cut_beats(record: Record, samples: Ints, offsets: Ints, keep_zero: bool) -> Floats:
    raw = record.raw()
    is_valid = np.isfinite(raw) if raw.dtype.kind == "f" else raw != np.iinfo(raw.dtype).min
    mv = np.where(is_valid, raw, np.nan).astype(np.float32)
    if not keep_zero:
        mv -= np.ma.median(np.ma.masked_invalid(mv), axis=0).filled(0)
    mv *= np.nan_to_num(record.mv_per_unit, nan=1)
    at = samples[:, None] + offsets
    cut = mv.take(at, axis=0, mode="clip")
    cut[(at < 0) | (at >= len(mv))] = np.nan
    return cut
