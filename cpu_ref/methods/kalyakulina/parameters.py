"""The parameters that users set, and the same in samples. p1 to p9 are the paper's table 2."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from cpu_ref.methods.common.p_and_t import Search, Steadiness
from cpu_ref.parameters import MethodParameters, of_wave, parameter
from cpu_ref.types import QRS, MethodConfig, P, T

CONFIG = MethodConfig(rate_hz=250, peak_reach_ms=8)
SHARE = (0, 1)
LEVELS = (2, 5)

TRAINING_MS = 8000
MAX_RR_MS = 2000
SWING_REACH_MS = 100  # the paper's delta
BOUNDARY_REACH_MS = 150
FINE_MATCH_MS = 12  # how far a deflection of the QRS may lie from its crossing at the QRS level
FARTHEST_MS = {T: 700, P: 400}  # from the QRS, however long the pause

# As multiples of the coefficient that a step of one typical QRS height gives.
LOWEST_THRESHOLD = 0.15
LARGEST_SWING = 2.4


@dataclass(frozen=True)
class Parameters(MethodParameters):
    qrs_level: int = parameter(3, "level of the transform for the QRS", between=LEVELS)
    qrs_refractory_ms: float = parameter(
        200.0, "a candidate gives way to a stronger one this soon after it", between=(160, 500)
    )
    qrs_threshold: float = parameter(0.5, "p1: share of the last beats' mean swing", between=SHARE)
    qrs_onset_slope: float = parameter(
        0.05, "p2: a slope before the peak counts from this share of its amplitude", between=SHARE
    )
    qrs_large_slope: float = parameter(
        0.3, "p3: the same, after a slope that has not counted", between=SHARE
    )
    qrs_onset_share: float = parameter(
        0.1, "p4: the onset is at this share of the first slope", between=SHARE
    )
    qrs_offset_slope: float = parameter(0.05, "p5: as p2, after the peak", between=SHARE)
    qrs_offset_share: float = parameter(0.1, "p6: as p4, for the offset", between=SHARE)
    qrs_longest_s: float = parameter(
        0.15, "p7: only a shorter QRS has its boundaries refined", between=(0, 0.3)
    )
    qrs_match: float = parameter(
        0.75, "p8: peaks match across leads within this share of the duration", between=(0, 5)
    )
    qrs_outlier_sd: float = parameter(
        2.0, "p9: a peak this far from the leads' mean is redone", between=(0, 100)
    )

    t_level: int = parameter(4, "level of the transform for T", between=LEVELS)
    t_guard_ms: float = parameter(80.0, "T begins no sooner after the QRS", between=(0, 300))
    t_window: float = parameter(0.6, "p1: share of RR in which T is sought", between=SHARE)
    t_threshold: float = parameter(0.035, "p2: share of the QRS's amplitude", between=SHARE)
    t_biphasic_share: float = parameter(
        0.92, "p3: a second peak has this share of the first's amplitude", between=SHARE
    )
    t_biphasic_distance: float = parameter(
        0.15, "p4: and lies within this share of RR", between=SHARE
    )
    t_onset_share: float = parameter(
        0.3, "p5: the onset is at this share of the first slope", between=SHARE
    )
    t_offset_share: float = parameter(0.2, "p5: the same for the offset", between=SHARE)
    t_peak_reach: float = parameter(
        0.2, "p6: refinement moves the peak by up to this share of the duration", between=SHARE
    )
    t_boundary_reach: float = parameter(0.3, "p7: the same for the boundaries", between=SHARE)
    t_match: float = parameter(0.8, "p8: as for the QRS", between=(0, 5))
    t_outlier_sd: float = parameter(2.5, "p9: as for the QRS", between=(0, 100))

    p_level: int = parameter(4, "level of the transform for P", between=LEVELS)
    p_guard_ms: float = parameter(28.0, "P ends no nearer to the QRS", between=(0, 300))
    p_window: float = parameter(0.4, "p1: as for T", between=SHARE)
    p_threshold: float = parameter(0.02, "p2: as for T", between=SHARE)
    p_biphasic_share: float = parameter(0.9, "p3: as for T", between=SHARE)
    p_biphasic_distance: float = parameter(0.08, "p4: as for T", between=SHARE)
    p_onset_share: float = parameter(0.5, "p5: as for T", between=SHARE)
    p_offset_share: float = parameter(0.6, "p5: as for T", between=SHARE)
    p_peak_reach: float = parameter(0.2, "p6: as for T", between=SHARE)
    p_boundary_reach: float = parameter(0.15, "p7: as for T", between=SHARE)
    p_match: float = parameter(0.7, "p8: as for the QRS", between=(0, 5))
    p_outlier_sd: float = parameter(2.0, "p9: as for the QRS", between=(0, 100))

    remove_share: float = parameter(
        0.334, "a wave in no more than this share of the leads is removed", between=(0, 0.99)
    )
    restore_share: float = parameter(
        0.666, "a wave in more than this share of the leads is added to the rest", between=SHARE
    )
    notch_height: float = parameter(
        0.03, "--points lists extrema that stand out by this share of the QRS", between=SHARE
    )

    # Not in the paper.
    remove_qrs: bool = parameter(True, "replace each QRS by a line before T and P are sought")
    qrs_gap_ms: float = parameter(
        52.0, "a slope this far from the last needs p3; 150 turns this off", between=(0, 150)
    )
    qrs_refinement_ms: float = parameter(
        8.0, "how far the finest level may move a boundary", between=(0, 1000)
    )
    t_peak_window: float = parameter(0.4, "share of RR in which T has its peak", between=SHARE)
    qrs_spread_ms: float = parameter(
        8.0, "how far a lead's boundary may lie from the fused one", between=(0, 1000)
    )
    t_spread_ms: float = parameter(40.0, "the same for T", between=(0, 1000))
    p_spread_ms: float = parameter(24.0, "the same for P", between=(0, 1000))
    p_steady_share: float = parameter(
        0.3, "share of the beats around that must have their P at the same distance", between=SHARE
    )
    p_steady_ms: float = parameter(24.0, "how much those distances may differ", between=(0, 400))


NO_ADDITIONS = {
    "remove_qrs": False,
    "qrs_gap_ms": 150,
    "qrs_refinement_ms": 1000,
    "t_peak_window": 1,
    "qrs_spread_ms": 1000,
    "t_spread_ms": 1000,
    "p_spread_ms": 1000,
    "p_steady_share": 0,
}
AS_PRINTED = NO_ADDITIONS | {
    "qrs_refractory_ms": 250,
    "qrs_onset_share": 0.2,
    "qrs_offset_slope": 0.075,
    "qrs_offset_share": 0.05,
    "t_threshold": 0.2,
    "t_biphasic_share": 0.85,
    "t_onset_share": 0.125,
    "t_offset_share": 0.125,
    "p_level": 3,
    "p_guard_ms": 10,
    "p_threshold": 0.08,
    "p_biphasic_distance": 0.05,
    "p_onset_share": 0.1,
    "p_offset_share": 0.1,
    "notch_height": 0,
}


@dataclass(frozen=True)
class Detection:
    refractory: int
    swing_reach: int
    training: int
    longest_rr: int
    share: np.float32
    lowest_threshold: np.float32
    largest_swing: np.float32


@dataclass(frozen=True)
class Outline:
    """How a QRS is bounded."""

    reach: int
    gap: int
    longest: int
    fine_match: int
    refinement: int
    onset_slope: np.float32
    offset_slope: np.float32
    large_slope: np.float32
    onset_share: np.float32
    offset_share: np.float32


@dataclass(frozen=True)
class Agreement:
    """How the leads correct each other on one kind of wave."""

    spread: int
    match: np.float32
    outlier_sd: np.float32
    remove_share: np.float32
    restore_share: np.float32


@dataclass(frozen=True)
class SlowRule:
    """All about T, or all about P."""

    search: Search
    agreement: Agreement
    level: int
    threshold: np.float32
    peak_reach: np.float32
    boundary_reach: np.float32


@dataclass(frozen=True)
class Design:
    detection: Detection
    outline: Outline
    agreement: Agreement
    t: SlowRule
    p: SlowRule
    steadiness: Steadiness


@lru_cache(maxsize=16)
def design(given: Parameters) -> Design:
    step_response = 2 ** (given.qrs_level / 2 - 1)
    detection = Detection(
        refractory=CONFIG.samples(given.qrs_refractory_ms),
        swing_reach=CONFIG.samples(SWING_REACH_MS),
        training=CONFIG.samples(TRAINING_MS),
        longest_rr=CONFIG.samples(MAX_RR_MS),
        share=np.float32(given.qrs_threshold),
        lowest_threshold=np.float32(LOWEST_THRESHOLD * step_response),
        largest_swing=np.float32(LARGEST_SWING * step_response),
    )
    outline = Outline(
        reach=CONFIG.samples(BOUNDARY_REACH_MS),
        gap=CONFIG.samples(given.qrs_gap_ms),
        longest=CONFIG.samples(1000 * given.qrs_longest_s),
        fine_match=CONFIG.samples(FINE_MATCH_MS),
        refinement=CONFIG.samples(given.qrs_refinement_ms),
        onset_slope=np.float32(given.qrs_onset_slope),
        offset_slope=np.float32(given.qrs_offset_slope),
        large_slope=np.float32(given.qrs_large_slope),
        onset_share=np.float32(given.qrs_onset_share),
        offset_share=np.float32(given.qrs_offset_share),
    )
    t, p = _slow_rule(given, T), _slow_rule(given, P)
    steadiness = Steadiness(CONFIG.samples(given.p_steady_ms), np.float32(given.p_steady_share))
    return Design(detection, outline, _agreement(given, QRS), t, p, steadiness)


def _agreement(given: Parameters, kind: int) -> Agreement:
    return Agreement(
        spread=CONFIG.samples(of_wave(given, kind, "spread_ms")),
        match=np.float32(of_wave(given, kind, "match")),
        outlier_sd=np.float32(of_wave(given, kind, "outlier_sd")),
        remove_share=np.float32(given.remove_share),
        restore_share=np.float32(given.restore_share),
    )


def _slow_rule(given: Parameters, kind: int) -> SlowRule:
    def share(name: str) -> np.float32:
        return np.float32(of_wave(given, kind, name))

    search = replace(
        Search.design(given, kind, CONFIG, FARTHEST_MS[kind]),
        peak_rr_share=np.float32(given.t_peak_window),
        biphasic_share=share("biphasic_share"),
        biphasic_rr_share=share("biphasic_distance"),
    )
    return SlowRule(
        search=search,
        agreement=_agreement(given, kind),
        level=of_wave(given, kind, "level"),
        threshold=share("threshold"),
        peak_reach=share("peak_reach"),
        boundary_reach=share("boundary_reach"),
    )
