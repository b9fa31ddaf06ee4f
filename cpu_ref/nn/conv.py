"""Convolutions over frames, and stacks of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.nn.int8 import activated
from cpu_ref.types import Ints

LIMIT = 2**14 - 1  # of a score, so that the sum of two fits in 16 bits

# Of each layer, such as `encoder0`: int8 weights as (outputs, taps, inputs); and for each output,
# as `encoder0_bias` and `encoder0_shift`, what is added to its sum and by how much that is shifted.
Weights = Mapping[str, NDArray[Any]]


class Output(IntEnum):
    RECTIFIED = 0  # clipped to 0 .. MAX_ACTIVATION
    RESIDUAL = 1  # added to the layer's input, then clipped likewise
    SCORES = 2


@dataclass(frozen=True)
class Layer:
    """A convolution over frames."""

    inputs: int
    outputs: int
    dilation: int = 0  # of its three taps; 0 for a single tap
    output: Output = Output.RECTIFIED

    @property
    def taps(self) -> int:
        return 3 if self.dilation else 1


def parts_of(stack: str, index: int, weights: Weights) -> list[Ints]:
    """Return a layer's weights, biases and shifts."""
    return [weights[f"{stack}{index}{part}"] for part in ("", "_bias", "_shift")]


def run_stack(stack: str, layers: Iterable[Layer], weights: Weights, x: Ints) -> Ints:
    for index, layer in enumerate(layers):
        x = convolve(x, layer, *parts_of(stack, index, weights))
    return x


def convolve(x: Ints, layer: Layer, weight: Ints, bias: Ints, shift: Ints) -> Ints:
    """Apply a layer to (..., frames, inputs), with zeros beyond the ends."""
    n_frames, reach = x.shape[-2], layer.dilation
    # Floats hold these sums exactly, and their matrix product is much the faster.
    padded = np.pad(x.astype(np.float32), [(0, 0)] * (x.ndim - 2) + [(reach, reach), (0, 0)])
    taps = [padded[..., tap * reach : tap * reach + n_frames, :] for tap in range(layer.taps)]
    total = np.concatenate(taps, axis=-1) @ weight.reshape(len(weight), -1).T.astype(np.float32)
    y = (total.astype(np.int32) + bias) >> shift
    if layer.output == Output.SCORES:
        return y.clip(-LIMIT, LIMIT)
    return activated(x + y if layer.output == Output.RESIDUAL else y)
