"""From any method's waves to a window's rows: first their order, then their levels and shapes."""

import numpy as np
from numpy.typing import NDArray

from cpu_ref.postprocess.amplitudes import describe
from cpu_ref.postprocess.given_beats import keep_to_given
from cpu_ref.postprocess.resolve_overlaps import put_in_order
from cpu_ref.postprocess.rows import FUSED, GAP, POINT, ROW, Durations, blank_rows
from cpu_ref.postprocess.snap_peaks import place
from cpu_ref.preprocess import Preprocessed
from cpu_ref.types import KINDS, Ints, Rows, WaveLists


def order_waves(
    found: WaveLists,
    preprocessed: Preprocessed,
    ticks_per_sample: int,
    durations: Durations,
    given: Ints | None = None,
) -> Rows:
    """Return the fused waves and then each lead's, with their positions and beats."""

    def placed(channel: int, kind: int) -> list[np.void]:
        waves = (
            place(wave, channel, kind, preprocessed, ticks_per_sample, durations)
            for wave in found[channel][kind]
        )
        return [wave for wave in waves if wave is not None]

    leads = map(int, np.flatnonzero(preprocessed.window.usable))
    channels = [[placed(channel, kind) for kind in KINDS] for channel in (FUSED, *leads)]
    if given is not None:
        channels = keep_to_given(channels, given, durations.given_reach)
    beats: list[int] = []
    waves: list[np.void] = []
    for by_kind in channels:
        waves += put_in_order(by_kind, beats, durations, fused=by_kind is channels[0])
    return np.array(waves, ROW)


def write_rows(
    waves: Rows,
    baselines: Rows,
    preprocessed: Preprocessed,
    durations: Durations,
    points: NDArray[np.uint8] | None = None,
) -> Rows:
    """Return the waves with their levels and shapes, the fused gaps, and the method's points."""
    described = waves.copy()
    for wave in described:
        describe(wave, baselines, preprocessed, durations)
    own_points = [] if points is None else [_point_rows(points, preprocessed)]
    return np.concatenate([described, _gap_rows(preprocessed), *own_points])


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
