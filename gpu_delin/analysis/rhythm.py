"""RR intervals, episodes and counts of whole records, or of a long one part by part."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cpu_ref.types import Ints, Mask, Rows
from gpu_delin.analysis import episodes as kinds
from gpu_delin.analysis.beats import CONDUCTED, LABELS, UNKNOWN, VENTRICULAR
from gpu_delin.analysis.episodes import PAUSE_S, durations, episodes, merged
from gpu_delin.analysis.findings import Clock
from gpu_delin.analysis.groups import Groups, Values, keys_of, quantiles

CONTEXT_BEATS = 2  # what a part must have of its neighbours: a run is three beats


class Readable:
    """What remains of some records beside their gaps, their noise and their flutter."""

    def __init__(self, stretches: Rows, n_samples: Ints) -> None:
        self.stretches = _flutter_first(merged(stretches))
        lost = stretches.copy()
        lost["kind"] = kinds.UNREADABLE
        self._lost = merged(lost)
        self._n_samples = n_samples
        self.n_readable = n_samples - durations(self._lost, len(n_samples))

    def around(self, owner: Ints, sample: Ints) -> tuple[Ints, Ints]:
        """Return the first and last sample of the readable run at each sample; outside, itself."""
        lost, last = self._lost, self._n_samples[owner] - 1
        if not len(lost):
            return np.zeros_like(last), last
        at = np.searchsorted(keys_of(lost["owner"], lost["onset"]), keys_of(owner, sample), "right")
        before, after = lost.take(at - 1, mode="clip"), lost.take(at, mode="clip")
        first = np.where((at > 0) & (before["owner"] == owner), before["offset"] + 1, 0)
        last = np.where((at < len(lost)) & (after["owner"] == owner), after["onset"] - 1, last)
        return first, last


@dataclass(frozen=True)
class Rhythm:
    """Of each record. Times are in samples, so that parts add up exactly."""

    totals: dict[str, Values]
    longest_rr: Values
    qts: tuple[Ints, Values, Ints]  # of the dominant beats: the record, the QT, and how many
    episodes: Rows  # but for those of `Readable`

    @classmethod
    def of_parts(cls, parts: Sequence[Self]) -> Self:
        """Join parts of one record."""
        _, values, counts = map(np.concatenate, zip(*(part.qts for part in parts), strict=True))
        distinct, place = np.unique(values, return_inverse=True)
        return cls(
            {name: np.sum([part.totals[name] for part in parts], 0) for name in parts[0].totals},
            np.max([part.longest_rr for part in parts], axis=0),
            (np.zeros(len(distinct), int), distinct, np.bincount(place, counts).astype(int)),
            merged(np.concatenate([part.episodes for part in parts])),
        )

    def qt_quartiles(self) -> Values:
        """One beat has no spread."""
        (owner, values, counts), n_records = self.qts, len(self.longest_rr)
        quartiles = quantiles(owner, values, n_records, [0.25, 0.75], counts)
        return np.where(np.bincount(owner, counts, n_records) > 1, quartiles, np.nan)


@dataclass(frozen=True)
class TimedBeats:
    beats: Rows  # BEAT
    owner: Ints
    rr: Values  # in samples
    nn: Values


def measure_rhythm(
    beats: Rows, by_record: Groups, readable: Readable, clock: Clock, own: slice = slice(None)
) -> tuple[TimedBeats, Rhythm]:
    """Measure the beats in `own`. The others are CONTEXT_BEATS of the parts around."""
    owner, sample, n_records = by_record.of_row, beats["sample"], len(by_record.counts)
    first, last = readable.around(owner, sample)
    is_readable = first <= sample
    beats["label"][~is_readable & ~beats["dominant"]] = UNKNOWN
    label = beats["label"]

    previous = by_record.shifted(sample, -1)
    rr = np.where(is_readable & (previous >= first), sample - previous, np.nan)
    has_rr = ~np.isnan(rr)
    ends_run = is_readable & ~(by_record.shifted(has_rr, 1, 0) > 0)
    nn = np.where((label == CONDUCTED) & (by_record.shifted(label, -1) == CONDUCTED), rr, np.nan)
    nn_step = nn - by_record.shifted(nn, -1)

    is_own = np.zeros(len(beats), bool)
    is_own[own] = True
    since = np.where(has_rr, previous, first).astype(np.int64)
    longest = PAUSE_S * clock.human_fs
    fibrillating = beats["fibrillating"] & is_readable
    follows_v = (label == VENTRICULAR) & (by_record.shifted(label, -1) == VENTRICULAR) & has_rr

    def spans(kind: int, which: Mask, onset: Ints, offset: Ints) -> Rows:
        at = np.flatnonzero(which & is_own)
        return episodes(owner[at], kind, onset[at], offset[at])

    found = [
        # After lost time a flat line is likelier an amplifier that is still recovering.
        spans(kinds.PAUSE, (has_rr | (since == 0)) & (sample - since > longest), since, sample),
        spans(kinds.PAUSE, ends_run & (last - sample > longest), sample, last),
        spans(kinds.FIBRILLATION, fibrillating, since + has_rr, np.where(ends_run, last, sample)),
        spans(
            kinds.VENTRICULAR_RUN,
            follows_v & (by_record.shifted(follows_v, -1, 0) > 0),
            np.roll(sample, 2),
            sample,
        ),
    ]
    dominant = beats["dominant"]
    each = {
        **{"beats": is_own, "dominant": dominant},
        **{name: label == index for index, name in enumerate(LABELS)},
        **{"n_rr": has_rr, "rr": rr, "n_nn": nn == nn, "nn": nn, "nn_squared": nn * nn},
        **{"n_nn_step": nn_step == nn_step, "nn_step_squared": nn_step * nn_step},
    }
    totals = {
        name: np.bincount(owner[own], np.fmax(values[own], 0), n_records).astype(np.float64)
        for name, values in each.items()
    }
    longest_rr = np.zeros(n_records)
    np.fmax.at(longest_rr, owner[own], rr[own])
    timed = np.flatnonzero(is_own & dominant & ~np.isnan(beats["qt"]))
    qts = owner[timed], beats["qt"][timed].astype(np.float64), np.ones(len(timed), int)
    rhythm = Rhythm(totals, longest_rr, qts, merged(np.concatenate(found)))
    return TimedBeats(beats[own], owner[own], rr[own], nn[own]), rhythm


def _flutter_first(stretches: Rows) -> Rows:
    """Cut the flutter out of the unreadable stretches that overlap it."""
    is_flutter = stretches["kind"] == kinds.FLUTTER
    if not is_flutter.any():
        return stretches
    flutter, others = stretches[is_flutter], stretches[~is_flutter]

    def keys(rows: Rows, name: str, shift: int = 0) -> Ints:
        return keys_of(rows["owner"], rows[name] + shift)

    def covers(rows: Rows, at: Ints) -> Mask:
        begun = np.searchsorted(keys(rows, "onset"), at, side="right")
        return begun > np.searchsorted(keys(rows, "offset"), at)

    edges = np.unique([keys(stretches, "onset"), keys(stretches, "offset", 1)])
    kept = covers(others, edges[:-1]) & ~covers(flutter, edges[:-1])
    owner, onset = np.divmod(edges[:-1][kept], keys_of(np.array(1), np.array(0)))
    cut = episodes(owner, kinds.UNREADABLE, onset, onset + np.diff(edges)[kept] - 1)
    return merged(np.concatenate([flutter, cut]))
