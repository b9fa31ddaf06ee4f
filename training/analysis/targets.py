"""What each classifier should say of the segments and beats that a method finds."""

from collections.abc import Sequence

import numpy as np

from cpu_ref.types import Ints
from gpu_delin.analysis.beats import CONDUCTED, UNKNOWN, WindowBeats
from gpu_delin.analysis.labels import has_spike
from gpu_delin.analysis.readability import NOISE, READABLE, Segments
from training.analysis.examples import IN_NOISE
from training.analysis.recordings import UNMARKED, Recording

TOLERANCE_S = 0.15
AROUND_S = 1  # a wrong beat this near a segment counts against it


def of_segments(beats: WindowBeats, segments: Segments, truths: Sequence[Recording]) -> Ints:
    targets = np.full(len(segments.window), UNMARKED)
    for window, truth in enumerate(truths):
        errors = _errors(_samples(beats, window), truth)
        for i in range(segments.by_window.starts[window], segments.by_window.stops[window]):
            onset, offset = segments.onset[i], segments.offset[i]
            content, reach = truth.content[onset : offset + 1], AROUND_S * truth.fs
            n_wrong = np.count_nonzero((onset - reach <= errors) & (errors <= offset + reach))
            if content.min() != content.max():
                continue
            if content[0] == IN_NOISE:
                targets[i] = READABLE if not n_wrong else NOISE if n_wrong > 1 else UNMARKED
            elif content[0] != READABLE or not n_wrong:
                targets[i] = content[0]
    return targets


def of_fibrillation(beats: WindowBeats, truths: Sequence[Recording]) -> Ints:
    return np.concatenate([one.fibrillation[_samples(beats, i)] for i, one in enumerate(truths)])


def of_labels(beats: WindowBeats, truths: Sequence[Recording]) -> Ints:
    """A beat that is none should be UNKNOWN. One whose spike was found needs no learning."""
    targets = []
    for window, truth in enumerate(truths):
        found = _samples(beats, window)
        labels = np.full(len(found), CONDUCTED if truth.all_conducted else UNMARKED)
        if truth.beats is not None and truth.labels is not None and len(truth.beats):
            nearest = _nearest(found, truth.beats, truth.fs)
            labels = np.where(nearest < 0, UNKNOWN, truth.labels[nearest])
            at_an_end = np.minimum(found, len(truth) - found) < TOLERANCE_S * truth.fs
            labels[at_an_end | (truth.content[found] > READABLE)] = UNMARKED
        targets.append(labels)
    return np.where(has_spike(beats), UNMARKED, np.concatenate(targets))


def _samples(beats: WindowBeats, window: int) -> Ints:
    return beats.beats["sample"][beats.by_window.starts[window] : beats.by_window.stops[window]]


def _nearest(samples: Ints, others: Ints, fs: float) -> Ints:
    """Return which of `others` each sample matches, or -1."""
    if not len(others):
        return np.full(len(samples), -1)
    apart = np.abs(samples[:, None] - others)
    return np.where(apart.min(axis=1) <= TOLERANCE_S * fs, apart.argmin(axis=1), -1)


def _errors(found: Ints, truth: Recording) -> Ints:
    """Return where beats were invented or missed."""
    if truth.beats is None:
        return found[:0]
    invented = found[_nearest(found, truth.beats, truth.fs) < 0]
    return np.append(invented, truth.beats[_nearest(truth.beats, found, truth.fs) < 0])
