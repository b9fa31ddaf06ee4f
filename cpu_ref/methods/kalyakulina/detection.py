"""Which crossings of one lead are QRS complexes (the paper's section 2.2.1)."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpu_ref.methods.common.modulus_maxima import Crossing, dominant, find_crossings
from cpu_ref.methods.kalyakulina.parameters import Detection
from cpu_ref.types import Floats

REMEMBERED = 4  # the paper's N


class Candidate(NamedTuple):
    number: int
    time: int  # counted in the direction of the pass
    swing: np.float32


def detect(slope: Floats, rule: Detection) -> list[Crossing]:
    n = len(slope)
    crossings = find_crossings(slope, 0, n - 1)
    peaks = dominant((c for c in crossings if c.amplitude > rule.lowest_threshold), rule.refractory)
    candidates = [Candidate(k, c.at, _swing(slope, c.at, rule)) for k, c in enumerate(peaks)]

    turn = min(rule.training, n)
    forwards = [c._replace(time=c.time - turn) for c in candidates if c.time >= turn]
    backwards = [c._replace(time=turn - 1 - c.time) for c in candidates[::-1] if c.time < turn]
    trained = _train(backwards, turn, rule)
    beats = [*_follow(forwards, n - turn, trained, rule), *_follow(backwards, turn, trained, rule)]
    return [peaks[k] for k in sorted(beats)]


def _swing(slope: Floats, at: int, rule: Detection) -> np.float32:
    """Return the coefficients' range around a crossing, limited so that no artefact rules."""
    around = slope[max(at - rule.swing_reach, 0) : at + rule.swing_reach + 1]
    return min(np.float32(np.ptp(around)), rule.largest_swing)


def _train(candidates: list[Candidate], length: int, rule: Detection) -> list[np.float32]:
    """Return swings to start from: the largest, as many as `length` samples must hold beats."""
    certain = min(max(length // rule.longest_rr, 1), REMEMBERED)
    nothing = [np.float32(0)] * REMEMBERED
    largest = sorted([c.swing for c in candidates] + nothing, reverse=True)
    return [max(largest[k if k < certain else 0], largest[0] / 2) for k in range(REMEMBERED)]


def _follow(
    candidates: list[Candidate], length: int, trained: list[np.float32], rule: Detection
) -> Iterator[int]:
    """Yield the candidates above a threshold that follows the last beats' swings.

    After a silence longer than any RR interval it trains anew, and goes over that stretch again.
    """
    recent = deque(trained, REMEMBERED)
    k = silent_from = silent_since = 0
    while k < len(candidates):
        candidate = candidates[k]
        if candidate.time - silent_since > rule.longest_rr:
            start = candidates[silent_from].time
            ahead = [c for c in candidates[silent_from:] if c.time < start + rule.training]
            recent.extend(_train(ahead, length - start, rule))
            k, silent_from, silent_since = silent_from, k, candidate.time
            continue
        mean = (recent[0] + recent[1] + recent[2] + recent[3]) / REMEMBERED
        k += 1
        if candidate.swing > rule.share * mean:
            yield candidate.number
            recent.append(candidate.swing)
            silent_from, silent_since = max(silent_from, k), max(silent_since, candidate.time)
