"""Lays out a network's layers as kernels/nn/conv.h reads them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from cpu_ref.nn.conv import Layer, Weights, parts_of


def packed_stack(name: str, layers: Iterable[Layer], weights: Weights) -> NDArray[np.int32]:
    parts = []
    for index, layer in enumerate(layers):
        weight, bias, shift = parts_of(name, index, weights)
        quads = np.ascontiguousarray(weight).view(np.int32).transpose(1, 2, 0)
        head = np.array([layer.inputs, layer.outputs, layer.dilation, layer.output])
        parts += [head, bias, shift, quads.ravel()]
    return np.concatenate([*parts, np.zeros(4, int)]).astype(np.int32)
