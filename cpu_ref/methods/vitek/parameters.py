"""The parameters that users set, and the same in samples."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cpu_ref.dsp.wavelets import cwt_filter
from cpu_ref.methods.common.p_and_t import Search, Steadiness
from cpu_ref.parameters import MethodParameters, of_wave, parameter
from cpu_ref.types import QRS, Floats, MethodConfig, P, T

CONFIG = MethodConfig(rate_hz=250, peak_reach_ms=16)
PAPER_RATE_HZ = 500  # scales are given in samples at this rate
WAVELET = "bior1.5"
NEGLIGIBLE_TAP = 0.01  # of the largest: the wavelet's long, faint tails are cut off
SHARE, SDS, WINDOWS = (0, 1), (0, 10), (0, 200)

BOUNDARY_REACH_MS = 120
QUIET_MS = {"onset": 16, "offset": 12}  # a longer stretch below the threshold ends the QRS,
MIN_QRS_MS = 80  # but not this soon after its onset
MATCH_MS = 160  # how far apart the leads' peaks of one QRS may lie
LOWEST_SLOPE = 0.03  # of a QRS's modulus maxima, against a step of one typical QRS height
FARTHEST_MS = {T: 600, P: 400}  # from the QRS, however long the pause

SPIKE_WITHIN_MS = 44  # of the onset
SPIKE_TAIL_MS = 16
MIN_PACED_MS = 112
SMEAR_LEAD_MS = 8  # how long before the signal has left its level the QRS begins


@dataclass(frozen=True)
class Parameters(MethodParameters):
    qrs_scale: float = parameter(15.0, "for the QRS, in samples at 500 Hz", between=(6, 40))
    slow_scale: float = parameter(41.0, "for T and P, in samples at 500 Hz", between=(10, 100))
    remove_qrs: bool = parameter(True, "replace each QRS by a line before T and P are sought")

    qrs_threshold: float = parameter(1.3, "both maxima of a pair exceed this many SDs", between=SDS)
    qrs_refractory_ms: float = parameter(
        200.0, "a pair gives way to a stronger one this soon after it", between=(160, 500)
    )
    qrs_onset_threshold: float = parameter(0.45, "in SDs of the transform", between=SDS)
    qrs_offset_threshold: float = parameter(0.4, "in SDs of the transform", between=SDS)

    t_guard_ms: float = parameter(80.0, "T begins no sooner after the QRS", between=(0, 300))
    t_window: float = parameter(0.55, "share of RR in which T is sought", between=SHARE)
    t_threshold: float = parameter(
        0.3, "the pair's two maxima add up to this many SDs", between=SDS
    )
    t_onset_share: float = parameter(0.3, "the onset is at this share of the first", between=SHARE)
    t_offset_share: float = parameter(0.3, "the offset at this share of the second", between=SHARE)
    p_guard_ms: float = parameter(32.0, "P ends no nearer to the QRS", between=(0, 300))
    p_window: float = parameter(0.4, "as for T", between=SHARE)
    p_threshold: float = parameter(0.4, "as for T", between=SDS)
    p_onset_share: float = parameter(0.7, "as for T", between=SHARE)
    p_offset_share: float = parameter(0.9, "as for T", between=SHARE)

    quorum: float = parameter(
        0.334, "a wave must be in more than this share of the leads", between=(0, 0.99)
    )
    qrs_agreement: float = parameter(
        0.6, "share of the leads' marks that the sliding window must hold", between=SHARE
    )
    qrs_agreement_ms: float = parameter(20.0, "that window's length", between=WINDOWS)
    t_agreement: float = parameter(0.5, "as for the QRS", between=SHARE)
    t_agreement_ms: float = parameter(24.0, "as for the QRS", between=WINDOWS)
    p_agreement: float = parameter(0.5, "as for the QRS", between=SHARE)
    p_agreement_ms: float = parameter(24.0, "as for the QRS", between=WINDOWS)

    # Not in the paper. AS_PRINTED turns them off.
    spike_ratio: float = parameter(
        1.25, "a pacing spike is this much sharper than the QRS after it", between=(0, 100)
    )
    onset_departure: float = parameter(
        0.015, "the fused QRS has begun when the leads moved by this share of it", between=SHARE
    )
    p_steady_share: float = parameter(
        0.3, "share of the beats around that must have their P at the same distance", between=SHARE
    )
    p_steady_ms: float = parameter(20.0, "how much those distances may differ", between=(0, 400))


AS_PRINTED = {"spike_ratio": 0, "onset_departure": 0, "p_steady_share": 0}


@dataclass(frozen=True)
class Scale:
    """One scale of the transform, with a gain at which a step of 1 gives about 1."""

    taps: Floats
    centre: int

    @classmethod
    def at(cls, paper_scale: float) -> "Scale":
        scale = paper_scale * CONFIG.rate_hz / PAPER_RATE_HZ
        taps, centre = cwt_filter(WAVELET, scale)
        first, *_, last = np.flatnonzero(
            np.abs(taps) > NEGLIGIBLE_TAP * np.abs(taps).max()
        ).tolist()
        return cls(taps[first : last + 1] * np.float32(2 / np.sqrt(scale)), centre - first)


@dataclass(frozen=True)
class Pairing:
    """How a lead's QRS is found and bounded."""

    refractory: int
    reach: int
    quiet_before: int
    quiet_after: int
    shortest: int
    lowest_slope: np.float32
    threshold: np.float32
    onset_threshold: np.float32
    offset_threshold: np.float32


