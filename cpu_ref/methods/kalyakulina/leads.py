"""How the leads correct each other (the paper's sections 2.2.4 and 2.3.4)."""

from collections.abc import Callable, Sequence

import numpy as np

from cpu_ref.methods.common.beat_table import BeatWave, Column, is_quorum
from cpu_ref.methods.common.modulus_maxima import within
from cpu_ref.methods.kalyakulina.parameters import Agreement
from cpu_ref.types import CleanWindow

LEAST_FOR_MEDIAN = 3  # of two leads that differ, neither is the outlier


def matching_reach(found: Sequence[Sequence[BeatWave]], rule: Agreement) -> int:
    """Return how far apart two leads' peaks may be: p8 mean durations either side of a middle."""
    durations = [wave.offset - wave.onset for waves in found for wave in waves]
    return int(rule.match * np.float32(2 * sum(durations) // max(len(durations), 1)))


def fuse(column: Column, window: CleanWindow) -> None:
    if found := column.found:
        onset = _median([wave.onset for wave in found])
        column.fuse(onset, _median([wave.offset for wave in found]), window)


def remove_strays(column: Column, voters: int, rule: Agreement) -> Column:
    """Remove the T or P waves that too few leads have near, and return the largest group left."""
    if not (found := column.found):
        return column
    reach = int(rule.match * np.float32(_median([wave.offset - wave.onset for wave in found])))

    def is_near(a: BeatWave, b: BeatWave) -> bool:
        return abs(a.peak - b.peak) <= reach

    def support(wave: BeatWave) -> int:
        return sum(is_near(other, wave) for other in found)

    def stays(wave: BeatWave) -> bool:
        ayes = support(centre if is_near(wave, centre) else wave)
        return is_quorum(ayes, voters, rule.remove_share)

    centre = max(found, key=lambda wave: (support(wave), wave.weight))
    column.leads = [wave if wave and stays(wave) else None for wave in column.leads]
    return Column([wave if wave and is_near(wave, centre) else None for wave in column.leads])


def mend(
    column: Column,
    voters: Sequence[bool],
    rule: Agreement,
    redo: Callable[[int, BeatWave], BeatWave],
) -> None:
    """Add the wave to voters that lack it, redo outliers, and rein in the boundaries.

    `redo(lead, fused)` delineates a lead anew from the fused boundaries.
    """
    if not (fused := column.fused):
        return
    peaks = [wave.peak for wave in column.found]
    restore = is_quorum(len(peaks), sum(voters), rule.restore_share)
    for lead, wave in enumerate(column.leads):
        if _is_outlier(wave.peak, peaks, fused, rule) if wave else restore and voters[lead]:
            wave = redo(lead, fused)
        elif wave and len(peaks) >= LEAST_FOR_MEDIAN:
            onset = within(wave.onset, fused.onset - rule.spread, fused.onset + rule.spread)
            offset = within(wave.offset, fused.offset - rule.spread, fused.offset + rule.spread)
            wave = wave._replace(onset=min(onset, wave.peak), offset=max(offset, wave.peak))
        column.leads[lead] = wave


def _is_outlier(peak: int, peaks: list[int], fused: BeatWave, rule: Agreement) -> bool:
    # Both are n times too large, which keeps them whole numbers as long as possible.
    deviation = abs(len(peaks) * peak - sum(peaks))
    sd = np.sqrt(np.float32(len(peaks) * sum(p * p for p in peaks) - sum(peaks) ** 2))
    inside = fused.onset <= peak <= fused.offset
    return not inside or bool(np.float32(deviation) > rule.outlier_sd * sd)


def _median(values: list[int]) -> int:
    ranked = sorted(values)
    return (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) // 2
