"""Pan and Tompkins' adaptive thresholds over a lead's peaks."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from cpu_ref.methods.common.pan_tompkins import Detector

LEARNING_RATE = np.float32(0.125)
SEARCH_BACK_LEARNING_RATE = np.float32(0.25)
SEARCH_BACK_THRESHOLD = np.float32(0.5)  # I2 over I1
T_WAVE_SLOPE = np.float32(0.5)  # of the beat before
RR_MEMORY = 8  # intervals

# The bounds that let the thresholds recover at once.
LARGEST_UPDATE = np.float32(2)  # times the signal level
LOWEST_SIGNAL = np.float32(0.25)  # times the tallest peak on the quieter side
HIGHEST_NOISE = np.float32(0.5)  # times the signal level


class Peak(NamedTuple):
    at: int  # the band-passed lead's largest deflection
    height: np.float32  # of the energy
    slope: np.float32


def _signal_bounds(peaks: list[Peak], n: int, horizon: int) -> list[tuple[np.float32, np.float32]]:
    """Return, for each peak, the range of signal levels that the peaks around it bear out."""
    at, heights = np.array([peak.at for peak in peaks]), np.array([peak.height for peak in peaks])

    def tallest(start: int) -> np.float32:
        start = max(min(start, n - 1 - horizon), 0)
        return heights[(start <= at) & (at <= start + horizon)].max()

    sides = [(tallest(peak.at - horizon), tallest(peak.at)) for peak in peaks]
    return [(LOWEST_SIGNAL * min(behind, ahead), ahead) for behind, ahead in sides]


def _is_overdue(beats: list[Peak], now: int, detector: Detector) -> bool:
    recent = beats[-RR_MEMORY - 1 :]
    rr = detector.longest_rr
    if len(recent) > 1:
        rr = min(rr, (recent[-1].at - recent[0].at) // (len(recent) - 1))
    waited = now - (beats[-1].at if beats else 0)
    return bool(np.float32(waited) > detector.overdue_rr * np.float32(rr))


def _is_t_wave(peak: Peak, beats: list[Peak], detector: Detector) -> bool:
    soon = bool(beats) and peak.at - beats[-1].at < detector.t_wave
    return soon and bool(peak.slope < T_WAVE_SLOPE * beats[-1].slope)


def _learn(level: np.float32, height: np.float32, rate: np.float32) -> np.float32:
    return level + rate * (min(height, LARGEST_UPDATE * level) - level)


def apply_thresholds(peaks: list[Peak], n: int, detector: Detector) -> list[Peak]:
    bounds = _signal_bounds(peaks, n, detector.horizon)
    signal_level, noise_level = detector.typical_energy, np.float32(0)  # SPKI and NPKI
    beats: list[Peak] = []
    spare = None  # the index of the tallest peak between I2 and I1 since the last beat
    index = 0
    while True:
        now = peaks[index].at if index < len(peaks) else n
        if spare is not None and _is_overdue(beats, now, detector):
            level = np.clip(signal_level, *bounds[spare])
            signal_level = _learn(level, peaks[spare].height, SEARCH_BACK_LEARNING_RATE)
            beats.append(peaks[spare])
            index, spare = spare + 1, None
            continue
        if index == len(peaks):
            return beats

        peak, level = peaks[index], np.clip(signal_level, *bounds[index])
        noise = min(noise_level, HIGHEST_NOISE * level)
        threshold = noise + detector.threshold * (level - noise)  # I1
        possible = not _is_t_wave(peak, beats, detector)
        if possible and peak.height > threshold:
            signal_level, spare = _learn(level, peak.height, LEARNING_RATE), None
            beats.append(peak)
        else:
            noise_level = noise + LEARNING_RATE * (min(peak.height, threshold) - noise)
            to_beat = SEARCH_BACK_THRESHOLD * threshold if spare is None else peaks[spare].height
            if possible and detector.search_back and peak.height > to_beat:
                spare = index
        index += 1
