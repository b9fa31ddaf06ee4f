"""Train `atrousnet` on one core and write its weights."""

import argparse
import logging
import math
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from cpu_ref.methods.atrousnet.features import FRAME, ONE
from cpu_ref.methods.atrousnet.network import N_SCORES, WEIGHTS_FILE
from training.examples import BATCH, Batch, Examples
from training.labels import Labels
from training.model import Model
from training.optimiser import Muon

WARM_UP_STEPS = 100
MATRIX_RATE, OTHER_RATE = 0.01, 0.004
WEIGHT_DECAY = 0.04
# Of P, QRS, T and the main peak, which has few samples.
SCORE_WEIGHTS = torch.tensor([1.0, 1.0, 1.0, 2.0]).repeat_interleave(FRAME)
REPORT_STEPS = 500
GROUPS = [(len(sources), n_leads) for n_leads, sources in BATCH.items()]

log = logging.getLogger("training")


@dataclass(frozen=True)
class Phase:
    steps: int
    paces: tuple[float, ...]  # shares of the learning rates, at even stages from first to last
    plain_share: float  # see Examples


# Each phase starts from the file that the one before it wrote, on rhythms rebuilt afresh.
PHASES = (
    Phase(36_000, paces=(1, 1, 0.75, 0.5), plain_share=0.25),
    Phase(24_000, paces=(0.5, 0.005), plain_share=0.55),
)


def labelled_loss(log_odds: Tensor, labels: Labels) -> Tensor:
    """Return the cross entropy of the known answers, for each sample."""
    framed = labels.reshape(len(labels), -1, 1, FRAME)
    flags = (framed >> np.arange(N_SCORES, dtype=np.uint8)[:, None]).reshape(log_odds.shape)
    answers = torch.from_numpy(flags & 1).float()
    weights = torch.from_numpy(flags >> N_SCORES & 1) * SCORE_WEIGHTS
    total = functional.binary_cross_entropy_with_logits(log_odds, answers, weights, reduction="sum")
    return total / labels.size


def batch_loss(model: Model, batch: Batch) -> Tensor:
    wanted = np.flatnonzero(batch.leads.any(axis=1))
    frames = torch.from_numpy(batch.frames).float() / ONE
    leads, fused = model(frames, GROUPS, torch.from_numpy(wanted))
    return labelled_loss(fused, batch.fused) + labelled_loss(leads, batch.leads[wanted])


def train(model: Model, examples: Examples, phase: Phase, output: Path) -> None:
    steps, stages = phase.steps, np.linspace(0, phase.steps, len(phase.paces))
    matrices = [p for name, p in model.named_parameters() if p.ndim == 2 and "_out" not in name]
    others = [p for p in model.parameters() if not any(p is matrix for matrix in matrices)]
    muon = Muon(matrices, WEIGHT_DECAY)
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01, fused=True)
    losses = []
    for step, batch in zip(range(1, steps + 1), examples, strict=False):
        loss = batch_loss(model, batch)
        model.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1, foreach=True)
        pace = float(np.interp(step, stages, phase.paces)) * min(step / WARM_UP_STEPS, 1)
        adam.param_groups[0]["lr"] = pace * OTHER_RATE
        adam.step()
        muon.step(pace * MATRIX_RATE)
        losses.append(loss.item())
        if step % REPORT_STEPS == 0 or step == steps:
            recent = np.mean(losses[-REPORT_STEPS:])
            log.info("step %d: loss %.4f, %.0f s of CPU", step, recent, time.process_time())
            np.savez_compressed(output, allow_pickle=False, **model.integer_weights())


def run_phase(index: int, data: Path, seed: int, length: float, output: Path) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    phase = replace(PHASES[index], steps=math.ceil(length * PHASES[index].steps))
    model = Model()
    if index:
        with np.load(output) as weights:
            model.load_integer_weights(weights)
    examples = Examples(data, np.random.default_rng(seed + index), phase.plain_share)
    train(model, examples, phase, output)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help="folder of ludb, rdb, qtdb, mitdb and nstdb")
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS_FILE)
    parser.add_argument("--phase", type=int, choices=range(len(PHASES)), help="run only this one")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--length", type=float, default=1, help="the share of the steps to take")
    args = parser.parse_args()
    if args.length <= 0:
        parser.error("--length must be above 0")
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    for index in range(len(PHASES)) if args.phase is None else [args.phase]:
        run_phase(index, args.data, args.seed, args.length, args.output)


if __name__ == "__main__":
    main()
