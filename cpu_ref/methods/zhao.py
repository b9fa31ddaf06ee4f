"""Zhao et al. (2018): Pan-Tompkins on each lead, then a vote. See docs/methods/zhao.md."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cpu_ref.dsp.fir import fir
from cpu_ref.methods.common.pan_tompkins import Detector, find_beats
from cpu_ref.methods.common.vote import VoteConfig, VotingParameters, vote
from cpu_ref.types import QRS, CleanWindow, Floats, MethodConfig, WaveLists, no_waves

CONFIG = MethodConfig(rate_hz=200, peak_reach_ms=25, finds_p=False)


@dataclass(frozen=True)
class Parameters(VotingParameters):
    pass


def _band_pass() -> Floats:
    """Return the one FIR filter that the recursive low-pass and high-pass add up to."""
    low_pass = np.convolve(np.ones(6), np.ones(6)) / 36
    high_pass = (np.arange(32) == 16) - 1 / 32
    return np.convolve(low_pass, high_pass)[::-1].astype(np.float32)


BAND_PASS = _band_pass()
BAND_PASS_CENTRE = int(BAND_PASS.argmax())  # takes the filters' delay out


@lru_cache(maxsize=64)
def design(parameters: Parameters) -> tuple[Detector, VoteConfig]:
    detector = Detector.design(parameters, CONFIG, BAND_PASS)
    return detector, VoteConfig.design(parameters, CONFIG, takes_median=False)


def delineate(window: CleanWindow, parameters: Parameters) -> WaveLists:
    detector, ballot = design(parameters)
    marks = no_waves(len(window.signal))
    *leads, fused = marks
    for lead, x in zip(leads, window.signal, strict=True):
        lead[QRS] = find_beats(fir(x, BAND_PASS, BAND_PASS_CENTRE), x, detector)
    fused[QRS] = vote([lead[QRS] for lead in leads], window, ballot)
    return marks
