"""Train `atrousnet` on two cores and write its weights."""

import argparse
import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from cpu_ref.methods.atrousnet.network import WEIGHTS_FILE
from cpu_ref.nn.conv import Output
from training import databases, model_labels, monitors
from training.examples import Batch, Examples
from training.loss import batch_loss
from training.model import Convolution, Model
from training.noise import Noise
from training.optimiser import Muon
from training.prefetch import prefetched

WARM_UP_STEPS = 100
MATRIX_RATE, OTHER_RATE = 0.01, 0.004
WEIGHT_DECAY = 0.04
REPORT_STEPS = 500

log = logging.getLogger("training")


@dataclass(frozen=True)
class Phase:
    steps: int
    paces: tuple[float, ...]  # shares of the learning rates, at even stages from first to last
    plain_share: float  # see Examples
    model_labelled: bool  # whether it adds the records that the model so far can label
    rounds_from: float = 1  # the share of its steps after which it rounds as the integers do


PHASES = (
    Phase(24_000, paces=(1, 1, 1, 0.7, 0.2), plain_share=0.25, model_labelled=False),
    Phase(28_000, paces=(0.8, 0.5), plain_share=0.4, model_labelled=True),
    Phase(32_000, paces=(0.5, 0.005), plain_share=0.55, model_labelled=True, rounds_from=0.6),
)


class Learner:
    def __init__(self, model: Model) -> None:
        self.model = model
        layers = [module for module in model.modules() if isinstance(module, Convolution)]
        matrices = [it.weight for it in layers if it.layer.output != Output.SCORES]
        others = [p for p in model.parameters() if not any(p is matrix for matrix in matrices)]
        self.muon = Muon(matrices, WEIGHT_DECAY)
        self.adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01, fused=True)

    def learn(self, batch: Batch, pace: float) -> float:
        loss = batch_loss(self.model, batch)
        self.model.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.model.parameters(), 1, foreach=True)
        self.adam.param_groups[0]["lr"] = pace * OTHER_RATE
        self.adam.step()
        self.muon.step(pace * MATRIX_RATE)
        return loss.item()


def run_phase(learner: Learner, batches: Iterable[Batch], phase: Phase, steps: int) -> None:
    stages, losses = np.linspace(0, steps, len(phase.paces)), []
    for step, batch in zip(range(1, steps + 1), batches, strict=False):
        learner.model.rounds = step > phase.rounds_from * steps
        pace = float(np.interp(step, stages, phase.paces)) * min(step / WARM_UP_STEPS, 1)
        losses.append(learner.learn(batch, pace))
        if step % REPORT_STEPS == 0 or step == steps:
            log.info("step %d of %d: loss %.4f", step, steps, np.mean(losses[-REPORT_STEPS:]))


def train(data: Path, seed: int, length: float, output: Path) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    learner, rng = Learner(Model()), np.random.default_rng(seed)
    marked = (databases.ludb, databases.rdb, databases.qtdb, databases.mitdb, monitors.icu)
    real = {read.__name__: list(read(data)) for read in marked}
    noise = Noise(data, rng)
    for phase in PHASES:
        if phase.model_labelled:
            for label in (model_labels.chapman, model_labels.cinc2017):
                real[label.__name__] = list(label(data, learner.model.integer_weights()))
        log.info("records: %s", {name: len(recordings) for name, recordings in real.items()})
        batches = prefetched(Examples(real, noise, rng, phase.plain_share))
        run_phase(learner, batches, phase, math.ceil(length * phase.steps))
        del batches
        np.savez_compressed(output, allow_pickle=False, **learner.model.integer_weights())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the databases in training/README.md")
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS_FILE)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--length", type=float, default=1, help="the share of the steps to take")
    args = parser.parse_args()
    if args.length <= 0:
        parser.error("--length must be above 0")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%X")
    train(args.data, args.seed, args.length, args.output)


if __name__ == "__main__":
    main()
