"""Reads a wave's levels and shape off the recording."""

import numpy as np

from cpu_ref.postprocess.morphology import deflections, q_r_s, qrs_shape, slow_shape
from cpu_ref.postprocess.rows import FUSED, LEVELS, POSITIONS, Durations, first_sample, last_sample
from cpu_ref.preprocess import Preprocessed
from cpu_ref.preprocess.gaps import gap_within
from cpu_ref.types import NONE, QRS, Floats


def describe(
    wave: np.void, complexes: list[np.void], preprocessed: Preprocessed, durations: Durations
) -> None:
    """Fill in a row. `complexes` are the fused QRS rows, one for each beat."""
    if wave["lead"] == NONE:
        wave["lead"] = _best_lead(preprocessed, wave["peak"])
    recording = preprocessed.recordings[wave["lead"]]
    x = recording.samples
    anchor = wave if wave["beat"] == NONE else complexes[wave["beat"]]
    wave["baseline"] = baseline = _level_before(x, _extent(anchor, len(x), durations)[0], durations)

    first, last = _extent(wave, len(x), durations)
    step = 1 if wave["kind"] == QRS else durations.slow_step
    levels = x[first : last + 1 : step] - baseline
    wave["area"] = np.cumsum(levels)[-1] * np.float32(step)
    if wave["kind"] == QRS:
        _describe_qrs(wave, levels, first)
        st_60 = wave["offset"] + durations.st_60
        known = wave["offset"] != NONE and st_60 < len(x)
        if known and not gap_within(recording.gaps, st_60, st_60):
            wave["st_60_level"] = x[st_60] - baseline
    elif wave["shape"] == NONE:
        wave["shape"] = slow_shape(levels)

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


def _extent(wave: np.void, n: int, durations: Durations) -> tuple[int, int]:
    first = wave["peak"] - durations.half_wave if wave["onset"] == NONE else wave["onset"]
    last = wave["peak"] + durations.half_wave if wave["offset"] == NONE else wave["offset"]
    return max(int(first), 0), min(int(last), n - 1)


def _level_before(x: Floats, onset: int, durations: Durations) -> np.float32:
    samples = np.maximum(onset - durations.baseline_lead + np.arange(durations.baseline_length), 0)
    return np.cumsum(x[samples])[-1] / np.float32(durations.baseline_length)
