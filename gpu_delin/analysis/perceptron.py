"""The small classifiers behind labels and episodes. training/analysis makes their weights.

Inputs and weights are whole numbers held in doubles, so every sum is exact on any machine.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.analysis.groups import Values

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
ONE = 256  # the whole number that stands for 1, in a feature, a weight or a score
FEATURE_LIMIT = 4

Feature = NDArray[Any] | float  # of each row, or of all


@cache
def shipped_weights() -> Mapping[str, Values]:
    with np.load(WEIGHTS_FILE, allow_pickle=False) as stored:
        return {name: values.astype(np.float64) for name, values in stored.items()}


def quantised(features: Sequence[Feature], n_rows: int) -> Values:
    """Stack features as (features, rows) in parts of ONE. One that is not known counts as 0."""
    stacked = np.empty((len(features), n_rows))
    for row, feature in zip(stacked, features, strict=True):
        row[:] = feature
    stacked[np.isnan(stacked)] = 0
    np.clip(stacked, -FEATURE_LIMIT, FEATURE_LIMIT, out=stacked)
    stacked *= ONE
    return np.rint(stacked, out=stacked)


def scores(classifier: str, features: Values) -> Values:
    """Turn (features, rows) into (classes, rows) of log-odds, in parts of ONE."""
    weights = shipped_weights()

    def layer(name: str, x: Values) -> Values:
        total = weights[f"{classifier}_{name}"] @ x
        total *= 1 / ONE
        total += weights[f"{classifier}_{name}_bias"][:, None]
        return np.rint(total, out=total)

    return layer("output", np.maximum(layer("hidden", features), 0))
