"""Yochum, Renaud and Jacquir (2017): masks from a Daubechies CWT, and a vote among the leads.

The QRS is found first, then T in the signal without it, then P in what remains.
docs/methods/yochum.md lists the departures from the paper.
"""

import numpy as np

from cpu_ref.dsp.cwt import Transform
from cpu_ref.methods.common.remove_waves import bridge
from cpu_ref.methods.yochum.best_scale import best_scale_magnitudes
from cpu_ref.methods.yochum.boundaries import fuse, has_steady_pr, lead_marks
from cpu_ref.methods.yochum.lead_masks import lead_mask
from cpu_ref.methods.yochum.parameters import (
    AS_PRINTED,
    BLOCK,
    CONFIG,
    Parameters,
    Rule,
    first_pass,
    mask_bank,
    rule_for,
    sharpness_bank,
    slope_bank,
)
from cpu_ref.methods.yochum.voting import TAKEN, ZONE, regions, vote
from cpu_ref.types import QRS, CleanWindow, Floats, Ints, Mask, P, Rows, T, WaveLists, no_waves

__all__ = ["AS_PRINTED", "CONFIG", "Parameters", "delineate"]

ORDER = (QRS, T, P)  # by falling energy


def delineate(window: CleanWindow, parameters: Parameters) -> WaveLists:
    signal = window.signal
    marks = no_waves(len(signal))
    live = np.repeat(window.live, BLOCK, axis=1)[:, : signal.shape[1]]
    fused = marks[-1]
    for kind in ORDER:
        rule = rule_for(kind, parameters)
        region = regions(signal.shape[1], fused, rule)
        waves = _find_waves(signal, live, region, rule, parameters)
        steady = has_steady_pr(waves[-1], fused[QRS]) if rule.steady_pr else True
        for channel, of_channel in zip(marks, waves, strict=True):
            channel[kind] = of_channel[steady & (of_channel["peak"] >= 0)]
        signal = bridge(signal, fused[kind])
    return marks


def _find_waves(
    signal: Floats, live: Mask, region: Ints, rule: Rule, parameters: Parameters
) -> list[Rows]:
    """Return a mark for each channel and wave, blank where a lead has no signal."""
    bank = mask_bank(rule.kind, parameters)
    transform = Transform(signal, bank.most_parts, repeat_ends=True)
    searched = live & (region == ZONE)
    coarse = first_pass(rule.kind, parameters).tolist()
    magnitudes = searched * np.array(
        [best_scale_magnitudes(transform, bank, coarse, lead) for lead in range(len(signal))]
    )
    masks = np.array([lead_mask(magnitude, rule) for magnitude in magnitudes]) & searched
    sharpness = np.abs(transform.at(sharpness_bank(), 0)) if rule.blunt_t else np.zeros_like(signal)
    spans = vote(masks, magnitudes, sharpness, live, region == TAKEN, rule)
    slopes = np.abs(transform.at(slope_bank(rule.kind), 0))
    leads = [
        lead_marks(spans, *of_lead, region == TAKEN, rule)
        for of_lead in zip(signal, slopes, masks, live, strict=True)
    ]
    return [*leads, fuse(spans, np.array(leads), rule)]
