"""What is known of each sample, in one byte: four answers, and which of the four are known.

The databases mark different things. A score whose answer is unknown adds nothing to the loss.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.methods.atrousnet.features import RATE_HZ
from cpu_ref.methods.atrousnet.topology import BEAT, N_SCORES
from cpu_ref.types import KINDS, Floats, Ints, Mask

SOURCE_HZ = 500  # of signals and labels alike, twice the network's, to be cut at any phase
WINDOW = 1280  # samples at the network's rate, about five seconds

Labels = NDArray[np.uint8]
Waves = list[NDArray[np.float64]]  # for each kind, rows of onset, peak, offset; NaN if unmarked

UNKNOWN = 0
NOTHING = (2**N_SCORES - 1) << N_SCORES  # known to lie in no wave


@dataclass(frozen=True)
class Recording:
    signal: Floats  # (leads, samples), conditioned
    fused: Labels  # (samples,)
    leads: Labels  # (leads, samples)
    centres: Ints  # samples around which a training window is worth cutting
    beats: Ints | None = None  # of a run of sinus beats: P on, P off, QRS on, QRS off, T off


def samples(duration_ms: float) -> int:
    return round(duration_ms * SOURCE_HZ / 1000)


@dataclass
class Window:
    """What the network is shown, at its own rate."""

    signal: Floats  # (leads, samples)
    leads: Labels  # (leads, samples)
    fused: Labels  # (samples,)

    def mark(self, score: int, start: float, stop: float, answer: bool | None) -> None:
        """Like `mark`, for the fused labels and for those leads that have any."""
        mark(self.fused, score, start, stop, answer)
        if self.leads.any():
            mark(self.leads, score, start, stop, answer)


def window_samples(duration_ms: float) -> int:
    return round(duration_ms * RATE_HZ / 1000)


def bits(score: int) -> int:
    return 1 << score | 1 << score + N_SCORES


def inside(labels: Labels, kind: int) -> Mask:
    return (labels >> kind & 1).astype(bool)


def mark(labels: Labels, score: int, start: float, stop: float, answer: bool | None) -> None:
    """Set one score from `start` to `stop`, inclusive. None makes it unknown."""
    span = labels[..., max(round(start), 0) : max(round(stop) + 1, 0)]
    span &= 0xFF ^ bits(score)
    if answer is not None:
        span |= answer << score | 1 << score + N_SCORES


def mark_wave(labels: Labels, kind: int, onset: float, offset: float) -> None:
    for other in KINDS:
        mark(labels, other, onset, offset, other == kind)


def mark_beat(labels: Labels, peak: float) -> None:
    mark(labels, BEAT, peak - samples(100), peak + samples(100), False)
    mark(labels, BEAT, peak - samples(6), peak + samples(6), True)


def mark_peaks(
    labels: Labels, kind: int, peaks: NDArray[Any], inner_ms: int, outer_ms: int
) -> None:
    """Label a record in which every wave of a kind is marked, but by its peak alone."""
    mark(labels, kind, 0, len(labels), False)
    for peak in peaks:
        mark(labels, kind, peak - samples(outer_ms), peak + samples(outer_ms), None)
    for peak in peaks:
        mark_wave(labels, kind, peak - samples(inner_ms), peak + samples(inner_ms))


def from_waves(waves: Waves, n_samples: int) -> Labels:
    """Label a channel in which every wave between the first and the last is marked."""
    labels = np.full(n_samples, UNKNOWN, np.uint8)
    points = np.concatenate(waves)
    if not points.size:
        return labels
    for kind in KINDS:
        mark(labels, kind, np.nanmin(points), np.nanmax(points), False)
    for kind in KINDS:
        for onset, peak, offset in waves[kind]:
            if np.isnan(onset + offset):
                mark(labels, kind, peak - samples(200), peak + samples(200), None)
            else:
                mark_wave(labels, kind, onset, offset)
    return labels
