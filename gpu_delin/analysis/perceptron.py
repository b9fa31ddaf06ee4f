"""The small classifiers behind labels and episodes. training/analysis makes their weights.

Inputs are whole numbers and weights whole parts of ONE, so in doubles every sum is exact in any
order, on any machine.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import Floats
from gpu_delin.analysis.groups import Values

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
ONE = 256  # the whole number that stands for 1, in a feature, a weight or a score
FEATURE_LIMIT = 4
# BLAS does a product of this size on one thread. Its others would spin beside the other workers.
MOST_MULTIPLICATIONS = 1 << 18

Feature = NDArray[Any] | float  # of each row, or of all


@cache
def shipped_weights() -> Mapping[str, Values]:
    with np.load(WEIGHTS_FILE, allow_pickle=False) as stored:
        return {
            name: values[:, None] * 1.0 if name.endswith("bias") else values / ONE
            for name, values in stored.items()
        }


def quantised(features: Sequence[Feature], n_rows: int) -> Floats:
    """Stack features as (features, rows) in parts of ONE. One that is not known counts as 0."""
    stacked = np.empty((len(features), n_rows), np.float32)
    for row, feature in zip(stacked, features, strict=True):
        row[:] = feature
    np.copyto(stacked, 0, where=np.isnan(stacked))
    np.clip(stacked, -FEATURE_LIMIT, FEATURE_LIMIT, out=stacked)
    stacked *= ONE
    return np.rint(stacked, out=stacked)


def scores(classifier: str, features: Floats) -> Values:
    """Turn (features, rows) into (classes, rows) of log-odds, in parts of ONE."""
    weights = shipped_weights()
    n_rows = MOST_MULTIPLICATIONS // weights[f"{classifier}_hidden"].size

    def layer(name: str, x: Values) -> Values:
        total = weights[f"{classifier}_{name}"] @ x
        total += weights[f"{classifier}_{name}_bias"]
        return np.rint(total, out=total)

    def apply(first: int) -> Values:
        hidden = layer("hidden", features[:, first : first + n_rows].astype(np.float64))
        return layer("output", np.maximum(hidden, 0, out=hidden))

    return np.hstack([apply(first) for first in range(0, features.shape[1] or 1, n_rows)])
