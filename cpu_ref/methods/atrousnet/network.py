"""The network, in 16-bit integers, whose sums are exact in any order.

Each lead is encoded alone. The mean and the maximum over the leads feed a trunk, so any number
and order of leads will do. The trunk dips to a slower stream that sees two seconds to either
side, gives the fused scores, and informs a small decoder for each lead.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.methods.atrousnet.features import COARSE, FRAME, ONE, Activations
from cpu_ref.types import Mask

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
WEIGHT_BITS = 11  # binary places of a weight
LIMIT = 64 * ONE - 1  # no activation is larger, which keeps every sum within 32 bits

LEAD, TRUNK, SLOW = 16, 32, 48  # channels
BEAT = 3  # after P, QRS and T, the fourth score of a sample: that a QRS has its main peak there
N_SCORES = 4

Weights = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Layer:
    """A convolution over frames. Its weights are (outputs, taps, inputs)."""

    inputs: int
    outputs: int
    dilation: int = 0  # of its three taps; 0 for a single tap
    rectified: bool = True

    @property
    def taps(self) -> int:
        return 3 if self.dilation else 1


def _residuals(name: str, channels: int, dilations: tuple[int, ...]) -> dict[str, Layer]:
    return {f"{name}{i}": Layer(channels, channels, d) for i, d in enumerate(dilations)}


ENCODER = _residuals("encoder", LEAD, (1, 2))
DESCENT = _residuals("descent", TRUNK, (1, 2, 4))
RHYTHM = _residuals("rhythm", SLOW, (1, 2, 4, 8, 16))
ASCENT = _residuals("ascent", TRUNK, (4, 2, 1))
DECODER = _residuals("decoder", LEAD, (2,))
LAYERS = {
    "lead_in": Layer(LEAD, LEAD, 1),
    **ENCODER,
    "trunk_in": Layer(2 * LEAD, TRUNK),
    **DESCENT,
    "slow_in": Layer(TRUNK, SLOW, 1),
    **RHYTHM,
    "slow_out": Layer(SLOW, TRUNK, rectified=False),
    **ASCENT,
    "fused_out": Layer(TRUNK, N_SCORES * FRAME, rectified=False),
    "advice": Layer(TRUNK, LEAD, rectified=False),
    **DECODER,
    "lead_out": Layer(LEAD, N_SCORES * FRAME, rectified=False),
}


@cache
def shipped_weights() -> Weights:
    """Return each layer's int16 `NAME` and int32 `NAME_bias`."""
    with np.load(WEIGHTS_FILE, allow_pickle=False) as stored:
        return dict(stored)


def scores(frames: Activations, live: Mask, weights: Weights) -> Activations:
    """Return log-odds, times ONE, as (leads + 1, N_SCORES, samples); the last channel is fused.

    `frames` is (leads, frames, LEAD), and `live` says which leads count in each frame.
    """

    def apply(name: str, x: Activations) -> Activations:
        return convolve(x, LAYERS[name], weights[name], weights[f"{name}_bias"])

    def refine(names: Mapping[str, Layer], x: Activations) -> Activations:
        for name in names:
            x = _add(x, apply(name, x))
        return x

    leads = refine(ENCODER, apply("lead_in", frames))
    trunk = refine(DESCENT, apply("trunk_in", _pool_leads(leads, live)))
    slow = refine(RHYTHM, apply("slow_in", trunk.reshape(-1, COARSE, TRUNK).max(axis=1)))
    trunk = refine(ASCENT, _add(trunk, apply("slow_out", slow).repeat(COARSE, axis=0)))
    fused = apply("fused_out", trunk)
    leads = _add(fused, apply("lead_out", refine(DECODER, _add(leads, apply("advice", trunk)))))
    both = np.concatenate([leads, fused[None]])
    by_score = both.reshape(len(both), -1, N_SCORES, FRAME).swapaxes(1, 2)
    return by_score.reshape(len(both), N_SCORES, -1)


def convolve(x: Activations, layer: Layer, weight: NDArray[Any], bias: NDArray[Any]) -> Activations:
    """Apply a layer to (..., frames, inputs), with zeros beyond the ends."""
    n_frames, reach = x.shape[-2], layer.dilation
    # Doubles hold these integers exactly, and their matrix product is much the faster.
    padded = np.pad(x.astype(np.float64), [(0, 0)] * (x.ndim - 2) + [(reach, reach), (0, 0)])
    total = bias.astype(np.float64)
    for tap in range(layer.taps):
        shifted = padded[..., tap * reach : tap * reach + n_frames, :]
        total = total + shifted @ weight[:, tap].T.astype(np.float64)
    scaled = total.astype(np.int32) >> WEIGHT_BITS
    return np.clip(scaled, 0 if layer.rectified else -LIMIT, LIMIT).astype(np.int16)


def _add(a: Activations, b: Activations) -> Activations:
    return np.clip(a + b, -LIMIT, LIMIT)


def _pool_leads(leads: Activations, live: Mask) -> Activations:
    """Return the mean, then the maximum, of each channel over the live leads."""
    counted = np.where(live[..., None], leads, 0)
    share = np.float32(1) / np.maximum(live.sum(axis=0), 1).astype(np.float32)
    mean = counted.sum(axis=0).astype(np.float32) * share[:, None]
    return np.concatenate([mean.astype(np.int16), counted.max(axis=0)], axis=-1)
