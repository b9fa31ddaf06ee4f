"""Launches the finishing of a batch."""

from dataclasses import dataclass

import numpy as np

from cpu_ref.postprocess.rows import durations_at
from cpu_ref.types import MethodConfig
from gpu_delin.devices.base import Buffer, Queue
from gpu_delin.devices.signatures import element_type
from gpu_delin.stages.batch import Batch, WaveLists
from gpu_delin.stages.preprocess import MAX_LANES, RawLeads
from gpu_delin.tables.rows import FIELDS
from gpu_delin.tables.summaries import LEAD_MEASURES


@dataclass(frozen=True, slots=True)
class Postprocessed:
    cells: Buffer  # starts with those of one RowBlock, of all the windows' rows
    row_counts: Buffer  # of each window
    middles: (
        Buffer | None
    )  # (windows, leads, LEAD_MEASURES); kernels/postprocess/medians.h declares them


def postprocess(
    queue: Queue,
    recorded: RawLeads,
    batch: Batch,
    lists: WaveLists,
    points: Buffer | None,
    fs: float,
    config: MethodConfig,
    *,
    medians: bool = False,
) -> Postprocessed:
    n_windows = batch.n_windows
    most_waves = lists.n_channels * lists.marks.shape[2] * lists.capacity
    most_points = batch.n_leads * batch.stride if points else 0
    most_rows = n_windows * (most_waves + recorded.gap_capacity + most_points)
    measures, room = (batch.n_leads, len(LEAD_MEASURES)), lists.capacity + MAX_LANES
    sequences = {
        "kept": queue.empty(
            lists.marks.shape, element_type("postprocess/postprocess", "OrderedWave")
        ),
        "beats": queue.empty(
            (n_windows, lists.capacity), element_type("postprocess/postprocess", "Beat")
        ),
        "ends": queue.empty((n_windows, lists.n_channels), np.int32),
        "totals": queue.empty((n_windows,), np.int32),
    }
    scratch = {
        "lists": queue.scratch(n_windows, (most_waves,), np.int32),
        "ranks": queue.scratch(n_windows, (*measures, room), np.int32) if medians else None,
        "room": room,
    }
    middles = element_type("postprocess/postprocess", "MedianPair")
    finished = Postprocessed(
        cells=queue.empty((len(FIELDS) * most_rows,), np.int32),
        row_counts=sequences["totals"],
        middles=queue.empty((n_windows, *measures), middles) if medians else None,
    )

    durations = durations_at(fs, config.peak_reach_ms)
    common = {"recorded": recorded, "batch": batch, "lists": lists, "durations": durations}
    queue.launch(
        "postprocess/postprocess.snap_peaks",
        n_windows * lists.n_channels,
        **common,
        ticks_per_sample=config.ticks_per_sample,
    )
    queue.launch(
        "postprocess/postprocess.order_waves",
        n_windows,
        **common,
        points=points,
        sequences=sequences,
    )
    queue.launch(
        "postprocess/postprocess.write_rows",
        n_windows,
        **common,
        points=points,
        sequences=sequences,
        scratch=scratch,
        cells=finished.cells,
        middles=finished.middles,
    )
    return finished
