"""What `zhao` and `costa` share on the device: the detector's scratch, and the vote."""

from typing import Any

import numpy as np

from cpu_ref.methods.common.pan_tompkins import Detector
from cpu_ref.methods.common.vote import VoteConfig
from cpu_ref.types import KINDS, WAVE
from gpu_delin.devices.base import Queue
from gpu_delin.devices.signatures import element_type
from gpu_delin.stages.batch import Batch, WaveLists

VECTOR_ROOM = 64  # kernels read and write whole groups of vectors


def detector_work(queue: Queue, batch: Batch, detector: Detector) -> dict[str, Any]:
    extended = batch.stride + 2 * (detector.qrs_reach + detector.peak_reach)
    row_room = (extended // VECTOR_ROOM + 2) * VECTOR_ROOM
    peak_room = extended // detector.peak_reach + 1
    rows = {"filtered": "float", "energy": "float"}
    lists = {"candidates": "Peak", "peaks": "Peak", "bounds": "Bounds", "beats": "int"}
    buffers = {
        name: queue.scratch(batch.n_rows, (room,), element_type("methods/zhao", type_name))
        for room, types in ((row_room, rows), (peak_room, lists))
        for name, type_name in types.items()
    }
    return {**buffers, "row_room": row_room, "peak_room": peak_room}


def vote(queue: Queue, batch: Batch, ballot: VoteConfig, lists: WaveLists) -> None:
    """Fill the fused channel of `lists` from its leads."""
    blocks = batch.n_windows * len(KINDS)
    room = batch.stride // (ballot.window + 1) + 1
    work = {
        "openings": queue.scratch(blocks, (room,), np.int32),
        "members": queue.scratch(blocks, (batch.n_leads, room), np.int32),
        "carried": queue.scratch(blocks, (room,), WAVE),
        "room": room,
    }
    queue.launch(
        "methods/common/vote.vote", blocks, batch=batch, ballot=ballot, work=work, lists=lists
    )
