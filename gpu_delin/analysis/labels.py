"""Each beat's label, from its likeness to the usual beat, its timing and its pacing spike."""

import numpy as np

from cpu_ref.types import NONE, Floats, Mask
from gpu_delin.analysis import perceptron
from gpu_delin.analysis.beats import PACED, SUPRAVENTRICULAR, UNKNOWN, VENTRICULAR, WindowBeats
from gpu_delin.analysis.groups import Values
from gpu_delin.analysis.readability import NOISE, READABLE

# From a spike to the centre of the QRS that it paces. An atrial spike comes earlier.
LONGEST_PACING_S = 0.14
NARROWEST_PACED_S = 0.11  # a QRS whose spike is too blunt to be sure of

_SHAPE_FEATURES = (
    *("likeness", "qrs_correlation", "p_correlation", "t_correlation"),
    *("qrs_size", "p_size", "t_size", "best_correlation", "worst_correlation"),
    *("sharpness", "usual_sharpness", "like_previous", "like_next", "alike_share"),
)


def label_beats(beats: WindowBeats) -> None:
    scores = perceptron.scores("labels", label_features(beats))
    dominant = beats.beats["dominant"]
    scores[VENTRICULAR, dominant] = scores[UNKNOWN, dominant] = -np.inf
    scores[SUPRAVENTRICULAR, beats.beats["fibrillating"]] = -np.inf  # there no beat is early
    if beats.found.clock.time_scale != 1:  # a dog's sinus rhythm is as uneven as human ectopy
        scores[SUPRAVENTRICULAR] = -np.inf
    scores[PACED, beats.seconds(beats.beats["qrs"]) < NARROWEST_PACED_S] = -np.inf
    beats.beats["label"] = np.where(has_spike(beats), PACED, scores.argmax(axis=0))


def label_features(beats: WindowBeats) -> Floats:
    by_window, shapes, config = beats.by_window, beats.shapes, beats.found.config
    rr, local = beats.rr_s, beats.local_rr_s
    previous, following = by_window.shifted(rr, -1), by_window.shifted(rr, 1)
    typical = by_window.median(np.rint(1000 * rr), beats.beats["dominant"])[by_window.of_row] / 1000
    has_p = ~np.isnan(beats.beats["pr"])
    unevenness = np.minimum(abs(rr - previous) / local, 0.2)
    kink = shapes["kink"] + 0.03
    spike = [
        kink,
        shapes["kink_before"] / kink,
        shapes["kink_after"] / kink,
        shapes["level_after_kink"],
    ]
    around = perceptron.quantised(
        [5 * unevenness, has_p, shapes["p_correlation"], *spike, 1.0], len(beats)
    )
    *sums, count = by_window.sums_around(around, 8)
    scores = beats.segment_scores[:, beats.segment_of_beat] / perceptron.ONE

    # A beat is early only against how much the others vary, as in sinus arrhythmia.
    spread = 8 * by_window.median_around(abs(rr - previous), 8) + 0.1 * local
    p_likeness = by_window.median_around(shapes["p_correlation"], 8)

    def contrast(a: Values, b: Values) -> Values:
        return 4 * (a - b) / (a + b + 1e-6)

    features = [
        *(shapes[name] for name in _SHAPE_FEATURES),
        contrast(shapes["sharpness"], shapes["usual_sharpness"]),
        *(4 * np.sqrt(shapes[name]) for name in ("usual_p_share", "usual_t_share")),
        *(by_window.shifted(shapes["likeness"], by, 1) for by in (-1, 1)),
        *(contrast(rr, other) for other in (local, typical, previous, following)),
        *(contrast(other, local) for other in (previous, following, (rr + following) / 2)),
        *((rr - other) / spread for other in (local, previous, following)),
        *(spread / local, p_likeness, shapes["p_correlation"] - p_likeness),
        *(by_window.shifted(shapes["p_correlation"], by) for by in (-1, 1)),
        *(rr, local, np.isnan(rr), np.isnan(following)),
        *(10 * beats.seconds(beats.beats["qrs"]), 20 * beats.beside_usual_s("qrs")),
        *(has_p, has_p & config.gives_probability, 20 * abs(beats.beside_usual_s("pr"))),
        *spike,
        *(summed / count for summed in sums),
        *(beats.beats["confidence"], config.gives_probability, config.finds_p),
        *(beats.fibrillation_score / 4, (scores[NOISE] - scores[READABLE]) / 4),
    ]
    return perceptron.quantised(features, len(beats))


def has_spike(beats: WindowBeats) -> Mask:
    since_spike = beats.shapes["since_spike"]
    return (since_spike != NONE) & (beats.seconds(since_spike) <= LONGEST_PACING_S)
