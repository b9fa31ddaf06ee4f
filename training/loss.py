"""What training makes small: the cross entropy with the labels that are known."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from cpu_ref.methods.atrousnet.topology import FRAME, N_SCORES
from training.examples import BATCH, Batch
from training.labels import Labels
from training.model import Model

# Of P, QRS, T and the main peak, which has few samples.
SCORE_WEIGHTS = torch.tensor([1.0, 1.0, 1.0, 2.0]).repeat_interleave(FRAME)
GROUPS = [(len(sources), n_leads) for n_leads, sources in BATCH.items()]


def batch_loss(model: Model, batch: Batch) -> Tensor:
    wanted = np.flatnonzero(batch.leads.any(axis=1))
    leads, fused = model(torch.from_numpy(batch.frames), GROUPS, torch.from_numpy(wanted))
    return _cross_entropy(fused, batch.fused) + _cross_entropy(leads, batch.leads[wanted])


def _cross_entropy(log_odds: Tensor, labels: Labels) -> Tensor:
    """Return it for each sample."""
    framed = labels.reshape(len(labels), -1, FRAME)
    flags = np.concatenate([framed >> score for score in range(N_SCORES)], axis=-1)
    answers, known = torch.from_numpy(flags & 1).float(), torch.from_numpy(flags >> N_SCORES & 1)
    total = functional.binary_cross_entropy_with_logits(
        log_odds, answers, known * SCORE_WEIGHTS, reduction="sum"
    )
    return total / labels.size
