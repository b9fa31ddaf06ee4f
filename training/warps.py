"""Stretching time within each beat, for wider complexes and longer QT intervals."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from cpu_ref.dsp.masks import find_runs
from cpu_ref.types import KINDS, QRS, P, T
from training.labels import Labels, inside, samples

EASING = samples(16)  # over which one stretch gives way to the next
LEAST_STRETCH = 0.4
MAX_WIDENING = 2.1
WIDEST = samples(240)
ST_T_STRETCHES = (1.4, 2.3)

Times = NDArray[np.float64]
Stretch = Callable[[Labels, Generator], NDArray[np.float64]]  # by how much, for each sample


def warped_times(fused: Labels, evenly: Times, stretch_of: Stretch, rng: Generator) -> Times:
    """Move even sampling times so that each part of a beat has its own stretch."""
    start = int(evenly[0])
    span = np.arange(start, start + (evenly[-1] - start) / LEAST_STRETCH + 2).astype(int)
    stretch = stretch_of(fused.take(span, mode="clip"), rng)
    stretch = uniform_filter1d(np.maximum(stretch, LEAST_STRETCH), EASING)
    return np.interp(evenly - start, np.cumsum(stretch) - stretch[0], span)


def wide_qrs(labels: Labels, rng: Generator) -> NDArray[np.float64]:
    """Stretch the gaps and each kind of wave by a factor of its own, the QRS by the largest."""
    stretch = np.full(len(labels), np.exp(rng.normal(-0.15, 0.35)))
    for kind in (P, T):
        stretch[inside(labels, kind)] = np.exp(rng.normal(0, 0.17))
    widening, lateness = rng.uniform(0.85, MAX_WIDENING), rng.uniform(-0.3, 0.6)
    for first, last in find_runs(inside(labels, QRS)):
        width = last + 1 - first  # A bundle branch block slows the end of a complex most.
        ramp = 1 + lateness * np.linspace(-1, 1, width)
        stretch[first : last + 1] = min(widening, max(WIDEST / width, 1)) ** ramp
    return stretch


def long_qt(labels: Labels, rng: Generator) -> NDArray[np.float64]:
    """Draw out each ST-T, more often in its ST segment than in its T wave. Keep P and QRS."""
    stretch = np.full(len(labels), np.exp(rng.normal(-0.1, 0.25)))
    for kind in KINDS:
        stretch[inside(labels, kind)] = 1
    factor, lateness = rng.uniform(*ST_T_STRETCHES), rng.uniform(-0.6, 0.3)
    for _, qrs_offset, t_offset in beats_with_t(labels):
        ramp = 1 + lateness * np.linspace(-1, 1, t_offset - qrs_offset)
        stretch[qrs_offset + 1 : t_offset + 1] = factor**ramp
    return stretch


def beats_with_t(labels: Labels) -> Iterator[tuple[int, int, int]]:
    """Yield the QRS onset, QRS offset and T offset of each beat whose T wave is marked."""
    complexes, t_waves = (find_runs(inside(labels, kind)) for kind in (QRS, T))
    for (first, last), following in zip(complexes, [*complexes[1:, 0], len(labels)], strict=False):
        ends = t_waves[(t_waves[:, 0] > last) & (t_waves[:, 1] < following), 1]
        if len(ends):
            yield first, last, ends[0]
