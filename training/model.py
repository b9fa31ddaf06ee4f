"""The network of `cpu_ref.methods.atrousnet.topology` in PyTorch, and its export to integers.

Tensors are (rows, channels, 1, frames) with the channels last in memory, in which form PyTorch
convolves a third faster on a CPU than with `conv1d`.
"""

from dataclasses import dataclass
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from cpu_ref.methods.atrousnet.topology import COARSE, ONE, STACKS, UNIT, forward
from cpu_ref.nn.conv import Layer, Output
from cpu_ref.nn.int8 import MAX_ACTIVATION, MAX_WEIGHT

WEIGHT_BITS = (4, 14)  # the fewest and the most binary places of an output's weights

Groups = list[tuple[int, int]]  # how many windows have how many leads


class Convolution(nn.Module):
    def __init__(self, layer: Layer) -> None:
        super().__init__()
        self.layer = layer
        fan_in, scale = layer.taps * layer.inputs, 1.2 if layer.output == Output.RECTIFIED else 0.4
        self.weight = nn.Parameter(torch.randn(layer.outputs, fan_in) * scale / fan_in**0.5)
        self.bias = nn.Parameter(torch.zeros(layer.outputs))

    def forward(self, x: Tensor, rounds: bool) -> Tensor:
        layer, reach = self.layer, self.layer.dilation
        weight: Tensor = self.weight
        if rounds:
            weight = _rounded(weight.clone(), 2.0 ** self._weight_bits()[:, None])
        weight = weight.view(layer.outputs, 1, layer.taps, layer.inputs).permute(0, 3, 1, 2)
        y = functional.conv2d(x, weight, self.bias, 1, (0, reach), (1, reach or 1))
        if layer.output == Output.SCORES:
            return y
        if rounds:
            y = _rounded(y, UNIT)
        return _clipped(y.add_(x) if layer.output == Output.RESIDUAL else y)

    @torch.no_grad()
    def integers(self) -> dict[str, Tensor]:
        layer, bits = self.layer, self._weight_bits()
        weight = (self.weight * 2.0 ** bits[:, None] + 0.5).floor()
        if weight.abs().max() > MAX_WEIGHT:
            raise OverflowError(f"the weights of {layer} are too large for 8 bits")
        shift = bits - (ONE // UNIT).bit_length() + 1 if layer.output == Output.SCORES else bits
        bias = (self.bias * UNIT * 2.0**bits).round() + 2**shift // 2  # so that the shift rounds
        weight = weight.to(torch.int8).view(layer.outputs, layer.taps, layer.inputs)
        return {"": weight, "_bias": bias.int(), "_shift": shift.int()}

    def _weight_bits(self) -> Tensor:
        return (
            (MAX_WEIGHT / self.weight.detach().abs().amax(dim=1)).log2().floor().clamp(*WEIGHT_BITS)
        )


class Model(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.stacks = nn.ModuleDict(
            {name: nn.ModuleList(map(Convolution, layers)) for name, layers in STACKS.items()}
        )
        self.rounds = False  # weights and activations, as the integer network does

    def forward(self, features: Tensor, groups: Groups, wanted: Tensor) -> tuple[Tensor, Tensor]:
        """Return the log-odds of the `wanted` leads and of each window, as (rows, frames, 16).

        `features` is (rows, frames, 16), and its rows are the leads of all windows.
        """
        n_leads = torch.tensor([n for n_windows, n in groups for _ in range(n_windows)])
        owners = torch.repeat_interleave(n_leads)[wanted]
        operators = _FloatOperators(self, groups, wanted, owners)
        own, fused = map(_by_frame, forward(operators, _by_channel(features / UNIT)))
        return own + fused.index_select(0, owners), fused

    def integer_weights(self) -> dict[str, NDArray[Any]]:
        return {
            f"{name}{index}{part}": values.numpy()
            for name, stack in self.stacks.items()
            for index, layer in enumerate(stack.children())
            if isinstance(layer, Convolution)
            for part, values in layer.integers().items()
        }


@dataclass(frozen=True)
class _FloatOperators:
    model: Model
    groups: Groups
    wanted: Tensor
    owners: Tensor  # the window of each wanted lead

    def run(self, stack: str, x: Tensor) -> Tensor:
        for layer in self.model.stacks[stack].children():
            x = layer(x, self.model.rounds)
        return x

    def pool_leads(self, leads: Tensor) -> Tensor:
        parts = _by_frame(leads).split([n_windows * n_leads for n_windows, n_leads in self.groups])
        pooled = []
        for part, group in zip(parts, self.groups, strict=True):
            x = part.unflatten(0, group)
            # Pooling has a much cheaper gradient than `amax`.
            largest = functional.max_pool2d(x.permute(0, 3, 1, 2), (group[1], 1))
            mean = _rounded(x.mean(dim=1), UNIT) if self.model.rounds else x.mean(dim=1)
            pooled.append(torch.cat([mean, _by_frame(largest)], dim=-1))
        return _by_channel(torch.cat(pooled))

    def coarsen(self, trunk: Tensor) -> Tensor:
        return functional.max_pool2d(trunk, (1, COARSE))

    def add_slow(self, trunk: Tensor, slow: Tensor) -> Tensor:
        total = _by_frame(trunk).unflatten(1, (-1, COARSE)) + _by_frame(slow)[:, :, None]
        return _by_channel(_clipped(total).flatten(1, 2))

    def add_to_leads(self, leads: Tensor, context: Tensor) -> Tensor:
        own = _by_frame(leads).index_select(0, self.wanted)
        return _by_channel(_clipped(own + _by_frame(context).index_select(0, self.owners)))


def _by_channel(x: Tensor) -> Tensor:
    return x.unsqueeze(1).permute(0, 3, 1, 2)


def _by_frame(x: Tensor) -> Tensor:
    return x.permute(0, 2, 3, 1).squeeze(1)


def _clipped(x: Tensor) -> Tensor:
    return functional.hardtanh(x, 0, MAX_ACTIVATION / UNIT)


def _rounded(x: Tensor, steps: Tensor | int) -> Tensor:
    """Round in place to so many steps in 1, halves upwards. The gradient does not see it."""
    x.detach().mul_(steps).add_(0.5).floor_().div_(steps)
    return x
