"""The ways to compare one record with its annotations. docs/accuracy.md gives the rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import SupportsInt

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import KIND_NAMES
from gpu_delin.evaluation.annotations import AnnotatedRecord
from gpu_delin.evaluation.intervals import INTERVAL_NAMES, median_intervals_ms
from gpu_delin.evaluation.matching import MATCH_WINDOW_S, match_points
from gpu_delin.evaluation.tallies import Tallies
from gpu_delin.evaluation.waves import (
    OFFSET,
    ONSET,
    PEAK,
    POINT_NAMES,
    Samples,
    Waves,
    centres,
    known,
    near,
    no_waves,
)

# How far in front of a beat a P wave is taken to be that beat's, where only some beats are marked.
MARKED_P_REACH_S = 0.5
DETECTED_P_REACH_S = 0.35


@dataclass(frozen=True)
class Case:
    """One record under judgement."""

    record: AnnotatedRecord
    result: Mapping[int, Waves]  # by channel
    channel: int  # the one to judge, in protocols that judge one
    tallies: Tallies
    labels: Mapping[float, str] | None  # by the fused QRS peak, if they are to be judged

    @property
    def reach(self) -> float:
        return MATCH_WINDOW_S * self.record.fs

    def detected(self, channel: int | None = None) -> Waves:
        return no_waves() | self.result.get(self.channel if channel is None else channel, {})

    def count(self, kind: str, point: int, errors_ms: Samples, false: SupportsInt) -> None:
        tally = self.tallies.points[f"{kind} {POINT_NAMES[point]}"]
        tally.add(str(self.record.path), errors_ms, int(false))


def each_lead(case: Case) -> None:
    for channel, reference in case.record.lead_waves().items():
        _marked_span(case, reference, case.detected(channel), (ONSET, PEAK, OFFSET), no_waves())


def median_of_leads(case: Case) -> None:
    leads = list(case.record.lead_waves().values())
    reference, disputed, detected = no_waves(), no_waves(), case.detected()
    for kind in KIND_NAMES:
        medians, votes = _merge_leads(np.vstack([lead[kind] for lead in leads]), case.reach)
        agreed = 2 * votes >= len(leads)
        reference[kind], disputed[kind] = medians[agreed], medians[~agreed]
        excused = near(detected[kind][:, PEAK], disputed[kind][:, PEAK], case.reach)
        detected[kind] = detected[kind][~excused]
    _marked_span(case, reference, detected, (ONSET, OFFSET), disputed)
    _intervals(case, reference, detected)


def listed_boundaries(case: Case) -> None:
    reference = case.record.listed_waves()
    _marked_span(case, reference, case.detected(), (ONSET, OFFSET), no_waves())
    _intervals(case, reference, case.detected())


def some_beats(case: Case) -> None:
    _best_of(case, [case.detected()])


def some_beats_best_lead(case: Case) -> None:
    _best_of(case, [case.detected(channel) for channel in range(case.record.n_channels)])


def all_beats(case: Case) -> None:
    edges = case.record.flutter_edges()
    beats, symbols = case.record.beats()
    is_judged = np.searchsorted(edges, beats) % 2 == 0
    peaks = np.sort(known(case.detected()["QRS"][:, PEAK]))
    matching = match_points(beats[is_judged], peaks, case.record.fs)
    false = matching.extra[np.searchsorted(edges, matching.extra) % 2 == 0]
    case.count("QRS", PEAK, matching.errors_ms, len(false))
    if case.labels is not None:
        given, extra = ([case.labels[at] for at in each.tolist()] for each in (peaks, false))
        case.tallies.labels.add(symbols[is_judged], matching.partners, given, extra)


def all_p_peaks(case: Case) -> None:
    peaks = case.record.waves("pwave")["P"][:, PEAK]
    matching = match_points(peaks, case.detected()["P"][:, PEAK], case.record.fs)
    case.count("P", PEAK, matching.errors_ms, len(matching.extra))


def _merge_leads(rows: Samples, reach: float) -> tuple[Samples, NDArray[np.int64]]:
    """Chain the whole waves whose peaks are within reach; return each chain's median and length."""
    rows = rows[~np.isnan(rows).any(axis=1)]
    rows = rows[np.argsort(rows[:, PEAK])]
    starts = np.flatnonzero(np.diff(rows[:, PEAK], prepend=-np.inf) > reach)
    medians = [np.median(chain, axis=0) for chain in np.split(rows, starts)[1:]]
    return np.reshape(medians, (-1, 3)), np.diff(starts, append=len(rows))


