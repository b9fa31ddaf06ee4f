"""What is done to every window before any method sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.preprocess.gaps import Recording, shared_gaps, unpack
from cpu_ref.preprocess.lead_choice import choose_leads
from cpu_ref.preprocess.lead_stats import segment_stats, typical_height
from cpu_ref.preprocess.quality import LEAD_QUALITY, lead_quality_of
from cpu_ref.preprocess.resample import Resampling, resampling
from cpu_ref.preprocess.spikes import SpikeDurations, shared_spikes
from cpu_ref.preprocess.wander_and_hum import estimate_wander, without_hum, without_wander
from cpu_ref.types import BLOCKS_PER_SECOND, CleanWindow, Floats, Ints, Mask, Rows

LIMIT = np.float32(3)  # in typical QRS heights: an artefact is cut off here


@dataclass(frozen=True)
class Preprocessed:
    window: CleanWindow  # for the method
    recordings: list[Recording]  # the rest is for finishing
    fused_gaps: Ints  # where no usable lead has a signal
    spikes: Ints  # the pacing spikes that the usable leads show, as recorded samples in order
    lead_quality: Rows  # LEAD_QUALITY
    resampling: Resampling
    fs: float


def preprocess(raw: NDArray[Any], fs: float, rate_hz: int) -> Preprocessed:
    """Prepare raw samples of shape (samples, leads), of type int16, int32 or float32."""
    recordings = [unpack(lead, fs) for lead in raw.T]
    to_rate = resampling(fs, rate_hz)
    leads = [_condition_lead(recording, to_rate, rate_hz) for recording in recordings]
    signal, live, activity = (np.array([lead[k] for lead in leads]) for k in range(3))
    lead_quality = np.array([lead[3] for lead in leads], LEAD_QUALITY)

    usable = choose_leads(live, activity, lead_quality)
    signal[~usable], live[~usable] = 0, False
    voters = [recordings[lead] for lead in np.flatnonzero(usable)]
    gaps = shared_gaps(voters, len(raw), fs)
    spikes = shared_spikes([lead.spikes for lead in voters], len(raw), SpikeDurations.at(fs))
    window = CleanWindow(signal, live, rate_hz)
    return Preprocessed(window, recordings, gaps, spikes, lead_quality, to_rate, fs)


def _condition_lead(
    recording: Recording, to_rate: Resampling, rate_hz: int
) -> tuple[Floats, Mask, Ints, tuple[Any, ...]]:
    block = rate_hz // BLOCKS_PER_SECOND
    x = to_rate.apply(recording.samples)
    live = _live_blocks(recording.gaps, to_rate, len(x), block)
    if recording.range:
        x = x * (1 / recording.range)
    baseline = estimate_wander(x, block)
    x = without_hum(without_wander(x, baseline, block), rate_hz)
    segments, activity = segment_stats(x, baseline, live, rate_hz)
    height = typical_height(segments)
    if height:
        x = np.clip(x * (1 / height), -LIMIT, LIMIT)
    else:
        live[:] = False
    return x, live, activity, lead_quality_of(recording, segments, height)


def _live_blocks(gaps: Ints, to_rate: Resampling, n: int, block: int) -> Mask:
    """A block is live unless its middle lies in a gap."""
    middles = [min(start + block // 2, n - 1) for start in range(0, n, block)]
    recorded = [to_rate.to_recording(middle) for middle in middles]
    return np.searchsorted(gaps.ravel(), recorded, side="right") % 2 == 0
