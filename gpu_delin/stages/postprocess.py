"""Launches the kernels that turn a method's waves into rows."""

from dataclasses import dataclass

import numpy as np

from cpu_ref.postprocess.baseline import BASELINE
from cpu_ref.postprocess.rows import ALL_FIELDS, Durations
from cpu_ref.types import WAVE
from gpu_delin.devices.base import Buffer, Queue
from gpu_delin.devices.signatures import element_type
from gpu_delin.stages.batch import Batch, WaveLists
from gpu_delin.stages.preprocess import RawLeads

KERNELS = "postprocess/postprocess"


@dataclass(frozen=True, slots=True)
class Sequences:
    """Each channel's waves in order; kernels/postprocess/resolve_overlaps.h declares it."""

    kept: Buffer
    beats: Buffer
    beat_counts: Buffer
    ends: Buffer
    row_counts: Buffer


@dataclass(frozen=True, slots=True)
class Dominants:
    beats: Buffer
    counts: Buffer


@dataclass(frozen=True, slots=True)
class Ordered:
    """What every kernel after `order_waves` is given."""

    recorded: RawLeads
    batch: Batch
    lists: WaveLists
    sequences: Sequences

    def arguments(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__slots__}


def order_waves(
    queue: Queue,
    recorded: RawLeads,
    batch: Batch,
    lists: WaveLists,
    ticks_per_sample: int,
    durations: Durations,
    given: Buffer | None = None,
    points: Buffer | None = None,
) -> Ordered:
    n_windows, capacity = batch.n_windows, lists.capacity
    common = {"recorded": recorded, "batch": batch, "lists": lists, "durations": durations}
    n_channels = n_windows * lists.n_channels
    queue.launch(f"{KERNELS}.snap_peaks", n_channels, **common, ticks_per_sample=ticks_per_sample)
    if given:
        queue.launch(
            f"{KERNELS}.keep_to_given",
            n_windows,
            lists=lists,
            given=given,
            given_pitch=given.shape[1],
            durations=durations,
            found=queue.scratch(n_windows, (capacity,), WAVE),
            others=queue.scratch(n_windows, (capacity,), np.int32),
        )
    sequences = Sequences(
        kept=queue.empty(lists.marks.shape, element_type(KERNELS, "OrderedWave")),
        beats=queue.empty((n_windows, capacity), element_type(KERNELS, "Beat")),
        beat_counts=queue.empty((n_windows,), np.int32),
        ends=queue.empty((n_windows, lists.n_channels), np.int32),
        row_counts=queue.empty((n_windows,), np.int32),
    )
    queue.launch(f"{KERNELS}.order_waves", n_windows, **common, points=points, sequences=sequences)
    return Ordered(recorded, batch, lists, sequences)


def follow_baseline(
    queue: Queue, waves: Ordered, dominants: Dominants, durations: Durations
) -> Buffer:
    baselines = queue.empty((waves.batch.n_rows, waves.lists.capacity), BASELINE)
    queue.launch(
        f"{KERNELS}.follow_baseline",
        waves.batch.n_rows,
        recorded=waves.recorded,
        lists=waves.lists,
        sequences=waves.sequences,
        dominants=dominants,
        durations=durations,
        baselines=baselines,
    )
    return baselines


def write_rows(
    queue: Queue, waves: Ordered, baselines: Buffer, durations: Durations, points: Buffer | None
) -> Buffer:
    """Return cells that begin with one field of all the batch's rows, and go on with the next."""
    batch, lists = waves.batch, waves.lists
    max_waves = lists.n_channels * lists.marks.shape[2] * lists.capacity
    max_points = batch.n_leads * batch.stride if points else 0
    max_rows = batch.n_windows * (max_waves + waves.recorded.gap_capacity + max_points)
    cells = queue.empty((ALL_FIELDS * max_rows,), np.int32)
    queue.launch(
        f"{KERNELS}.write_rows",
        batch.n_windows,
        **waves.arguments(),
        points=points,
        durations=durations,
        baselines=baselines,
        by_kind=queue.scratch(batch.n_windows, (max_waves,), np.int32),
        cells=cells,
    )
    return cells
