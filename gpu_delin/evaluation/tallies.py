"""Counting hits, misses and errors over records, and the measures that follow from the counts."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpu_delin.evaluation.labels import LabelTally
from gpu_delin.evaluation.waves import Samples, known

Figures = dict[str, float]


def percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else 0.0


def mean(values: Samples | list[float]) -> float:
    return float(np.mean(values)) if len(values) else np.nan


@dataclass
class ErrorTally:
    """The fate of one kind of point, or of one interval."""

    errors_ms: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    missed: int = 0
    false: int = 0

    def add(self, record: str, errors_ms: Samples, false: int) -> None:
        """Count one error for each reference value; NaN is a miss."""
        self.errors_ms[record] += known(errors_ms).tolist()
        self.missed += int(np.isnan(errors_ms).sum())
        self.false += false

    def figures(self) -> Figures:
        by_record = self.errors_ms.values()
        errors = np.array([error for own in by_record for error in own])
        found, expected = len(errors), len(errors) + self.missed
        return {
            "n": expected,
            "missed": self.missed,
            "false": self.false,
            "se": percent(found, expected),
            "ppv": percent(found, found + self.false),
            "f1": percent(2 * found, expected + found + self.false),
            "der": percent(self.missed + self.false, expected) if expected else np.nan,
            "mean_ms": mean(errors),
            "sd_ms": float(errors.std()) if found else np.nan,
            "record_sd_ms": mean([float(np.std(own)) for own in by_record if len(own) > 1]),
            "mae_ms": mean(np.abs(errors)),
        }


@dataclass
class SampleTally:
    """How many samples lie inside one kind of wave, by [reference][result]."""

    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros((2, 2), np.int64))

    def add(self, in_reference: NDArray[np.bool_], in_result: NDArray[np.bool_]) -> None:
        self.counts += np.bincount(2 * in_reference + in_result, minlength=4).reshape(2, 2)

    def figures(self) -> Figures:
        (true_outside, false_inside), (false_outside, true_inside) = self.counts.tolist()
        total = int(self.counts.sum())
        sensitivity = percent(true_inside, true_inside + false_outside)
        specificity = percent(true_outside, true_outside + false_inside)
        return {
            "n": total,
            "se": sensitivity,
            "sp": specificity,
            "youden": sensitivity + specificity - 100,
            "accuracy": percent(true_inside + true_outside, total),
        }


@dataclass
class Tallies:
    points: dict[str, ErrorTally] = field(default_factory=lambda: defaultdict(ErrorTally))
    intervals: dict[str, ErrorTally] = field(default_factory=lambda: defaultdict(ErrorTally))
    samples: dict[str, SampleTally] = field(default_factory=lambda: defaultdict(SampleTally))
    labels: LabelTally = field(default_factory=LabelTally)
