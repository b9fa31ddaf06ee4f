"""`atrousnet`: a small convolutional network on an à-trous filter bank.

features.py makes its input, network.py scores every sample, decoding.py finds the waves in the
fused scores, and marking.py measures them in each lead. training/ makes the weights.
"""

import numpy as np

from cpu_ref.methods.atrousnet.decoding import find_waves
from cpu_ref.methods.atrousnet.features import RATE_HZ, features
from cpu_ref.methods.atrousnet.marking import TICKS, fused_marks, lead_marks
from cpu_ref.methods.atrousnet.network import scores, shipped_weights
from cpu_ref.methods.atrousnet.parameters import Parameters, Rules
from cpu_ref.methods.atrousnet.topology import FRAME
from cpu_ref.nn.conv import Weights
from cpu_ref.types import (
    BLOCKS_PER_SECOND,
    KINDS,
    NONE,
    CleanWindow,
    Ints,
    MethodConfig,
    WaveLists,
    no_waves,
)

__all__ = ["CONFIG", "Parameters", "delineate"]

CONFIG = MethodConfig(RATE_HZ, ticks_per_sample=TICKS, peak_reach_ms=4, gives_probability=True)


def delineate(window: CleanWindow, parameters: Parameters) -> WaveLists:
    return decode(window, score_window(window, shipped_weights()), Rules.of(parameters))


def score_window(window: CleanWindow, weights: Weights) -> Ints:
    """Return the scores as (leads + 1, 4, samples)."""
    frames, n_samples = features(window.signal), window.signal.shape[1]
    starts = np.minimum(FRAME * np.arange(frames.shape[1]), n_samples - 1)
    live = window.live[:, starts // (RATE_HZ // BLOCKS_PER_SECOND)]
    return scores(frames, live, weights)[..., :n_samples].astype(np.int64)


def decode(window: CleanWindow, scored: Ints, rules: Rules) -> WaveLists:
    n_leads = len(window.signal)
    marks = no_waves(n_leads)
    spans, tracks = find_waves(scored[-1], rules)
    for kind in KINDS:
        leads = [lead_marks(window, i, kind, spans[kind], scored[i]) for i in range(n_leads)]
        marks[-1][kind] = fused_marks(kind, spans[kind], tracks[kind], leads)
        for lead, rows in enumerate(leads):
            marks[lead][kind] = rows[rows["peak"] != NONE]
    return marks
