"""Launches the finishing of a batch. cpu_ref/finishing says what it computes."""

import numpy as np

from cpu_ref.finishing.rows import ROW, spans_at
from cpu_ref.marks import Timing
from gpu_delin.devices.base import Buffer, Queue
from gpu_delin.devices.signatures import element_type
from gpu_delin.engine.conditioning import Recorded
from gpu_delin.methods.batch import Batch, MarkLists


def finish(
    queue: Queue,
    recorded: Recorded,
    batch: Batch,
    lists: MarkLists,
    points: Buffer | None,
    fs: float,
    timing: Timing,
) -> tuple[Buffer, Buffer]:
    """Return the rows of all windows, one after another, and how many each window has."""
    n_windows = batch.n_windows
    most_waves = lists.n_channels * lists.marks.shape[2] * lists.capacity
    most_points = batch.n_leads * batch.stride if points else 0
    rows = queue.empty((n_windows * (most_waves + recorded.gap_capacity + most_points),), ROW)
    sequences = {
        "kept": queue.empty(lists.marks.shape, element_type("finishing", "Kept")),
        "beats": queue.empty((n_windows, lists.capacity), np.int32),
        "ends": queue.empty((n_windows, lists.n_channels), np.int32),
        "totals": queue.empty((n_windows,), np.int32),
    }
    spans = spans_at(fs, timing.peak_reach_ms)
    common = {"recorded": recorded, "batch": batch, "lists": lists, "spans": spans}
    queue.launch(
        "finishing.place_marks",
        n_windows * lists.n_channels,
        **common,
        ticks_per_sample=timing.ticks_per_sample,
    )
    queue.launch("finishing.order_waves", n_windows, **common, points=points, sequences=sequences)
    queue.launch(
        "finishing.write_rows", n_windows, **common, points=points, sequences=sequences, rows=rows
    )
    return rows, sequences["totals"]
