"""The network of topology.py, in integers."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from cpu_ref.methods.atrousnet.topology import COARSE, FRAME, N_SCORES, STACKS, TRUNK, forward
from cpu_ref.nn.conv import Weights, run_stack
from cpu_ref.nn.int8 import activated
from cpu_ref.types import Ints, Mask

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")


@cache
def shipped_weights() -> Weights:
    with np.load(WEIGHTS_FILE, allow_pickle=False) as stored:
        return dict(stored)


def scores(features: Ints, live: Mask, weights: Weights) -> Ints:
    """Return log-odds, times ONE, as (leads + 1, N_SCORES, samples); the last channel is fused.

    `features` is (leads, frames, FEATURES), and `live` says which leads count in each frame.
    """
    own, fused = forward(_IntegerOperators(weights, live), features)
    both = np.concatenate([own + fused, fused[None]])
    by_score = both.reshape(len(both), -1, N_SCORES, FRAME).swapaxes(1, 2)
    return by_score.reshape(len(both), N_SCORES, -1)


@dataclass(frozen=True)
class _IntegerOperators:
    weights: Weights
    live: Mask

    def run(self, stack: str, x: Ints) -> Ints:
        return run_stack(stack, STACKS[stack], self.weights, x)

    def pool_leads(self, leads: Ints) -> Ints:
        counted = np.where(self.live[..., None], leads, 0)
        share = np.float32(1) / np.maximum(self.live.sum(axis=0), 1).astype(np.float32)
        mean = counted.sum(axis=0).astype(np.float32) * share[:, None] + np.float32(0.5)
        return np.concatenate([mean.astype(np.int32), counted.max(axis=0)], axis=-1)

    def coarsen(self, trunk: Ints) -> Ints:
        return trunk.reshape(-1, COARSE, TRUNK).max(axis=1)

    def add_slow(self, trunk: Ints, slow: Ints) -> Ints:
        return activated(trunk + slow.repeat(COARSE, axis=0))

    def add_to_leads(self, leads: Ints, context: Ints) -> Ints:
        return activated(leads + context)
