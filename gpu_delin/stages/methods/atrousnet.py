"""The launches of `atrousnet`."""

import hashlib
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.methods.atrousnet import network
from cpu_ref.methods.atrousnet.decoding import MAX_DIP
from cpu_ref.methods.atrousnet.marking import PROBABILITIES
from cpu_ref.methods.atrousnet.parameters import Parameters, Rules
from cpu_ref.methods.atrousnet.topology import COARSE, FRAME, LEAD, N_SCORES, SLOW, STACKS, TRUNK
from cpu_ref.types import KINDS
from gpu_delin.devices.base import Buffer, Queue
from gpu_delin.devices.signatures import element_type
from gpu_delin.stages.batch import Batch, WaveLists
from gpu_delin.stages.nn import packed_stack

# As in kernels/methods/atrousnet and kernels/nn.
TILE, TILE_MARGIN, MAX_STRIP, NO_SLOPE = 640, 16, 32, 64
POOL_ROWS = 3 * LEAD // 4 + 2
MARGIN = max(TILE_MARGIN, *(layer.dilation for stack in STACKS.values() for layer in stack))
HALOS = {
    f"{name}_halo": sum(layer.dilation for layer in STACKS[name]) for name in ("encoder", "decoder")
}


@dataclass(frozen=True, slots=True)
class Activations:
    encoded: Buffer
    pooled: Buffer
    context: Buffer
    scores: Buffer
    pitch: int


@dataclass(frozen=True, slots=True)
class FusedWaves:
    spans: Buffer
    counts: Buffer
    tracks: Buffer


def delineate(queue: Queue, batch: Batch, parameters: Parameters) -> WaveLists:
    lists = WaveLists.for_batch(queue, batch)
    stacks = {name: queue.constant(stack) for name, stack in _packed_stacks().items()} | HALOS
    activations = _run_network(queue, batch, stacks)
    found = _find_waves(queue, batch, activations, Rules.of(parameters), lists.capacity)
    _mark(queue, batch, stacks, activations, found, lists)
    return lists


def weights_digest() -> str:
    """Identify the weights, so that a run is never resumed with others."""
    return hashlib.sha256(network.WEIGHTS_FILE.read_bytes()).hexdigest()


def _run_network(queue: Queue, batch: Batch, stacks: dict[str, Any]) -> Activations:
    windows, n_frames = batch.n_windows, batch.stride // FRAME
    pitch = _pitch(n_frames)
    activations = Activations(
        encoded=queue.empty((batch.n_rows, LEAD // 4, pitch), np.int32),
        pooled=queue.empty((windows, 2 * LEAD // 4, pitch), np.int32),
        context=queue.empty((windows, LEAD // 4, pitch), np.int32),
        scores=queue.empty((windows, N_SCORES, FRAME * pitch), np.int16),
        pitch=pitch,
    )
    common = {"batch": batch, "network": stacks, "activations": activations}
    n_tiles = -(-n_frames // (TILE - 2 * HALOS["encoder_halo"]))
    queue.launch(
        "methods/atrousnet/network.encode",
        windows * n_tiles,
        **common,
        n_tiles=n_tiles,
        pools=queue.scratch(windows * n_tiles, (POOL_ROWS, TILE), np.int32),
    )

    def room(channels: int, pitch: int) -> dict[str, Any]:
        memory = queue.scratch(windows, (2, channels // 4, pitch), np.int32)
        return {"memory": memory, "n_quads": channels // 4, "pitch": pitch, "margin": MARGIN}

    queue.launch(
        "methods/atrousnet/network.trunk",
        windows,
        **common,
        fine=room(TRUNK, pitch),
        coarse=room(SLOW, _pitch(n_frames // COARSE)),
    )
    return activations


def _find_waves(
    queue: Queue, batch: Batch, activations: Activations, rules: Rules, capacity: int
) -> FusedWaves:
    windows, stride = batch.n_windows, batch.stride
    span, run = (element_type("methods/atrousnet/decoding", name) for name in ("Span", "Run"))
    found = FusedWaves(
        spans=queue.empty((windows, len(KINDS), capacity), span),
        counts=queue.empty((windows, len(KINDS)), np.int32),
        tracks=queue.empty((windows, len(KINDS), stride), np.int16),
    )
    most_runs = stride // MAX_DIP + 1
    queue.launch(
        "methods/atrousnet/decoding.find_waves",
        windows,
        batch=batch,
        activations=activations,
        rules=rules,
        found=found,
        capacity=capacity,
        integers=queue.scratch(windows, (stride + 1,), np.int32),
        mask=queue.scratch(windows, (stride,), np.uint8),
        runs=queue.scratch(windows, (most_runs,), run),
        most_runs=most_runs,
        blended=queue.scratch(windows, (stride,), np.int32),
    )
    return found


def _mark(
    queue: Queue,
    batch: Batch,
    stacks: dict[str, Any],
    activations: Activations,
    found: FusedWaves,
    lists: WaveLists,
) -> None:
    per_list = (batch.n_rows, len(KINDS))
    sighting = element_type("methods/atrousnet/marking", "LeadWave")
    sightings = {
        "waves": queue.empty((*per_list, lists.capacity), sighting),
        "steadiness": queue.empty(per_list, np.int32),
    }
    common = {"batch": batch, "found": found, "sightings": sightings, "lists": lists}
    queue.launch(
        "methods/atrousnet/marking.mark_leads",
        batch.n_rows,
        **common,
        network=stacks,
        activations=activations,
        tracks=queue.scratch(batch.n_rows, (N_SCORES, FRAME * activations.pitch), np.int16),
    )
    queue.launch(
        "methods/atrousnet/marking.mark_fused",
        batch.n_windows * len(KINDS),
        **common,
        probabilities=queue.constant(PROBABILITIES),
    )


def _pitch(n_frames: int) -> int:
    """Leave room for margins and a strip. An odd number of cache lines spreads over the sets."""
    return (-(-(n_frames + 2 * MARGIN + MAX_STRIP) // 16) | 1) * 16


@cache
def _packed_stacks() -> dict[str, NDArray[np.int32]]:
    weights = dict(network.shipped_weights())
    offsets = NO_SLOPE * weights["encoder0"].sum(axis=(1, 2), dtype=np.int32)
    weights["encoder0_bias"] = weights["encoder0_bias"] - offsets
    return {name: packed_stack(name, layers, weights) for name, layers in STACKS.items()}
