"""Train `atrousnet` on two cores and write its weights."""

import argparse
import logging
import math
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from cpu_ref.methods.atrousnet.network import WEIGHTS_FILE
from training.examples import Batch, Examples
from training.loss import batch_loss
from training.model import Model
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
    long_qt_share: float = 0
    anchored: bool = False  # to the model that the phase starts from


# Each phase starts from the file that the one before it wrote, on rhythms rebuilt afresh.
PHASES = (
    Phase(36_000, paces=(1, 1, 0.75, 0.5), plain_share=0.25),
    Phase(24_000, paces=(0.5, 0.005), plain_share=0.55),
    Phase(15_000, paces=(0.1, 0.005), plain_share=0.55, long_qt_share=0.08, anchored=True),
)


def train(model: Model, batches: Iterable[Batch], phase: Phase, output: Path) -> None:
    steps, stages = phase.steps, np.linspace(0, phase.steps, len(phase.paces))
    matrices = [p for name, p in model.named_parameters() if p.ndim == 2 and "_out" not in name]
    others = [p for p in model.parameters() if not any(p is matrix for matrix in matrices)]
    muon = Muon(matrices, WEIGHT_DECAY)
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01, fused=True)
    anchor = deepcopy(model) if phase.anchored else None
    losses = []
    for step, batch in zip(range(1, steps + 1), batches, strict=False):
        loss = batch_loss(model, batch, anchor)
        model.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1, foreach=True)
        pace = float(np.interp(step, stages, phase.paces)) * min(step / WARM_UP_STEPS, 1)
        adam.param_groups[0]["lr"] = pace * OTHER_RATE
        adam.step()
        muon.step(pace * MATRIX_RATE)
        losses.append(loss.item())
        if step % REPORT_STEPS == 0 or step == steps:
            log.info("step %d of %d: loss %.4f", step, steps, np.mean(losses[-REPORT_STEPS:]))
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
    rng = np.random.default_rng(seed + index)
    examples = Examples(data, rng, phase.plain_share, phase.long_qt_share)
    train(model, prefetched(examples), phase, output)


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
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%X")
    for index in range(len(PHASES)) if args.phase is None else [args.phase]:
        run_phase(index, args.data, args.seed, args.length, args.output)


if __name__ == "__main__":
    main()