@dataclass(frozen=True)
class Selection:
    """How the fused boundaries are chosen."""

    window: int
    agreement: np.float32
    quorum: np.float32


@dataclass(frozen=True)
class OnsetRule:
    """How the fused QRS onset is corrected."""

    spike_within: int
    spike_tail: int
    shortest_paced: int
    smear_lead: int
    spike_ratio: np.float32
    departure: np.float32


@dataclass(frozen=True)
class SlowRule:
    """All about T, or all about P."""

    search: Search
    selection: Selection
    threshold: np.float32


@dataclass(frozen=True)
class Design:
    qrs_scale: Scale
    slow_scale: Scale
    pairing: Pairing
    match: int
    selection: Selection
    onset: OnsetRule
    t: SlowRule
    p: SlowRule
    steadiness: Steadiness


@lru_cache(maxsize=16)
def design(given: Parameters) -> Design:
    samples = CONFIG.samples
    pairing = Pairing(
        refractory=samples(given.qrs_refractory_ms),
        reach=samples(BOUNDARY_REACH_MS),
        quiet_before=samples(QUIET_MS["onset"]),
        quiet_after=samples(QUIET_MS["offset"]),
        shortest=samples(MIN_QRS_MS),
        lowest_slope=np.float32(LOWEST_SLOPE),
        threshold=np.float32(given.qrs_threshold),
        onset_threshold=np.float32(given.qrs_onset_threshold),
        offset_threshold=np.float32(given.qrs_offset_threshold),
    )
    onset = OnsetRule(
        spike_within=samples(SPIKE_WITHIN_MS),
        spike_tail=samples(SPIKE_TAIL_MS),
        shortest_paced=samples(MIN_PACED_MS),
        smear_lead=samples(SMEAR_LEAD_MS),
        spike_ratio=np.float32(given.spike_ratio),
        departure=np.float32(given.onset_departure),
    )
    return Design(
        qrs_scale=Scale.at(given.qrs_scale),
        slow_scale=Scale.at(given.slow_scale),
        pairing=pairing,
        match=samples(MATCH_MS),
        selection=_selection(given, QRS),
        onset=onset,
        t=_slow_rule(given, T),
        p=_slow_rule(given, P),
        steadiness=Steadiness(samples(given.p_steady_ms), np.float32(given.p_steady_share)),
    )


def _selection(given: Parameters, kind: int) -> Selection:
    return Selection(
        window=CONFIG.samples(of_wave(given, kind, "agreement_ms")),
        agreement=np.float32(of_wave(given, kind, "agreement")),
        quorum=np.float32(given.quorum),
    )


def _slow_rule(given: Parameters, kind: int) -> SlowRule:
    return SlowRule(
        search=Search.design(given, kind, CONFIG, FARTHEST_MS[kind]),
        selection=_selection(given, kind),
        threshold=np.float32(of_wave(given, kind, "threshold")),
    )
