"""What users may set, and the rule for each wave that follows from it."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from cpu_ref.dsp.cwt import FilterBank, filter_bank
from cpu_ref.parameters import MethodParameters, of_wave, parameter
from cpu_ref.types import BLOCKS_PER_SECOND, QRS, MethodConfig, P, T

CONFIG = MethodConfig(rate_hz=500, peak_reach_ms=8)
BLOCK = CONFIG.rate_hz // BLOCKS_PER_SECOND
BINS_PER_UNIT = np.float32(16384)  # coefficients are summed as integers, in any order

SLOPE_WAVELET = "gaus1"
SLOPE_SCALES = (6, 4, 12)  # P, QRS, T
NARROWEST_QRS_SCALE = 23  # below it nothing is damped, or pacing spikes would win
SHARPNESS_WAVELET, SHARPNESS_SCALE = "db2", 8
MIN_COARSE_SCALE = 12  # the first pass halves the scale while it stays above this
SHARE = (0, 1)


@dataclass(frozen=True)
class Parameters(MethodParameters):
    order: int = parameter(2, "order of the Daubechies wavelet", between=(1, 10))
    largest_scale: int = parameter(100, "last scale searched, at 500 Hz", between=(1, 200))
    scale_step: int = parameter(1, "step between the scales searched", between=(1, 50))
    coarse_to_fine: bool = parameter(True, "try a few scales, then close in on the best of them")
    p_scale: int = parameter(35, "scale at which what remains is read", between=(1, 200))

    qrs_closing_ms: float = parameter(48.0, "holes in the mask that are closed", between=(0, 200))
    t_closing_ms: float = parameter(100.0, "the same for T", between=(0, 200))
    p_closing_ms: float = parameter(48.0, "the same for P", between=(0, 200))
    qrs_erosion_ms: float = parameter(4.0, "taken off each end of a run", between=(0, 100))
    t_erosion_ms: float = parameter(10.0, "the same for T", between=(0, 100))
    p_erosion_ms: float = parameter(6.0, "the same for P", between=(0, 100))

    scale_damping: float = parameter(
        2.0, "power of the scale by which QRS coefficients are divided", between=(0, 4)
    )

    adaptive_threshold: bool = parameter(True, "weigh maxima by height, and take nearby ones only")
    qrs_threshold: float = parameter(0.7, "share of the adaptive centroid", between=(0.05, 2))
    t_threshold: float = parameter(0.55, "the same for T", between=(0.05, 2))
    p_threshold: float = parameter(0.45, "the same for P", between=(0.05, 2))

    blunt_t: float = parameter(
        0.6, "a run with less of the last QRS's sharpness is its T wave", between=SHARE
    )
    least_agreement: float = parameter(0.4, "share of the leads that a wave needs", between=SHARE)
    beat_zones: bool = parameter(True, "look for one T after each QRS, and one P before it")
    steady_pr: bool = parameter(True, "drop a P whose PR is unlike that of nearby beats")

    trim_boundaries: bool = parameter(True, "move boundaries to where the slope dies away")
    qrs_onset_slope: float = parameter(0.02, "share of the wave's steepest slope", between=SHARE)
    qrs_offset_slope: float = parameter(0.045, "the same for the QRS offset", between=SHARE)
    t_onset_slope: float = parameter(0.28, "the same for the T onset", between=SHARE)
    t_offset_slope: float = parameter(0.37, "the same for the T offset", between=SHARE)
    p_onset_slope: float = parameter(0.4, "the same for the P onset", between=SHARE)
    p_offset_slope: float = parameter(0.5, "the same for the P offset", between=SHARE)


# Turns off all that the paper does not have.
AS_PRINTED = {
    "coarse_to_fine": False,
    "scale_damping": 0,
    "adaptive_threshold": False,
    "blunt_t": 0,
    "least_agreement": 0,
    "beat_zones": False,
    "steady_pr": False,
    "trim_boundaries": False,
}


@dataclass(frozen=True)
class Rule:
    """How one kind of wave is found. Lengths are in samples. Kernels declare it too."""

    kind: int
    adaptive: bool
    threshold: float
    lowest_threshold: float
    closing: int  # radius
    erosion: int
    blunt_t: float
    least_agreement: float
    zoned: bool
    steady_pr: bool
    trim: bool
    onset_slope: float
    offset_slope: float
    first_flank: float  # the first slope of this share of the steepest is part of the wave
    last_flank: float
    times_background: float  # a slope below this multiple of the lead's background is noise
    quiet: int  # a boundary is followed by this many samples of little slope
    reach: int  # how far a boundary may lie outside the mask


# kind: lowest threshold, first flank, last flank, times background, quiet in ms, reach in ms
_FIXED = {
    QRS: (0.12, 0.3, 0.3, 1.6, 6, 60),
    T: (0.03, 0.25, 0.4, 0, 2, 120),
    P: (0.018, 0.25, 0.6, 0, 2, 60),
}


def rule_for(kind: int, parameters: Parameters) -> Rule:
    own = partial(of_wave, parameters, kind)
    lowest_threshold, first_flank, last_flank, times_background, quiet_ms, reach_ms = _FIXED[kind]
    return Rule(
        kind=kind,
        adaptive=parameters.adaptive_threshold,
        threshold=own("threshold") if parameters.adaptive_threshold else 1,
        lowest_threshold=lowest_threshold,
        closing=CONFIG.samples(own("closing_ms") / 2),
        erosion=CONFIG.samples(own("erosion_ms")),
        blunt_t=parameters.blunt_t if kind == QRS else 0,
        least_agreement=parameters.least_agreement,
        zoned=parameters.beat_zones and kind != QRS,
        steady_pr=parameters.steady_pr and kind == P,
        trim=parameters.trim_boundaries,
        onset_slope=own("onset_slope"),
        offset_slope=own("offset_slope"),
        first_flank=first_flank,
        last_flank=last_flank,
        times_background=times_background,
        quiet=CONFIG.samples(quiet_ms),
        reach=CONFIG.samples(reach_ms),
    )


def _scales(kind: int, parameters: Parameters) -> tuple[int, ...]:
    searched = range(parameters.largest_scale, 0, -parameters.scale_step)[::-1]
    return (parameters.p_scale,) if kind == P else tuple(searched)


@lru_cache(maxsize=8)
def first_pass(kind: int, parameters: Parameters) -> NDArray[np.int32]:
    """Return the indexes in `mask_bank` of the scales that are always tried."""
    scales = np.array(_scales(kind, parameters))
    if not parameters.coarse_to_fine:
        return np.arange(len(scales), dtype=np.int32)
    coarse = [float(scales[-1])]
    while coarse[-1] / 2 > MIN_COARSE_SCALE:
        coarse.append(coarse[-1] / 2)
    return np.unique([np.abs(scales - scale).argmin() for scale in coarse]).astype(np.int32)


@lru_cache(maxsize=8)
def mask_bank(kind: int, parameters: Parameters) -> FilterBank:
    """Return the filters among which each lead picks the one that makes its mask."""
    scales = _scales(kind, parameters)
    damping = parameters.scale_damping if kind == QRS else 0
    gains = (1 / max(scale / NARROWEST_QRS_SCALE, 1) ** damping for scale in scales)
    return filter_bank(f"db{parameters.order}", scales, tuple(gains))


def slope_bank(kind: int) -> FilterBank:
    return filter_bank(SLOPE_WAVELET, (SLOPE_SCALES[kind],))


def sharpness_bank() -> FilterBank:
    return filter_bank(SHARPNESS_WAVELET, (SHARPNESS_SCALE,))
