"""What is done to every method's marks to make them a window's rows."""

import numpy as np
from numpy.typing import NDArray

from cpu_ref.postprocess.amplitudes import describe
from cpu_ref.postprocess.resolve_overlaps import put_in_order
from cpu_ref.postprocess.rows import FUSED, GAP, POINT, ROW, blank_rows, durations_at
from cpu_ref.postprocess.snap_peaks import place
from cpu_ref.preprocess import Preprocessed
from cpu_ref.types import KINDS, QRS, MethodConfig, Rows, WaveLists


def postprocess(
    marks: WaveLists,
    preprocessed: Preprocessed,
    config: MethodConfig,
    points: NDArray[np.uint8] | None = None,
) -> Rows:
    """Return the fused waves, then each lead's, then the fused gaps, then the method's points."""
    durations = durations_at(preprocessed.fs, config.peak_reach_ms)
    beats: list[int] = []
    waves: list[np.void] = []
    for channel in (FUSED, *map(int, np.flatnonzero(preprocessed.window.usable))):
        by_kind = [
            [
                wave
                for mark in marks[channel][kind]
                if (
                    wave := place(
                        mark, channel, kind, preprocessed, config.ticks_per_sample, durations
                    )
                )
                is not None
            ]
            for kind in KINDS
        ]
        waves += put_in_order(by_kind, beats, durations, fused=channel == FUSED)

    complexes = [wave for wave in waves if wave["channel"] == FUSED and wave["kind"] == QRS]
    for wave in waves:
        describe(wave, complexes, preprocessed, durations)
    own_points = [] if points is None else [_point_rows(points, preprocessed)]
    return np.concatenate([np.array(waves, ROW), _gap_rows(preprocessed), *own_points])


def _gap_rows(preprocessed: Preprocessed) -> Rows:
    rows = blank_rows(len(preprocessed.fused_gaps), FUSED, GAP)
    rows["onset"], rows["offset"] = (preprocessed.fused_gaps - [0, 1]).T
    return rows


def _point_rows(points: NDArray[np.uint8], preprocessed: Preprocessed) -> Rows:
    leads, samples = np.nonzero(points * preprocessed.window.usable[:, None])
    rows = blank_rows(len(leads), FUSED, POINT)
    rows["channel"] = rows["lead"] = leads
    rows["shape"] = points[leads, samples]
    rows["peak"] = [preprocessed.resampling.to_recording(int(sample)) for sample in samples]
    rows["level"] = [preprocessed.recordings[row["lead"]].samples[row["peak"]] for row in rows]
    return rows
