"""What is done to every window before any method sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.preprocess.gaps import Recording, shared_gaps, unpack
from cpu_ref.preprocess.lead_stats import segment_stats, typical_height
from cpu_ref.preprocess.quality import LEAD_QUALITY, lead_quality_of
from cpu_ref.preprocess.resample import Resampling, resampling
from cpu_ref.preprocess.wander_and_hum import estimate_wander, without_hum, without_wander
from cpu_ref.types import BLOCKS_PER_SECOND, CleanWindow, Floats, Ints, Mask, Rows

LIMIT = np.float32(3)  # in typical QRS heights: an artefact is cut off here


@dataclass(frozen=True)
class Preprocessed:
    window: CleanWindow  # for the method
    recordings: list[Recording]  # the rest is for finishing
    fused_gaps: Ints  # where no usable lead has a signal
    lead_quality: Rows  # LEAD_REPORT
    resampling: Resampling
    fs: float


def preprocess(raw: NDArray[Any], fs: float, rate_hz: int) -> Preprocessed:
    """Prepare raw samples of shape (samples, leads), of type int16, int32 or float32."""
    recordings = [unpack(lead, fs) for lead in raw.T]
    to_rate = resampling(fs, rate_hz)
    leads = [_condition_lead(recording, to_rate, rate_hz) for recording in recordings]
    signal, live = np.array([lead[0] for lead in leads]), np.array([lead[1] for lead in leads])
    lead_quality = np.array([lead[2] for lead in leads], LEAD_QUALITY)

    usable = live.any(axis=1)
    without_noise = usable & (lead_quality["is_noise"] == 0)
    if without_noise.any():
        usable = without_noise
    signal[~usable], live[~usable] = 0, False
    gaps = shared_gaps([recordings[lead] for lead in np.flatnonzero(usable)], len(raw), fs)
    return Preprocessed(
        CleanWindow(signal, live, rate_hz), recordings, gaps, lead_quality, to_rate, fs
    )


def _condition_lead(
    recording: Recording, to_rate: Resampling, rate_hz: int
) -> tuple[Floats, Mask, tuple[Any, ...]]:
    block = rate_hz // BLOCKS_PER_SECOND
    x = to_rate.apply(recording.samples)
    live = _live_blocks(recording.gaps, to_rate, len(x), block)
    if recording.range:
        x = x * (1 / recording.range)
    baseline = estimate_wander(x, block)
    x = without_hum(without_wander(x, baseline, block), rate_hz)
    segments = segment_stats(x, baseline, live, rate_hz)
    height = typical_height(segments)
    if height:
        x = np.clip(x * (1 / height), -LIMIT, LIMIT)
    else:
        live[:] = False
    return x, live, lead_quality_of(recording, segments, height)


def _live_blocks(gaps: Ints, to_rate: Resampling, n: int, block: int) -> Mask:
    """A block is live unless its middle lies in a gap."""
    middles = [min(start + block // 2, n - 1) for start in range(0, n, block)]
    recorded = [to_rate.to_recording(middle) for middle in middles]
    return np.searchsorted(gaps.ravel(), recorded, side="right") % 2 == 0
