"""Activations of seven bits and weights of eight, whose 32-bit sums are exact in any order."""

from cpu_ref.types import Ints

MAX_ACTIVATION = MAX_WEIGHT = 127


def activated(values: Ints) -> Ints:
    return values.clip(0, MAX_ACTIVATION)