def _marked_span(
    case: Case, reference: Waves, detected: Waves, points: Sequence[int], disputed: Waves
) -> None:
    """Judge a channel in which every wave between the first and the last mark is marked."""
    marks = known(np.vstack(list(reference.values())))
    if not len(marks):
        return
    first, last = marks.min(), marks.max()
    span = np.arange(np.ceil(first), last + 1)
    for kind in KIND_NAMES:
        marked, rows = reference[kind], detected[kind]
        middles = np.ma.masked_invalid(rows).mean(axis=1).filled(np.nan)
        inside = rows[(first <= middles) & (middles <= last)]
        for point in points:
            matching = match_points(marked[:, point], rows[:, point], case.record.fs)
            false = np.isin(matching.extra, inside[:, point])
            case.count(kind, point, matching.errors_ms, false.sum())

        unbounded = marked[np.isnan(marked[:, OFFSET] - marked[:, ONSET])]
        unsure = np.vstack([unbounded, disputed[kind]])[:, PEAK]
        samples = span[~near(span, unsure, case.reach)]
        case.tallies.samples[kind].add(_covered(samples, marked), _covered(samples, rows))


def _covered(samples: Samples, rows: Samples) -> NDArray[np.bool_]:
    """Return which samples lie in a wave that has both its boundaries."""
    rows = rows[rows[:, ONSET] <= rows[:, OFFSET]]
    begun = np.searchsorted(np.sort(rows[:, ONSET]), samples, side="right")
    return begun > np.searchsorted(np.sort(rows[:, OFFSET]), samples)


def _intervals(case: Case, reference: Waves, detected: Waves) -> None:
    beats, fs = centres(reference["QRS"]), case.record.fs
    expected, measured = (median_intervals_ms(waves, beats, fs) for waves in (reference, detected))
    for name, truth, value in zip(INTERVAL_NAMES, expected, measured, strict=True):
        errors_ms = value - known(np.array([truth]))
        false = np.isnan(truth) and not np.isnan(value)
        case.tallies.intervals[name].add(str(case.record.path), errors_ms, int(false))


def _best_of(case: Case, channels: Sequence[Waves]) -> None:
    """Judge each of the marked points by the channel that comes closest to it."""
    reference, fs = case.record.waves("q1c"), case.record.fs
    beats = reference["QRS"][:, PEAK]
    without_p = beats[~_preceded(beats, reference["P"], MARKED_P_REACH_S * fs)]
    invented_p = min(_preceded(without_p, c["P"], DETECTED_P_REACH_S * fs).sum() for c in channels)
    for kind in KIND_NAMES:
        for point in (ONSET, PEAK, OFFSET):
            marks = reference[kind][:, point]
            matchings = [match_points(marks, channel[kind][:, point], fs) for channel in channels]
            errors_ms = np.array([matching.errors_ms for matching in matchings])
            best = np.nan_to_num(np.abs(errors_ms), nan=np.inf).argmin(axis=0)
            doubled = min(len(known(match_points(marks, m.extra, fs).errors_ms)) for m in matchings)
            false = doubled + invented_p * (kind == "P")
            case.count(kind, point, errors_ms[best, np.arange(len(best))], false)


def _preceded(beats: Samples, p_waves: Samples, reach: float) -> NDArray[np.bool_]:
    peaks = np.sort(known(centres(p_waves)))
    return np.searchsorted(peaks, beats - reach, side="right") < np.searchsorted(peaks, beats)
