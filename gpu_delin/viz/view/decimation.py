"""Few enough points for a screen, however long the stretch, without losing a spike."""

import math
from typing import NamedTuple

import numpy as np

from gpu_delin.record import Record
from gpu_delin.viz.plot.samples import Traces, centred_mv, gaps_as_nan

READ_VALUES = 1 << 20  # how many values one read may hold
KEPT_BUCKETS = 1 << 15


class Outline(NamedTuple):
    """Point `i` of every lead is drawn at sample `first + i * step`."""

    first: int
    step: float
    mv: Traces


class Decimator:
    """Gives the lowest and highest value under each pixel.

    Buckets are powers of two, counted from the record's start, so a trace does not shimmer as it
    is panned, and coarse buckets are made from the ones that are kept, with no second reading.
    """

    def __init__(self, record: Record) -> None:
        self.record = record
        self.kept_bucket = _power_of_two(record.n_samples / KEPT_BUCKETS)
        n_kept = math.ceil(record.n_samples / self.kept_bucket)
        self.kept = np.empty((len(record.leads), n_kept, 2))
        self.is_kept = np.zeros(n_kept, bool)

    def outline(self, span: range, pixels: int) -> Outline:
        bucket = _power_of_two(len(span) / pixels / 2)
        if bucket <= 2:
            samples = gaps_as_nan(self.record.raw(span.start, span.stop))
            return Outline(span.start, 1, centred_mv(self.record, samples))
        first, stop = span.start // bucket, math.ceil(span.stop / bucket)
        if bucket < self.kept_bucket:
            extremes = self._read(first, stop, bucket)
        else:
            merged = bucket // self.kept_bucket
            extremes = _extremes(self._recall(first * merged, stop * merged), 2 * merged)
        return Outline(first * bucket, bucket / 2, centred_mv(self.record, _in_a_row(extremes)))

    def _recall(self, first: int, stop: int) -> Traces:
        unread = first + np.flatnonzero(~self.is_kept[first:stop])
        if unread.size:
            start, end = int(unread[0]), int(unread[-1]) + 1
            self.kept[:, start:end] = self._read(start, end, self.kept_bucket)
            self.is_kept[start:end] = True
        return _in_a_row(self.kept[:, first:stop])

    def _read(self, first: int, stop: int, bucket: int) -> Traces:
        step = max(READ_VALUES // len(self.record.leads) // bucket, 1) * bucket
        end = min(stop * bucket, self.record.n_samples)
        blocks = (
            gaps_as_nan(self.record.raw(start, min(start + step, end)))
            for start in range(first * bucket, end, step)
        )
        return np.concatenate([_extremes(block, bucket) for block in blocks], axis=1)


def _extremes(traces: Traces, bucket: int) -> Traces:
    """Return (leads, buckets, 2): lowest and highest, NaN only where a bucket is all gap."""
    starts = np.arange(0, traces.shape[1], bucket)
    return np.stack([pick.reduceat(traces, starts, axis=1) for pick in (np.fmin, np.fmax)], axis=-1)


def _in_a_row(extremes: Traces) -> Traces:
    return extremes.reshape(len(extremes), -1)


def _power_of_two(at_least: float) -> int:
    return 1 << (max(math.ceil(at_least), 1) - 1).bit_length()
