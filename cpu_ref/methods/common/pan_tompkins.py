"""The Pan-Tompkins detector from the band-passed lead on."""

from dataclasses import dataclass
from math import isqrt
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cpu_ref.dsp.fir import extend, fir, fir_valid
from cpu_ref.methods.common.pan_tompkins_thresholds import Peak, apply_thresholds
from cpu_ref.methods.common.thinning import tallest_within
from cpu_ref.parameters import MethodParameters, parameter
from cpu_ref.types import Floats, MethodConfig, Rows, blank_waves

PEAK_REACH_MS = 60  # a peak of the energy is its highest point this far to each side
MAX_RR_MS = 1200  # a search back waits for no slower rhythm
TYPICAL_QRS_MS = 80
SURROUNDINGS_MS = 500  # to each side of a beat
QUIET = np.float32(0.15)  # energy, as a share of the beat's

HORIZON_MS = 3000  # the peaks this near bound the signal level


@dataclass(frozen=True)
class DetectorParameters(MethodParameters):
    integration_ms: float = parameter(150.0, "width of the moving window (l)", between=(0, 300))
    threshold: float = parameter(
        0.25, "where I1 lies between the noise and signal levels", between=(0.01, 1)
    )
    smallest_qrs: float = parameter(
        0.15, "the lowest beat, as a share of the lead's typical height", between=(0.01, 1)
    )
    refractory_ms: float = parameter(200.0, "least time between two beats", between=(130, 1000))
    t_wave_ms: float = parameter(
        360.0, "a flat peak this soon after a beat is its T wave; 0 is off", between=(0, 1000)
    )
    search_back: bool = parameter(True, "look again, at half the threshold, for an overdue beat")
    overdue_rr: float = parameter(1.66, "a beat is overdue after this many RR", between=(1, 5))


@dataclass(frozen=True)
class Detector:
    """The parameters in samples and in units of energy."""

    runs: int  # the moving window adds up `runs` sums of `run` samples
    run: int
    peak_reach: int
    qrs_reach: int  # how far from a peak of the energy its QRS can lie
    refractory: int
    t_wave: int
    longest_rr: int
    horizon: int
    surroundings: int
    search_back: bool
    overdue_rr: np.float32
    threshold: np.float32
    typical_energy: np.float32
    least_energy: np.float32

    @classmethod
    def design(
        cls, parameters: DetectorParameters, timing: MethodConfig, band_pass: Floats
    ) -> Self:
        width = max(timing.samples(parameters.integration_ms), 1)
        run = isqrt(width)
        runs = round(width / run)
        triangle = np.bartlett(timing.samples(TYPICAL_QRS_MS) + 1).astype(np.float32)
        typical = fir(np.pad(triangle, timing.rate_hz), band_pass, len(band_pass) // 2)
        typical_energy = _energy(typical, runs, run).max()
        return cls(
            runs=runs,
            run=run,
            peak_reach=timing.samples(PEAK_REACH_MS),
            qrs_reach=max(runs * run // 2, timing.samples(PEAK_REACH_MS)),
            refractory=timing.samples(parameters.refractory_ms),
            t_wave=timing.samples(parameters.t_wave_ms),
            longest_rr=timing.samples(MAX_RR_MS),
            horizon=timing.samples(HORIZON_MS),
            surroundings=timing.samples(SURROUNDINGS_MS),
            search_back=parameters.search_back,
            overdue_rr=np.float32(parameters.overdue_rr),
            threshold=np.float32(parameters.threshold),
            typical_energy=typical_energy,
            least_energy=typical_energy * np.float32(parameters.smallest_qrs**2),
        )


def find_beats(filtered: Floats, wide_band: Floats, detector: Detector) -> Rows:
    """Return a lead's beats. Their `confidence` is the share of quiet samples around them.

    Slopes for the T-wave check come from `wide_band`: a narrow band flattens a sharp QRS.
    """
    reach = detector.qrs_reach + detector.peak_reach  # a beat at an edge may peak beyond it
    width = detector.runs * detector.run
    extended = extend(filtered, reach + width // 2 + 2, reach + (width - 1) // 2 + 2)
    energy = _energy(extended, detector.runs, detector.run)
    peaks = _energy_peaks(energy, filtered, wide_band, detector)
    at, heights = np.array([peak.at for peak in peaks]), np.array([peak.height for peak in peaks])
    peaks = [peaks[i] for i in tallest_within(at, heights, detector.refractory)]
    beats = apply_thresholds(peaks, len(filtered), detector)

    marks = blank_waves(len(beats))
    marks["peak"] = [beat.at for beat in beats]
    marks["confidence"] = [_quiet_share(beat, energy[reach:-reach], detector) for beat in beats]
    return marks


def _derivative(x: Floats) -> Floats:
    """The five-point difference, without its constant factor."""
    return (x[4:] - x[:-4]) + 2 * (x[3:-1] - x[1:-3])


def _energy(x: Floats, runs: int, run: int) -> Floats:
    slope = _derivative(x)
    run_sums = fir_valid(slope * slope, np.ones(run, np.float32))
    return fir_valid(run_sums, np.ones(runs, np.float32), dilation=run)


def _energy_peaks(
    energy: Floats, filtered: Floats, wide_band: Floats, detector: Detector
) -> list[Peak]:
    reach = detector.peak_reach
    heights, highest = energy[reach:-reach], sliding_window_view(energy, reach).max(axis=1)
    is_peak = (heights > highest[: -reach - 1]) & (heights >= highest[reach + 1 :])

    slopes, peaks = np.abs(_derivative(extend(wide_band, 2, 2))), []
    for index in np.flatnonzero(is_peak & (heights >= detector.least_energy)).tolist():
        span = slice(max(index - 2 * detector.qrs_reach, 0), index + 1)
        at = span.start + int(np.abs(filtered[span]).argmax())
        peaks.append(Peak(at, heights[index], slopes[span].max()))
    return peaks


def _quiet_share(beat: Peak, energy: Floats, detector: Detector) -> np.float32:
    around = energy[max(beat.at - detector.surroundings, 0) : beat.at + detector.surroundings]
    return np.float32(np.sum(around < QUIET * beat.height)) / np.float32(len(around))
