"""Reads a wave's levels and shape off the recording."""

import numpy as np

from cpu_ref.postprocess.baseline import baseline_at, level_before
from cpu_ref.postprocess.morphology import deflections, q_r_s, qrs_shape, slow_shape
from cpu_ref.postprocess.rows import (
    FUSED,
    LEVELS,
    POSITIONS,
    Durations,
    extent,
    first_sample,
    last_sample,
)
from cpu_ref.preprocess import Preprocessed
from cpu_ref.preprocess.gaps import gap_within
from cpu_ref.types import NONE, QRS, Floats, Rows


def describe(
    wave: np.void, baselines: Rows, preprocessed: Preprocessed, durations: Durations
) -> None:
    """Fill in a row. `baselines` is (leads, beats)."""
    if wave["lead"] == NONE:
        wave["lead"] = _best_lead(preprocessed, wave["peak"])
    x = preprocessed.recordings[wave["lead"]].samples
    first, last = extent(wave, len(x), durations)
    if wave["beat"] == NONE:
        baseline = level_before(x, first, durations)
    else:
        baseline = np.float32(baseline_at(baselines[wave["lead"], wave["beat"]], wave["peak"]))
    wave["baseline"] = baseline

    if wave["kind"] == QRS:
        _describe_qrs(wave, x[first : last + 1] - baseline, first)
    elif wave["shape"] == NONE:
        wave["shape"] = slow_shape(x[first : last + 1 : durations.slow_step] - baseline)

    for position, level in zip(POSITIONS, LEVELS, strict=True):
        if wave[position] != NONE:
            wave[level] = x[wave[position]] - baseline


def _describe_qrs(wave: np.void, levels: Floats, first: int) -> None:
    found = deflections(levels)
    wave["shape"] = qrs_shape(found)
    if wave["channel"] != FUSED and all(wave[point] == NONE for point in "qrs"):
        for point, at in zip("qrs", q_r_s(found), strict=True):
            wave[point] = NONE if at == NONE else first + at
    for point in "qrs":
        early = wave["onset"] != NONE and wave[point] < first_sample(wave)
        late = wave["offset"] != NONE and wave[point] > last_sample(wave)
        if early or late:
            wave[point] = NONE


def _best_lead(preprocessed: Preprocessed, sample: int) -> int:
    quality = preprocessed.lead_quality["quality"].copy()
    for lead, recording in enumerate(preprocessed.recordings):
        if not preprocessed.window.usable[lead] or gap_within(recording.gaps, sample, sample):
            quality[lead] = -1
    return int(np.argmax(quality))
