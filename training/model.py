"""The network of `cpu_ref.methods.atrousnet.network` in PyTorch, and its export to integers."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from cpu_ref.methods.atrousnet import network
from cpu_ref.methods.atrousnet.features import COARSE, ONE
from cpu_ref.methods.atrousnet.network import LAYERS, LIMIT, WEIGHT_BITS, Layer
from training.convolution import rectified


class Convolution(nn.Module):
    """One layer on (rows, frames, channels)."""

    def __init__(self, layer: Layer, scale: float) -> None:
        super().__init__()
        self.layer = layer
        fan_in = layer.taps * layer.inputs
        self.weight = nn.Parameter(torch.randn(layer.outputs, fan_in) * scale / fan_in**0.5)
        self.bias = nn.Parameter(torch.zeros(layer.outputs))

    def forward(self, x: Tensor, residual: bool = False) -> Tensor:
        layer = self.layer
        if layer.dilation:
            weight = self.weight.view(layer.outputs, layer.taps, layer.inputs)
            return rectified(x, weight, self.bias, layer.dilation, residual)
        y = functional.linear(x, self.weight, self.bias)
        return y.relu() if layer.rectified else y


class Model(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleDict(
            {
                name: Convolution(layer, scale=1.2 if name.endswith("_in") else 0.4)
                for name, layer in LAYERS.items()
            }
        )

    def forward(
        self, frames: Tensor, groups: list[tuple[int, int]], wanted: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the log-odds of the `wanted` leads and of each window, as (rows, frames, 16).

        The rows of `frames` are the leads of all windows. `groups` holds (windows, leads).
        """
        layers = self.layers
        leads = self._refine(network.ENCODER, layers["lead_in"](frames))
        parts = leads.split([n_windows * n_leads for n_windows, n_leads in groups])
        windows = [part.unflatten(0, group) for part, group in zip(parts, groups, strict=True)]
        pooled = torch.cat([torch.cat([x.mean(dim=1), _largest(x)], dim=-1) for x in windows])
        trunk = self._refine(network.DESCENT, layers["trunk_in"](pooled))

        coarse = _largest(trunk.reshape(-1, COARSE, 1, network.TRUNK))
        slow = layers["slow_in"](coarse.view(len(trunk), -1, network.TRUNK))
        slow = self._refine(network.RHYTHM, slow)
        trunk = trunk.unflatten(1, (-1, COARSE)) + layers["slow_out"](slow)[:, :, None]
        trunk = self._refine(network.ASCENT, trunk.flatten(1, 2))

        fused = layers["fused_out"](trunk)
        n_leads = torch.tensor([n for n_windows, n in groups for _ in range(n_windows)])
        owner = torch.repeat_interleave(n_leads)[wanted]
        leads = leads.index_select(0, wanted) + layers["advice"](trunk).index_select(0, owner)
        own = layers["lead_out"](self._refine(network.DECODER, leads))
        return own + fused.index_select(0, owner), fused

    def _refine(self, names: Iterable[str], x: Tensor) -> Tensor:
        for name in names:
            x = self.layers[name](x, residual=True)
        return x

    @torch.no_grad()
    def load_integer_weights(self, weights: network.Weights) -> None:
        for name, module in self.layers.items():
            weight, bias = module.parameters()
            weight.copy_(torch.from_numpy(weights[name] / 2**WEIGHT_BITS).flatten(1))
            bias.copy_(torch.from_numpy((weights[f"{name}_bias"] / 2**WEIGHT_BITS - 0.5) / ONE))

    def integer_weights(self) -> dict[str, NDArray[Any]]:
        weights: dict[str, NDArray[Any]] = {}
        for name, module in self.layers.items():
            assert isinstance(module, Convolution)
            weight, bias = (
                p.detach().double().numpy() * 2**WEIGHT_BITS for p in module.parameters()
            )
            weight = np.rint(weight)
            bias = np.rint(bias * ONE) + 2 ** (WEIGHT_BITS - 1)  # so that the shift rounds
            largest_sum = np.abs(weight).sum(axis=1) * LIMIT + np.abs(bias)
            if np.abs(weight).max() >= 2**15 or largest_sum.max() >= 2**31:
                raise OverflowError(f"the weights of {name} are too large for integer arithmetic")
            weights[name] = weight.astype(np.int16).reshape(len(bias), module.layer.taps, -1)
            weights[f"{name}_bias"] = bias.astype(np.int32)
        return weights


def _largest(x: Tensor) -> Tensor:
    """Return the maximum over axis 1 of 4. Pooling has a much cheaper gradient than `amax`."""
    return functional.max_pool2d(x.permute(0, 3, 1, 2), (x.shape[1], 1)).permute(0, 2, 3, 1)[:, 0]
