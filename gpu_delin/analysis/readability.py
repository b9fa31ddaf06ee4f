"""Which stretches of a window can be read, and what the others hold."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.analysis.activity import ECHO_LAGS, SLOTS_PER_SECOND, UNITS
from cpu_ref.analysis.beat_shapes import DOMINANT
from cpu_ref.postprocess.rows import GAP
from cpu_ref.types import Floats, Ints, Mask, Rows
from gpu_delin.analysis import perceptron
from gpu_delin.analysis.beats import WindowBeats
from gpu_delin.analysis.episodes import FLUTTER, PAUSE_S, UNREADABLE, episodes
from gpu_delin.analysis.groups import Groups, Values, columns_of
from gpu_delin.analysis.perceptron import Feature

CLASSES = READABLE, NOISE, FLUTTERING, NOT_ECG, TOO_FAST = range(5)
SEGMENT_SLOTS = 2 * SLOTS_PER_SECOND  # a window's last segment takes in what is left over
NEIGHBOURS = 2  # segments to either side
# A pause holds nothing but P waves. Its first slots are left out, for the T wave of the last beat.
T_WAVE_S, QRS_S = 0.6, 0.12
QUIET_HEIGHT, QUIET_SLOPE = 0.6, 0.25  # of the window's typical beat


class Segments:
    """The windows of a batch, cut into slots of half a second and those into segments of two."""

    def __init__(self, beats: WindowBeats) -> None:
        found, activity = beats.found, beats.found.outputs["activity"]
        self.slot_samples = found.clock.human_fs / SLOTS_PER_SECOND
        n_slots = np.maximum((activity["n_samples"] > 0).sum(axis=1), 1)
        self.slots_by_window = Groups(n_slots)
        self.slots = columns_of(activity, self.slots_by_window)
        self.by_window = by_window = Groups(np.maximum(n_slots // SEGMENT_SLOTS, 1))
        self.window = by_window.of_row
        place = by_window.rows - by_window.starts[self.window]
        self.first_slot = self.slots_by_window.starts[self.window] + place * SEGMENT_SLOTS
        self.onset = np.ceil(place * SEGMENT_SLOTS * self.slot_samples).astype(np.int64)
        following = by_window.shifted(self.onset, 1, np.inf)
        self.offset = np.minimum(following, found.lengths[self.window]).astype(np.int64) - 1

        window = beats.by_window.of_row
        slot = np.minimum(beats.beats["sample"] // self.slot_samples, n_slots[window] - 1)
        self.slot_of_beat = self.slots_by_window.starts[window] + slot.astype(np.int64)
        self.of_beat = np.searchsorted(self.first_slot, self.slot_of_beat, side="right") - 1

    def overlap(self, stretches: Rows) -> Mask:
        starts, windows = (
            (self.window << 32) + self.onset,
            stretches["owner"].astype(np.int64) << 32,
        )
        first = np.searchsorted(starts, windows + stretches["onset"], side="right") - 1
        stop = np.searchsorted(starts, windows + stretches["offset"], side="right")
        n = len(starts) + 1
        return (np.bincount(first, minlength=n) - np.bincount(stop, minlength=n)).cumsum()[:-1] > 0


def judge_readability(beats: WindowBeats) -> None:
    segments = Segments(beats)
    beats.segment_scores = scores = perceptron.scores("segments", segment_features(beats, segments))
    beats.segment_of_beat = segments.of_beat
    verdicts, windows = scores.argmax(axis=0), beats.found.windows[segments.window]
    fused = beats.fused
    gaps = episodes(fused.window, UNREADABLE, fused["onset"], fused["offset"])[fused["kind"] == GAP]
    if len(gaps):  # the line that bridges a gap says nothing of the heart
        verdicts[(verdicts != READABLE) & segments.overlap(gaps)] = NOISE

    middles = windows["start"] + (segments.onset + segments.offset) // 2
    in_core = (windows["core_start"] <= middles) & (middles < windows["core_stop"])
    cells = (segments.window * len(CLASSES) + verdicts)[in_core]
    n_cells = len(beats.found.windows) * len(CLASSES)
    beats.segment_counts = np.bincount(cells, minlength=n_cells).reshape(-1, len(CLASSES))

    kinds = np.where(verdicts == FLUTTERING, FLUTTER, UNREADABLE)
    judged = episodes(segments.window, kinds, segments.onset, segments.offset)
    beats.stretches = np.concatenate(
        [judged[verdicts != READABLE], gaps, _beatless(beats, segments)]
    )


def segment_features(beats: WindowBeats, segments: Segments) -> Floats:
    """Describe each segment, its surroundings and its window."""
    n, shapes, by_window = len(segments.window), beats.shapes, segments.by_window

    def total(name: str) -> Values:
        return np.add.reduceat(segments.slots[name], segments.first_slot, dtype=np.float64)

    def extreme(fold: np.ufunc, name: str) -> Values:
        return fold.reduceat(segments.slots[name], segments.first_slot) / (UNITS * n_leads)

    n_leads = np.maximum(segments.slots["n_leads"][segments.first_slot], 1.0)
    n_samples, energy, slopes = (total(name) + 1 for name in ("n_samples", "energy", "slope"))
    size, slope = np.sqrt(energy / n_samples) / UNITS, slopes / n_samples / UNITS
    height, steepest = (extreme(np.maximum, name) + 0.01 for name in ("height", "steepest"))
    of_signal = [
        *(4 * size, height, steepest, 2 * size / height, 4 * slope / steepest, slope / size),
        extreme(np.minimum, "height") / height,
        extreme(np.minimum, "steepest") / steepest,
        slopes / np.sqrt(n_samples * (total("slope_energy") + 1)),
        total("roughness") / slopes,
        *(total(f"echo_{lag}") / energy for lag in ECHO_LAGS),
    ]
    of_each_beat: list[Feature] = [
        *(1.0, shapes["likeness"] >= DOMINANT, beats.beats["confidence"]),
        *(shapes[name] for name in _SHAPE_FEATURES),
    ]
    counted = perceptron.quantised(of_each_beat, len(beats))
    sums = [np.bincount(segments.of_beat, row, n) for row in counted]
    own = np.vstack([np.ones(n), perceptron.quantised(of_signal, n), *sums]).astype(np.float32)

    def means(summed: NDArray[Any]) -> Floats:
        """Divide the signal's sums by the segments, and the beats' by the beats."""
        summed = summed.astype(np.float32)
        n_segments, signal, n_beats, of_beats = np.split(summed, np.cumsum([1, len(of_signal), 1]))
        per_beat = of_beats * perceptron.ONE / np.maximum(n_beats, 1)
        return np.rint(np.concatenate([signal / n_segments, n_beats / n_segments / 4, per_beat]))

    config, quality = beats.found.config, beats.found.outputs["lead_quality"]["quality"]
    in_window = means(np.add.reduceat(own, by_window.starts, axis=1))
    of_window = [quality.max(axis=1)[segments.window], n_leads > 1, config.gives_probability]
    return np.concatenate(
        [
            means(own),
            means(by_window.sums_around(own, NEIGHBOURS)),
            in_window.repeat(by_window.counts, axis=1),
            perceptron.quantised(of_window, n),
        ]
    )


_SHAPE_FEATURES = (
    *("likeness", "alike_share", "p_correlation", "t_correlation", "t_size"),
    *("sharpness", "usual_p_share", "usual_t_share"),
)


def _beatless(beats: WindowBeats, segments: Segments) -> Rows:
    """Return the long stretches without a beat that are too restless to be pauses."""
    found, by_window, samples = beats.found, beats.by_window, beats.beats["sample"]
    n_windows, fs = len(found.windows), found.clock.human_fs
    window = np.arange(n_windows).repeat(by_window.counts + 1)
    before = np.insert(samples, by_window.starts, -1)
    after = np.insert(samples, by_window.stops, found.lengths)
    is_empty = by_window.counts[window] == 0
    long = np.flatnonzero((after - before > PAUSE_S * fs) | is_empty)
    spans = episodes(window[long], UNREADABLE, before[long] + 1, after[long] - 1)
    if not len(spans):
        return spans

    slots_of = segments.slots_by_window
    of_slot = slots_of.of_row

    def exceeds(name: str, share: float) -> Mask:
        values = segments.slots[name].astype(np.float64)
        typical = by_window.median(values[segments.slot_of_beat], np.ones(len(beats), bool))
        return values > share * typical[of_slot]

    def slot(sample: Values) -> Ints:
        within = np.clip(sample, 0, slots_of.counts[spans["owner"]]).astype(np.int64)
        return slots_of.starts[spans["owner"]] + within

    passed = np.append(
        0, (exceeds("height", QUIET_HEIGHT) | exceeds("steepest", QUIET_SLOPE)).cumsum()
    )
    first = slot(np.ceil((spans["onset"] + T_WAVE_S * fs) / segments.slot_samples))
    stop = slot((spans["offset"] - QRS_S * fs) // segments.slot_samples)
    return spans[(passed[stop] > passed[first]) | is_empty[long]]
