"""Vítek et al. (2010): one scale of a CWT for the QRS, and one for T and P with the QRS removed.

docs/methods/vitek.md lists the steps and the departures from the paper.
"""

from cpu_ref.methods.common.beat_table import (
    Column,
    as_rows,
    as_wave_lists,
    is_quorum,
    keep_apart,
    match_complexes,
)
from cpu_ref.methods.common.p_and_t import Zone, drop_unsteady, find_slow_wave, zone_of
from cpu_ref.methods.common.remove_waves import bridge
from cpu_ref.methods.vitek.lead import Transform, find_complexes
from cpu_ref.methods.vitek.parameters import CONFIG, Design, Parameters, SlowRule, design
from cpu_ref.methods.vitek.selection import correct_onset, select
from cpu_ref.types import NONE, QRS, CleanWindow, P, T, WaveLists

__all__ = ["CONFIG", "Parameters", "delineate"]


def delineate(window: CleanWindow, parameters: Parameters) -> WaveLists:
    rules = design(parameters)
    n_leads, n = window.signal.shape
    table = {QRS: _complexes(window, rules)}
    beats = keep_apart(table[QRS])

    transforms = []
    for lead, (signal, live) in enumerate(zip(window.signal, window.live, strict=True)):
        removed = [column.leads[lead] for column in table[QRS]] if parameters.remove_qrs else []
        transforms.append(Transform(bridge(signal, as_rows(removed)), live, rules.slow_scale))

    for kind, rule in ((T, rules.t), (P, rules.p)):
        zones = [
            zone_of(rule.search, beats, table.get(T, []), k, n, window.rate_hz)
            for k in range(len(beats))
        ]
        table[kind] = [
            _slow_waves(window, transforms, complexes, zone, rule)
            for complexes, zone in zip(table[QRS], zones, strict=True)
        ]
    drop_unsteady(table[P], beats, rules.steadiness)
    return as_wave_lists(table, n_leads)


def _complexes(window: CleanWindow, rules: Design) -> list[Column]:
    found = [
        find_complexes(Transform(signal, live, rules.qrs_scale), rules.pairing)
        for signal, live in zip(window.signal, window.live, strict=True)
    ]
    columns = match_complexes(found, window, rules.match, rules.selection.quorum)
    for column in columns:
        correct_onset(column, select(column, window, rules.selection), window, rules.onset)
    return columns


def _slow_waves(
    window: CleanWindow, transforms: list[Transform], complexes: Column, zone: Zone, rule: SlowRule
) -> Column:
    """Find one beat's T or P wave in the leads that have its QRS."""
    column = Column([None] * len(transforms))
    for lead, (transform, qrs) in enumerate(zip(transforms, complexes.leads, strict=True)):
        if qrs is None:
            continue
        threshold = rule.threshold * transform.sd_at(qrs.peak)
        if wave := find_slow_wave(transform.slope, zone, rule.search, threshold):
            column.leads[lead] = wave._replace(shape=NONE)
    if is_quorum(len(column.found), len(complexes.found), rule.selection.quorum):
        select(column, window, rule.selection)
    else:
        column.clear()
    return column
