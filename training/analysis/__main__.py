"""Train the classifiers of segments, fibrillation and beats, each on the one before."""

import argparse
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch

from cpu_ref.types import Floats, Ints
from gpu_delin.analysis import perceptron
from gpu_delin.analysis.beats import WindowBeats
from gpu_delin.analysis.fibrillation import detect_fibrillation, fibrillation_features
from gpu_delin.analysis.findings import Findings
from gpu_delin.analysis.groups import Values
from gpu_delin.analysis.labels import label_beats, label_features
from gpu_delin.analysis.readability import Segments, judge_readability, segment_features
from gpu_delin.engine import Engine
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.stages.methods import DEFAULT_METHOD, METHOD_NAMES
from training.analysis import targets
from training.analysis.examples import Examples
from training.analysis.fitting import Recipe, fit
from training.analysis.recordings import UNMARKED, Recording

DEFAULT_METHODS_SHARE = 0.65

Truths = list[Recording]
Lesson = tuple[Floats, Ints, Ints]  # features, their targets and their windows

log = logging.getLogger("training")


def segment_lesson(beats: WindowBeats, truths: Truths) -> Lesson:
    segments = Segments(beats)
    wanted = targets.of_segments(beats, segments, truths)
    return segment_features(beats, segments), wanted, segments.window


def fibrillation_lesson(beats: WindowBeats, truths: Truths) -> Lesson:
    wanted, (middles, _) = targets.of_fibrillation(beats, truths), beats.by_window.blocks
    return fibrillation_features(beats), wanted[middles], beats.by_window.of_row[middles]


def label_lesson(beats: WindowBeats, truths: Truths) -> Lesson:
    return label_features(beats), targets.of_labels(beats, truths), beats.by_window.of_row


CLASSIFIERS: dict[str, tuple[Callable[..., Lesson], Recipe, Callable[[WindowBeats], None]]] = {
    "segments": (segment_lesson, Recipe(32, 0.05, 0.1, (1, 1, 1, 1, 1)), judge_readability),
    "fibrillation": (fibrillation_lesson, Recipe(16, 0.1, 0.25, (1, 1.3)), detect_fibrillation),
    "labels": (label_lesson, Recipe(40, 0.15, 0.1, (1, 0.25, 1, 0.3, 0.7)), label_beats),
}


def delineated(examples: Truths, rng: np.random.Generator) -> Iterator[tuple[WindowBeats, Truths]]:
    """Give each example to one method, since all share the classifiers."""
    others = rng.choice([name for name in METHOD_NAMES if name != DEFAULT_METHOD], len(examples))
    methods = np.where(rng.random(len(examples)) < DEFAULT_METHODS_SHARE, DEFAULT_METHOD, others)
    for method in METHOD_NAMES:
        chosen = np.flatnonzero(methods == method)
        records = (array_record(examples[i].signal, examples[i].fs, str(i)) for i in chosen)
        for found in Engine(method, backend="cpu").find_waves(records):
            assert isinstance(found, Findings)
            yield WindowBeats(found), [examples[int(one.name)] for one in found.own_records]


def gathered(
    lesson: Callable[..., Lesson], batches: list[tuple[WindowBeats, Truths]]
) -> tuple[Floats, Ints, Values, Ints]:
    """Return the rows that have a target: features, targets, weights and patients."""
    parts, numbers = [], dict[str, int]()
    for beats, truths in batches:
        features, wanted, window = lesson(beats, truths)
        patients = np.array([numbers.setdefault(one.patient, len(numbers)) for one in truths])
        known = wanted != UNMARKED
        parts.append((features.T[known].astype(np.float32), wanted[known], patients[window[known]]))
    features, wanted, patients = map(np.concatenate, zip(*parts, strict=True))
    # A patient's say grows more slowly than their rows do.
    return features, wanted, np.bincount(patients)[patients] ** -0.5, patients


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.analysis", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the databases")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%X")
    torch.set_num_threads(1)
    rng = np.random.default_rng(args.seed)
    batches = list(delineated(list(Examples(args.data, rng)), rng))
    weights: dict[str, Any] = {}
    for name, (lesson, recipe, stage) in CLASSIFIERS.items():
        features, wanted, shares, _ = gathered(lesson, batches)
        log.info("%s: rows of each class: %s", name, np.bincount(wanted))
        fitted = fit(features, wanted, shares, recipe, args.seed)
        weights |= {f"{name}_{layer}": values for layer, values in fitted.items()}
        np.savez_compressed(perceptron.WEIGHTS_FILE, allow_pickle=False, **weights)
        perceptron.shipped_weights.cache_clear()
        for beats, _ in batches:
            stage(beats)


if __name__ == "__main__":
    main()
