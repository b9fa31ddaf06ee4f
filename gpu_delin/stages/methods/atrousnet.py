"""The launches of `atrousnet`."""

import hashlib
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from cpu_ref.methods.atrousnet import network
from cpu_ref.methods.atrousnet.decoding import MAX_DIP
from cpu_ref.methods.atrousnet.features import COARSE, FRAME
from cpu_ref.methods.atrousnet.marking import PROBABILITIES
from cpu_ref.methods.atrousnet.network import LEAD, N_SCORES, SLOW, TRUNK
from cpu_ref.methods.atrousnet.parameters import Parameters, Rules
from cpu_ref.types import KINDS
from gpu_delin.devices.base import Buffer, Queue
from gpu_delin.devices.signatures import element_type
from gpu_delin.stages.batch import Batch, WaveLists

# In frames, as in kernels/methods/atrousnet/network.cu.
TILE, HALO, MARGIN, WIDEST_STRIP = 256, 4, 16, 64
POOL_ROWS = LEAD + LEAD // 2 + 2


@dataclass(frozen=True, slots=True)
class Activations:
    encoded: Buffer
    pooled: Buffer
    advice: Buffer
    fused: Buffer
    pitch: int


@dataclass(frozen=True, slots=True)
class FusedWaves:
    spans: Buffer
    counts: Buffer
    tracks: Buffer


def delineate(queue: Queue, batch: Batch, parameters: Parameters) -> WaveLists:
    lists = WaveLists.for_batch(queue, batch)
    activations = _run_network(queue, batch)
    found = _find_waves(queue, batch, activations, Rules.of(parameters), lists.capacity)
    _mark(queue, batch, activations, found, lists)
    return lists


def weights_digest() -> str:
    """Identify the weights, so that a run is never resumed with others."""
    return hashlib.sha256(network.WEIGHTS_FILE.read_bytes()).hexdigest()


def _run_network(queue: Queue, batch: Batch) -> Activations:
    windows, n_frames = batch.n_windows, batch.stride // FRAME
    pitch, slow_pitch = _pitch(n_frames), _pitch(n_frames // COARSE)
    activations = Activations(
        encoded=queue.empty((batch.n_rows, LEAD // 2, pitch), np.int32),
        pooled=queue.empty((windows, TRUNK // 2, pitch), np.int32),
        advice=queue.empty((windows, LEAD // 2, pitch), np.int32),
        fused=queue.empty((windows, N_SCORES * FRAME // 2, pitch), np.int32),
        pitch=pitch,
    )
    n_tiles = -(-n_frames // (TILE - 2 * HALO))
    queue.launch(
        "methods/atrousnet/network.encode",
        windows * n_tiles,
        batch=batch,
        n_tiles=n_tiles,
        weights=queue.constant(_packed_layers("lead_in", "trunk_in")),
        activations=activations,
        pools=queue.scratch(windows * n_tiles, (POOL_ROWS, TILE), np.int32),
    )
    queue.launch(
        "methods/atrousnet/network.trunk",
        windows,
        batch=batch,
        weights=queue.constant(_packed_layers("trunk_in", "decoder0")),
        activations=activations,
        streams=queue.scratch(windows, (TRUNK * pitch + SLOW * slow_pitch,), np.int32),
        pitch=pitch,
        slow_pitch=slow_pitch,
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
        tracks=queue.empty((windows, len(KINDS), stride), np.int32),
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
    queue: Queue, batch: Batch, activations: Activations, found: FusedWaves, lists: WaveLists
) -> None:
    per_list = (batch.n_rows, len(KINDS))
    sighting = element_type("methods/atrousnet/marking", "LeadWave")
    sightings = {
        "waves": queue.empty((*per_list, lists.capacity), sighting),
        "lead_scores": queue.empty(per_list, np.int32),
    }
    common = {"batch": batch, "found": found, "sightings": sightings, "lists": lists}
    queue.launch(
        "methods/atrousnet/marking.mark_leads",
        batch.n_rows,
        **common,
        weights=queue.constant(_packed_layers("decoder0", None)),
        activations=activations,
        tracks=queue.scratch(batch.n_rows, (N_SCORES, batch.stride), np.int32),
    )
    queue.launch(
        "methods/atrousnet/marking.mark_fused",
        batch.n_windows * len(KINDS),
        **common,
        probabilities=queue.constant(PROBABILITIES),
    )


def _pitch(n_frames: int) -> int:
    """Leave room for margins and a strip. An odd number of cache lines spreads over the sets."""
    return (-(-(n_frames + 2 * MARGIN + WIDEST_STRIP) // 16) | 1) * 16


@cache
def _packed_layers(first: str, stop: str | None) -> NDArray[np.int32]:
    """Lay out a run of layers as `Layer` in kernels/methods/atrousnet/conv.h reads them."""
    names, weights = list(network.LAYERS), network.shipped_weights()
    parts = []
    for name in names[names.index(first) : names.index(stop) if stop else None]:
        pairs = _planes(name, weights[name]).view(np.int32)
        parts += [pairs.transpose(0, 2, 1).ravel(), weights[f"{name}_bias"]]
    return np.concatenate(parts)


def _planes(name: str, weight: NDArray[np.int16]) -> NDArray[np.int16]:
    """Turn (outputs, taps, inputs) into (planes, outputs, inputs), with Winograd's two sums."""
    planes = list(weight.astype(np.int64).swapaxes(0, 1))
    if len(planes) == 3:
        a, b, c = planes
        planes += [a + b + c, a - b + c]
        largest_doubled = 2 * network.LIMIT * (abs(b) + abs(a + c)).sum(axis=1).max()
        if np.abs(planes).max() >= 2**15 or largest_doubled >= 2**31:
            raise OverflowError(f"the weights of {name} are too large for integer arithmetic")
    return np.array(planes, np.int16, order="C")
