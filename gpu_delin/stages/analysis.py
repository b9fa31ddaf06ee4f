"""Launches the kernels behind beat labels, episodes and the measurement matrix."""

import numpy as np

from cpu_ref.analysis.activity import ACTIVITY, count_slots
from cpu_ref.analysis.beat_shapes import BEAT_SHAPE, shape_durations, snippet_offsets
from cpu_ref.analysis.measurements import MEASURES
from cpu_ref.analysis.median_beat import MAX_BEATS, POINTS, median_durations
from cpu_ref.types import KINDS
from gpu_delin.devices.base import Buffer, Queue
from gpu_delin.devices.signatures import element_type
from gpu_delin.stages.postprocess import Dominants, Ordered
from gpu_delin.stages.preprocess import MAX_LANES

KERNELS = "analysis/analysis"


def compare_beats(queue: Queue, waves: Ordered, fs: float) -> tuple[Buffer, Dominants]:
    n_windows, capacity, rate_hz = waves.batch.n_windows, waves.lists.capacity, waves.batch.rate_hz
    shapes = queue.empty((n_windows, capacity), BEAT_SHAPE)
    dominants = Dominants(
        queue.empty((n_windows, capacity), np.int32), queue.empty((n_windows,), np.int32)
    )
    queue.launch(
        f"{KERNELS}.compare_beats",
        n_windows,
        **waves.arguments(),
        durations=shape_durations(fs, rate_hz),
        offsets=queue.constant(snippet_offsets(rate_hz)),
        snippets=queue.scratch(n_windows, (capacity,), element_type(KERNELS, "Snippet")),
        columns=queue.scratch(n_windows, (2, capacity + MAX_LANES), np.int32),
        shapes=shapes,
        dominants=dominants,
    )
    return shapes, dominants


def measure_activity(queue: Queue, waves: Ordered) -> Buffer:
    batch = waves.batch
    slots = queue.empty((batch.n_windows, count_slots(batch.stride, batch.rate_hz)), ACTIVITY)
    queue.launch(
        f"{KERNELS}.measure_activity",
        batch.n_windows,
        recorded=waves.recorded,
        batch=batch,
        slots=slots,
        n_slots=slots.shape[1],
    )
    return slots


def measure_median_beat(
    queue: Queue,
    waves: Ordered,
    shapes: Buffer,
    dominants: Dominants,
    baselines: Buffer,
    fs: float,
    in_full: bool,
) -> dict[str, Buffer]:
    """Return the `points` and `measures` and, if asked for `in_full`, the `medians`."""
    n_windows, n_leads, durations = waves.batch.n_windows, waves.batch.n_leads, median_durations(fs)
    medians = queue.empty((n_windows, n_leads, durations.length), np.float32)
    found = {
        "points": queue.empty((n_windows, n_leads + 2, len(KINDS), len(POINTS)), np.float32),
        "measures": queue.empty((n_windows, n_leads), MEASURES),
    }
    pitch = (n_leads + 1) * len(KINDS) * len(POINTS) + MAX_LANES
    queue.launch(
        f"{KERNELS}.measure_median_beat",
        n_windows,
        **waves.arguments(),
        shapes=shapes,
        dominants=dominants,
        baselines=baselines,
        durations=durations,
        scratch={
            "table": queue.scratch(n_windows, (MAX_BEATS, pitch), np.float32),
            "places": queue.scratch(n_windows, (waves.lists.capacity,), np.int32),
            "chosen": queue.scratch(n_windows, (n_leads,), element_type(KERNELS, "ChosenBeats")),
            "pitch": pitch,
        },
        out={"samples": medians, **found, "in_full": in_full},
    )
    return found | {"medians": medians} if in_full else found
