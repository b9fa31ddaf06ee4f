"""Fits a perceptron of one hidden layer, and rounds it to whole numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn import functional

from cpu_ref.types import Floats, Ints
from gpu_delin.analysis.groups import Values
from gpu_delin.analysis.perceptron import ONE

STEPS, BATCH = 4000, 1024
LEARNING_RATE = 0.01


@dataclass(frozen=True)
class Recipe:
    hidden: int
    weight_decay: float
    jitter: float  # added to each feature, in its SD: the patients are few
    class_weights: tuple[float, ...]


def fit(
    features: Floats, targets: Ints, weights: Values, recipe: Recipe, seed: int
) -> dict[str, NDArray[Any]]:
    """Learn from (rows, features), drawn by their `weights`. Of two classes one is scored."""
    torch.manual_seed(seed)
    rng, n_classes = np.random.default_rng(seed), len(recipe.class_weights)
    shares = weights * np.take(recipe.class_weights, targets)
    draws = rng.choice(len(targets), (STEPS, BATCH), p=shares / shares.sum())
    sample = features[draws[:100].ravel()].astype(np.float64)
    mean, spread = sample.mean(axis=0), np.maximum(sample.std(axis=0), ONE / 20)
    x, y = (
        torch.tensor((features - mean) / spread, dtype=torch.float32),
        torch.tensor(targets).long(),
    )

    hidden = torch.nn.Linear(x.shape[1], recipe.hidden)
    output = torch.nn.Linear(recipe.hidden, 1 if n_classes == 2 else n_classes)
    parameters = [*hidden.parameters(), *output.parameters()]
    optimiser = torch.optim.AdamW(parameters, weight_decay=recipe.weight_decay)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=STEPS)
    for rows in torch.from_numpy(draws):
        scores = output(hidden(x[rows] + recipe.jitter * torch.randn(BATCH, x.shape[1])).relu())
        scores = functional.pad(scores, (1, 0)) if n_classes == 2 else scores
        optimiser.zero_grad()
        functional.cross_entropy(scores, y[rows]).backward()
        optimiser.step()
        schedule.step()

    w1, b1, w2, b2 = (each.detach().double().numpy() for each in parameters)
    first = np.rint(w1 / spread * ONE * ONE)
    layers = {
        "hidden": first,
        "hidden_bias": b1 * ONE - first @ mean / ONE,
        "output": w2 * ONE,
        "output_bias": b2 * ONE,
    }
    return {name: np.rint(values).astype(np.int32) for name, values in layers.items()}
