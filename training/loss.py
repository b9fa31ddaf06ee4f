"""What training makes small: the cross entropy with the labels, and with a former model."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from cpu_ref.methods.atrousnet.features import FRAME, ONE
from cpu_ref.methods.atrousnet.network import N_SCORES
from training.examples import BATCH, Batch
from training.labels import Labels
from training.model import Model

# Of P, QRS, T and the main peak, which has few samples.
SCORE_WEIGHTS = torch.tensor([1.0, 1.0, 1.0, 2.0]).repeat_interleave(FRAME)
ANCHOR_SAY = 0.5  # against the labels'
GROUPS = [(len(sources), n_leads) for n_leads, sources in BATCH.items()]
LEADS_OF_WINDOW = [n_leads for n_leads, sources in BATCH.items() for _ in sources]


def batch_loss(model: Model, batch: Batch, anchor: Model | None = None) -> Tensor:
    """An `anchor` keeps the model near its own answers, except in the windows with a long QT."""
    wanted = np.flatnonzero(batch.leads.any(axis=1))
    inputs = torch.from_numpy(batch.frames).float() / ONE, GROUPS, torch.from_numpy(wanted)
    leads, fused = model(*inputs)
    if anchor is None:
        return labelled_loss(fused, batch.fused) + labelled_loss(leads, batch.leads[wanted])
    with torch.no_grad():
        former_leads, former_fused = anchor(*inputs)
    say = torch.from_numpy(~batch.has_long_qt) * ANCHOR_SAY
    say_by_lead = say.repeat_interleave(torch.tensor(LEADS_OF_WINDOW))[wanted]
    fused_loss = anchored_loss(fused, batch.fused, former_fused, say)
    return fused_loss + anchored_loss(leads, batch.leads[wanted], former_leads, say_by_lead)


def labelled_loss(log_odds: Tensor, labels: Labels, weight: Tensor | float = 1) -> Tensor:
    """Return the cross entropy of the known answers, for each sample."""
    framed = labels.reshape(len(labels), -1, 1, FRAME)
    flags = (framed >> np.arange(N_SCORES, dtype=np.uint8)[:, None]).reshape(log_odds.shape)
    answers, known = torch.from_numpy(flags & 1).float(), torch.from_numpy(flags >> N_SCORES & 1)
    return _cross_entropy(log_odds, answers, known * weight)


def anchored_loss(log_odds: Tensor, labels: Labels, former: Tensor, say: Tensor) -> Tensor:
    """Give the `former` log-odds their `say` in each row, also where no answer is known."""
    say = say[:, None, None]
    agreement = _cross_entropy(log_odds, former.sigmoid(), say)
    return agreement + labelled_loss(log_odds, labels, 1 - say)


def _cross_entropy(log_odds: Tensor, answers: Tensor, weights: Tensor) -> Tensor:
    total = functional.binary_cross_entropy_with_logits(
        log_odds, answers, weights * SCORE_WEIGHTS, reduction="sum"
    )
    return total / (log_odds.numel() // N_SCORES)
