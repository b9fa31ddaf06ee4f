"""Atrial fibrillation, from how uneven the beats around each beat are and from their P waves."""

import numpy as np

from cpu_ref.analysis.beat_shapes import DOMINANT
from cpu_ref.types import Floats
from gpu_delin.analysis import perceptron
from gpu_delin.analysis.beats import WindowBeats
from gpu_delin.analysis.groups import Values

REACH = 20  # beats to either side
SMOOTHING = 8
MIN_BEATS = 5


def detect_fibrillation(beats: WindowBeats) -> None:
    by_window = beats.by_window
    (score,) = perceptron.scores("fibrillation", fibrillation_features(beats))
    each_beat = np.stack([score[by_window.blocks[1]], np.ones(len(beats))])
    summed, count = by_window.sums_around(each_beat, SMOOTHING)
    beats.fibrillation_score = summed / count / perceptron.ONE
    if beats.found.clock.time_scale == 1:  # a healthy dog's rhythm is as uneven
        beats.beats["fibrillating"] = (summed > 0) & (count >= MIN_BEATS)


def fibrillation_features(beats: WindowBeats) -> Floats:
    """Describe each block of beats, by means over the neighbours that have a measure."""
    by_window, shapes, config = beats.by_window, beats.shapes, beats.found.config
    is_usual = shapes["likeness"] >= DOMINANT  # ectopic beats have no measure
    follows_usual = by_window.shifted(is_usual, -1, 0) > 0
    rr = np.where(is_usual & follows_usual, beats.rr_s, np.nan)
    steps = [abs(rr - by_window.shifted(rr, -lag)) / beats.local_rr_s for lag in (1, 2, 3)]
    nearest = np.fmin(steps[0], np.fmin(steps[1], steps[2]))
    apart = abs(rr / beats.local_rr_s - 1)
    has_p = ~np.isnan(beats.beats["pr"])

    def up_to(values: Values, *limits: float) -> list[Values]:
        return [np.minimum(values / limit, 1) for limit in limits]

    def if_usual(values: Values) -> Values:
        return np.where(is_usual, values, np.nan)

    measures = [
        *up_to(steps[0], 0.015, 0.04, 0.1, 0.3),
        *up_to(steps[1], 0.04, 0.15),
        *up_to(nearest, 0.02, 0.08),
        *up_to(apart, 0.04, 0.15),
        *up_to(abs(beats.beside_usual_s("pr")), 0.03),
        *(is_usual, ~np.isnan(steps[0]), beats.local_rr_s),
        *map(if_usual, (has_p, has_p & config.gives_probability, shapes["p_correlation"])),
        *map(if_usual, (shapes["p_size"], shapes["t_correlation"], shapes["likeness"])),
        4 * np.sqrt(shapes["usual_p_share"]),
    ]
    middles, _ = by_window.blocks
    known = np.array([measure == measure for measure in measures])
    sums = by_window.sums_around(perceptron.quantised(measures, len(beats)), REACH, middles)
    counts = by_window.sums_around(known, REACH, middles)
    others = [np.sqrt(counts[0] / REACH), config.gives_probability, config.finds_p]
    means = np.rint(sums / np.maximum(counts, 1)).astype(np.float32)
    return np.concatenate([means, perceptron.quantised(others, len(middles))])
