"""Kalyakulina et al. (2019): zero crossings of an à-trous transform, corrected across the leads.

docs/methods/kalyakulina.md lists the steps and the departures from the paper.
"""

import numpy as np
from numpy.typing import NDArray

from cpu_ref.dsp.fir import atrous
from cpu_ref.methods.common.beat_table import (
    BeatWave,
    Column,
    as_rows,
    as_wave_lists,
    keep_apart,
    match_complexes,
)
from cpu_ref.methods.common.p_and_t import Zone, drop_unsteady, zone_of
from cpu_ref.methods.common.remove_waves import bridge
from cpu_ref.methods.kalyakulina import leads, waves
from cpu_ref.methods.kalyakulina.detection import detect
from cpu_ref.methods.kalyakulina.finest_level import Fine
from cpu_ref.methods.kalyakulina.parameters import CONFIG, Design, Parameters, SlowRule, design
from cpu_ref.types import QRS, CleanWindow, Floats, P, T, WaveLists

__all__ = ["CONFIG", "Parameters", "delineate", "find_points"]


def delineate(window: CleanWindow, parameters: Parameters) -> WaveLists:
    rules = design(parameters)
    signal, fines = window.signal, [Fine(lead) for lead in window.signal]
    table = {QRS: _complexes(window, _level(signal, parameters.qrs_level), fines, rules)}
    beats = [column.fused for column in table[QRS] if column.fused]
    if parameters.remove_qrs:
        signal = bridge(signal, as_rows(beats))

    for kind, rule in ((T, rules.t), (P, rules.p)):
        zones = [
            zone_of(rule.search, beats, table.get(T, []), k, signal.shape[1], window.rate_hz)
            for k in range(len(beats))
        ]
        slopes = _level(signal, rule.level)
        table[kind] = [
            _slow_waves(window, slopes, fines, zone, _qrs_amplitudes(table[QRS], k, kind), rule)
            for k, zone in enumerate(zones)
        ]
    drop_unsteady(table[P], beats, rules.steadiness)
    return as_wave_lists(table, len(signal))


def find_points(window: CleanWindow, marks: WaveLists, parameters: Parameters) -> NDArray[np.uint8]:
    """Flag each wave's further extrema, and the second peak of a biphasic one."""
    points = np.zeros(window.signal.shape, np.uint8)
    for flags, signal, lists in zip(points, window.signal, marks[:-1], strict=True):
        fine = Fine(signal)
        rows = np.concatenate(lists)[["onset", "peak", "offset", "shape"]]
        for onset, peak, offset, shape in rows.tolist():
            wave = BeatWave(onset, peak, offset, shape=shape)
            for at, flag in fine.points(wave, np.float32(parameters.notch_height)):
                flags[at] = max(flags[at], flag)
    return points


def _level(signal: Floats, level: int) -> Floats:
    return atrous(signal, level)[:, -1]


def _complexes(
    window: CleanWindow, slopes: Floats, fines: list[Fine], rules: Design
) -> list[Column]:
    found = [
        [
            waves.outline_complex(slope, fine, c, rules.outline)
            for c in detect(slope, rules.detection)
        ]
        for slope, fine in zip(slopes, fines, strict=True)
    ]
    reach = leads.matching_reach(found, rules.agreement)
    columns = match_complexes(found, window, reach, rules.agreement.remove_share)
    for column in columns:
        leads.fuse(column, window)

    def redo(lead: int, fused: BeatWave) -> BeatWave:
        wave = waves.redraw(slopes[lead], fused)
        return waves.refine_complex(slopes[lead], fines[lead], wave, rules.outline)

    for column, beat in zip(columns, keep_apart(columns), strict=True):
        leads.mend(column, window.live_at(beat.peak).tolist(), rules.agreement, redo)
    return columns


def _qrs_amplitudes(complexes: list[Column], k: int, kind: int) -> list[np.float32 | None]:
    """Return each lead's mean amplitude of the complexes on both sides of beat k's T or P."""
    other = min(k + 1, len(complexes) - 1) if kind == T else max(k - 1, 0)
    return [
        (own.weight + (beyond or own).weight) / 2 if own else None
        for own, beyond in zip(complexes[k].leads, complexes[other].leads, strict=True)
    ]


def _slow_waves(
    window: CleanWindow,
    slopes: Floats,
    fines: list[Fine],
    zone: Zone,
    qrs_amplitudes: list[np.float32 | None],
    rule: SlowRule,
) -> Column:
    """Find one beat's T or P wave in the leads that have its QRS."""
    column = Column(
        [
            None if qrs is None else waves.outline_slow_wave(slope, fine, zone, qrs, rule)
            for slope, fine, qrs in zip(slopes, fines, qrs_amplitudes, strict=True)
        ]
    )

    def redo(lead: int, fused: BeatWave) -> BeatWave:
        wave = waves.redraw(slopes[lead], fused)
        return wave._replace(peak=waves.exact_slow_peak(slopes[lead], fines[lead], wave, rule))

    voters = [qrs is not None for qrs in qrs_amplitudes]
    main = leads.remove_strays(column, sum(voters), rule.agreement)
    leads.fuse(main, window)
    leads.mend(main, voters, rule.agreement, redo)
    return Column([a or b for a, b in zip(main.leads, column.leads, strict=True)], main.fused)
