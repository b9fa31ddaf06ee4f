"""Zhao's vote of the leads on each wave."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpu_ref.methods.common.match_leads import group_marks
from cpu_ref.methods.common.pan_tompkins import DetectorParameters
from cpu_ref.methods.common.thinning import tallest_within
from cpu_ref.parameters import parameter
from cpu_ref.types import NONE, CleanWindow, MethodConfig, Rows, blank_waves

# By way of settling a tie, the share of quiet samples around the marks that wins it.
QUIET_TO_WIN = {"clear": 0.5, "accept": 0.0, "reject": 2.0}


@dataclass(frozen=True)
class VotingParameters(DetectorParameters):
    fusion_window_ms: float = parameter(
        200.0, "marks this soon after the first are the same wave", between=(20, 500)
    )
    blind_window_ms: float = parameter(
        0.0, "marks this soon after a fusion window are ignored", between=(0, 1000)
    )
    quorum: float = parameter(0.5, "share of the live leads that must agree", between=(0, 1))
    tie: str = parameter(
        "clear",
        "at exactly half of the leads: accept, reject, or accept if it stands clear of noise",
        choices=tuple(QUIET_TO_WIN),
    )


@dataclass(frozen=True)
class VoteConfig:
    """The parameters in samples."""

    window: int
    blind: int
    refractory: int
    quorum: np.float32
    quiet_to_win: np.float32
    takes_median: bool  # of the leads' positions, in place of their mean

    @classmethod
    def design(
        cls, parameters: VotingParameters, timing: MethodConfig, *, takes_median: bool
    ) -> Self:
        tie = parameters.tie if parameters.quorum >= 0.5 else "accept"  # else half is a clear win
        return cls(
            window=timing.samples(parameters.fusion_window_ms),
            blind=timing.samples(parameters.blind_window_ms),
            refractory=timing.samples(parameters.refractory_ms),
            quorum=np.float32(parameters.quorum),
            quiet_to_win=np.float32(QUIET_TO_WIN[tie]),
            takes_median=takes_median,
        )


def vote(leads: list[Rows], window: CleanWindow, ballot: VoteConfig) -> Rows:
    """Fuse the leads' marks of one kind, whose `confidence` is their share of quiet samples."""
    groups = group_marks([marks["peak"] for marks in leads], ballot.window, ballot.blind)
    fused, carried = blank_waves(len(groups)), np.zeros(len(groups), bool)
    for index, (mark, members) in enumerate(zip(fused, groups, strict=True)):
        ayes = np.flatnonzero(members != NONE)
        marks = np.array([leads[lead][members[lead]] for lead in ayes])
        if ballot.takes_median:
            middle = np.argsort(marks["peak"], kind="stable")[(len(ayes) - 1) // 2]
            mark["peak"], mark["lead"] = marks["peak"][middle], ayes[middle]
        else:
            mark["peak"] = (marks["peak"].sum() + len(ayes) // 2) // len(ayes)
        voters = max(int(window.live_at(mark["peak"]).sum()), len(ayes))
        mark["confidence"] = np.float32(len(ayes)) / np.float32(voters)
        loses_tie = 2 * len(ayes) == voters and marks["confidence"].max() < ballot.quiet_to_win
        carried[index] = mark["confidence"] >= ballot.quorum and not loses_tie

    # A window that a stray mark opened can cut one wave's votes in two.
    fused = fused[carried]
    return fused[tallest_within(fused["peak"], fused["confidence"], ballot.refractory)]
