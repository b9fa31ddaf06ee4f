"""The device's forms of `CleanWindow` and `WaveLists`; kernels/types.h declares them."""

from dataclasses import dataclass

import numpy as np

from cpu_ref.types import KINDS, WAVE, wave_capacity
from gpu_delin.devices.base import Buffer, Queue


@dataclass(frozen=True, slots=True)
class Batch:
    """Conditioned windows with the same number of leads. A row is one lead of one window."""

    signal: Buffer  # float32 (n_windows, n_leads, stride); undefined beyond a window's length
    live: Buffer  # uint8 (n_windows, n_leads, live_stride), one for each 100 ms
    usable: Buffer  # uint8 (n_windows, n_leads)
    lengths: Buffer  # int32 (n_windows,)
    n_windows: int
    n_leads: int
    stride: int  # a multiple of 64, no less than the longest window
    live_stride: int
    rate_hz: int

    @property
    def n_rows(self) -> int:
        return self.n_windows * self.n_leads


@dataclass(frozen=True, slots=True)
class WaveLists:
    """A list of marks for each window, channel and kind. A method writes every count."""

    marks: Buffer  # MARK (n_windows, n_channels, 3, capacity)
    counts: Buffer  # int32 (n_windows, n_channels, 3)
    n_channels: int  # the leads, then the fused channel
    capacity: int

    @classmethod
    def for_batch(cls, queue: Queue, batch: Batch) -> "WaveLists":
        lists = (batch.n_windows, batch.n_leads + 1, len(KINDS))
        capacity = wave_capacity(batch.stride, batch.rate_hz)
        marks = queue.empty((*lists, capacity), WAVE)
        return cls(marks, queue.empty(lists, np.int32), batch.n_leads + 1, capacity)


@dataclass(frozen=True, slots=True)
class RawFrames:
    """Windows as they were read."""

    frames: Buffer  # (windows, stride, leads), where the stride is a `row_stride`
    lengths: Buffer  # int32 (windows,)
    clean_lengths: Buffer  # the same at the method's rate
    longest: int  # no window has more samples
