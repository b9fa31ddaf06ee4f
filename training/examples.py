"""Cutting, distorting and batching training windows."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.ndimage import convolve1d
from scipy.signal import firwin

from cpu_ref.methods.atrousnet.features import RATE_HZ, Activations, features
from cpu_ref.types import QRS, Floats, Mask, P
from training import databases
from training.atria import Atria
from training.labels import NOTHING, SOURCE_HZ, UNKNOWN, Labels, Recording, inside, mark, samples
from training.rhythms import rebuild
from training.shapes import Stretch, add_discordance, long_qt, warped_times, wide_qrs

WINDOW = 1280  # samples, about five seconds
ARTEFACT_LIMIT = 3
REBUILT_PER_RECORD = {"ludb": 20, "rdb": 10, "qtdb": 30}
REBUILT_SHARE = 0.25
WARPED_SHARE = 0.25
NO_ECG_SHARE, STYLISED_SHARE = 0.22, 0.06  # of the windows of any source
INVERTED_SHARE = 0.3
ECHO_DELAY = 100  # batches

# Every batch has the same make-up: for each number of leads, the sources of its windows.
BATCH = {
    12: ("ludb", "ludb", "rdb", "rdb"),
    5: ("ludb", "rdb", "rdb", "rdb", "any"),
    2: ("qtdb", "qtdb", "qtdb", "qtdb", "mitdb", "mitdb", "mitdb", "any"),
    1: ("ludb", "any", "any"),
}
WITH_BOUNDARIES = ("ludb", "rdb", "qtdb")  # MIT-BIH marks only peaks.
AT_100_HZ = firwin(25, 45, fs=RATE_HZ).astype(np.float32)
SECONDS = np.arange(WINDOW, dtype=np.float32) / RATE_HZ

Window = tuple[Floats, Labels, Labels]  # the signal, its leads' labels and the fused ones


@dataclass(frozen=True)
class Batch:
    frames: Activations  # (rows, frames, channels): the leads of all windows, in BATCH's order
    leads: Labels  # (rows, samples)
    fused: Labels  # (windows, samples)
    distorted: Mask  # (rows,)
    has_long_qt: Mask  # (windows,)


@cache
def _recordings(data: Path) -> dict[str, list[Recording]]:
    readers = (databases.ludb, databases.rdb, databases.qtdb, databases.mitdb)
    return {read.__name__: list(read(data)) for read in readers}


class Examples:
    def __init__(
        self, data: Path, rng: Generator, plain_share: float, long_qt_share: float
    ) -> None:
        """`plain_share` of the 12-lead windows are left much as they were recorded.

        `long_qt_share` of the windows with marked boundaries have each ST-T drawn out.
        """
        self.rng, self.real = rng, _recordings(data)
        self.plain_share, self.long_qt_share = plain_share, long_qt_share
        atria = Atria(self.real["ludb"] + self.real["rdb"], rng)
        self.rebuilt = {
            name: [
                rebuild(recording, atria, rng)
                for recording in self.real[name] * count
                if recording.beats is not None
            ]
            for name, count in REBUILT_PER_RECORD.items()
        }
        recorded = databases.noises(data)[:, :: SOURCE_HZ // RATE_HZ]
        white = rng.standard_normal((1, recorded.shape[1]), np.float32)
        self.noises = np.ascontiguousarray(np.concatenate([recorded, white]))

    def __iter__(self) -> Iterator[Batch]:
        """Yield each batch twice, far apart and with other leads inverted, which costs less."""
        waiting: deque[Batch] = deque()
        while True:
            waiting.append(self._batch())
            yield self._inverted(waiting[-1])
            if len(waiting) > ECHO_DELAY:
                yield self._inverted(waiting.popleft())

    def _inverted(self, batch: Batch) -> Batch:
        """The features are odd functions of the signal, so their sign can stand for its."""
        flipped = batch.distorted & (self.rng.random(len(batch.frames)) < INVERTED_SHARE)
        signs = np.where(flipped, -1, 1).astype(np.int16)
        return replace(batch, frames=batch.frames * signs[:, None, None])

    def _batch(self) -> Batch:
        windows, distorted, has_long_qt = [], [], []
        for n_leads, names in BATCH.items():
            for name in names:
                is_plain = n_leads == 12 and self.rng.random() < self.plain_share
                # Even a draw that cannot win would shift all later ones, and so the weights.
                may_be_long = self.long_qt_share > 0 and name in WITH_BOUNDARIES
                is_long = may_be_long and self.rng.random() < self.long_qt_share
                make = self._plain if is_plain else self._window
                windows.append(make(name, n_leads, long_qt if is_long else None))
                distorted += [not is_plain] * n_leads
                has_long_qt.append(is_long)
        signals, leads, fused = zip(*windows, strict=True)
        signal = np.concatenate(signals).clip(-ARTEFACT_LIMIT, ARTEFACT_LIMIT)
        labels = np.concatenate(leads), np.stack(fused)
        return Batch(features(signal), *labels, np.array(distorted), np.array(has_long_qt))

    def _plain(self, name: str, n_leads: int, stretch: Stretch | None) -> Window:
        rng, pool = self.rng, self.real[name]
        recording, speed = pool[rng.integers(len(pool))], _usual_speed(rng)
        signal, leads, fused = _cut(recording, n_leads, speed, stretch, rng, plain=True)
        return signal * np.exp(rng.normal(0, 0.1, (n_leads, 1))).astype(np.float32), leads, fused

    def _window(self, name: str, n_leads: int, stretch: Stretch | None) -> Window:
        rng = self.rng
        if name == "any":
            draw = rng.random()
            if draw > 1 - STYLISED_SHARE:
                return _stylised(n_leads, rng)
            if draw < NO_ECG_SHARE:
                nothing = np.full((n_leads, WINDOW), NOTHING, np.uint8)
                return self._no_ecg(n_leads), nothing, nothing[0]
            name = rng.choice(["ludb", "rdb", "qtdb", "mitdb"][: 4 if n_leads <= 2 else 2])
        is_rebuilt = name in self.rebuilt and rng.random() < REBUILT_SHARE
        pool = (self.rebuilt if is_rebuilt else self.real)[name]
        if stretch is None and name in WITH_BOUNDARIES and rng.random() < WARPED_SHARE:
            stretch = wide_qrs
        recording = pool[rng.integers(len(pool))]
        speed = _usual_speed(rng) if stretch is long_qt else _speed(rng)
        signal, leads, fused = _cut(recording, n_leads, speed, stretch, rng)
        if stretch is wide_qrs and rng.random() < 0.5:
            add_discordance(signal, leads, fused, rng)
        if rng.random() < 0.06:
            _add_pacing_spikes(signal, fused, rng)
        self._add_noise(signal)
        if rng.random() < 0.08:
            signal = convolve1d(signal, AT_100_HZ, mode="nearest")
        if n_leads > 1 and rng.random() < 0.12:
            self._detach(signal, leads)
        return signal * _gains(n_leads, rng), leads, fused

    def _noise(self, n_leads: int, rows: slice = slice(None)) -> Floats:
        kinds = self.rng.choice(np.arange(len(self.noises))[rows], n_leads)
        starts = self.rng.integers(self.noises.shape[1] - WINDOW, size=n_leads)
        return np.stack(
            [self.noises[k, s : s + WINDOW] for k, s in zip(kinds, starts, strict=True)]
        )

    def _sizes(self, n_leads: int, low: float, high: float) -> Floats:
        """Return a size for each lead, spread around one drawn evenly on a log scale."""
        shared = self.rng.uniform(np.log(low), np.log(high))
        return np.exp(shared + self.rng.normal(0, 0.5, (n_leads, 1))).astype(np.float32)

    def _sine(self, n_leads: int, frequency_hz: float) -> Floats:
        phases = self.rng.uniform(0, 2 * np.pi, (n_leads, 1)).astype(np.float32)
        return np.sin(np.float32(2 * np.pi * frequency_hz) * SECONDS + phases)

    def _add_noise(self, signal: Floats) -> None:
        rng, n = self.rng, len(signal)
        if rng.random() < 0.45:
            signal += self._noise(n) * self._sizes(n, 0.005, 0.1)
        if rng.random() < 0.4:
            signal += self._noise(n, slice(-1, None)) * self._sizes(n, 0.002, 0.025)
        if rng.random() < 0.25:  # what conditioning leaves of wander
            signal += self._sine(n, rng.uniform(0.15, 1)) * self._sizes(n, 0.03, 0.35)
        if rng.random() < 0.12:
            signal += self._sine(n, int(rng.choice([50, 60]))) * self._sizes(n, 0.005, 0.1)
        if rng.random() < 0.15:  # a burst in one lead
            burst = np.exp(-(((SECONDS - rng.uniform(0, 5)) / rng.uniform(0.2, 1.5)) ** 2))
            signal[rng.integers(n)] += (
                self._noise(1)[0] * burst * rng.uniform(0.1, 0.3 + 0.2 * (n > 1))
            )

    def _no_ecg(self, n_leads: int) -> Floats:
        """Return noise as conditioning leaves it, or as it looks in a stretch among beats."""
        rng = self.rng
        signal = self._noise(n_leads, slice(-1, None) if rng.random() < 0.4 else slice(None))
        if rng.random() < 0.25:
            signal = 0.02 * signal + self._sine(n_leads, np.exp(rng.uniform(-1, 4.2)))
        elif rng.random() < 0.4:
            signal = convolve1d(signal, np.hanning(rng.integers(4, 30)).astype(np.float32))
        size = rng.uniform(0.8, 2) if rng.random() < 0.7 else np.exp(rng.uniform(-7, 0))
        return signal * (np.float32(size) / (np.ptp(signal, axis=1, keepdims=True) + 1e-9))

    def _detach(self, signal: Floats, leads: Labels) -> None:
        """Turn up to a third of the leads, or one of two, into noise or a flat line."""
        rng = self.rng
        lost = rng.choice(len(signal), rng.integers(max(len(signal) // 3, 1)) + 1, replace=False)
        start = rng.integers(WINDOW) if rng.random() < 0.5 else 0
        signal[lost, start:] = self._no_ecg(len(lost))[:, start:] * (rng.random() < 0.75)
        leads[lost, start:] = UNKNOWN


def _cut(
    recording: Recording,
    n_leads: int,
    speed: float,
    stretch: Stretch | None,
    rng: Generator,
    plain: bool = False,
) -> Window:
    """Cut a window out of leads that, unless it is plain, are blended a little with others."""
    step, length = speed * SOURCE_HZ / RATE_HZ, recording.signal.shape[1]
    centre = rng.choice(recording.centres) + rng.uniform(-1, 1) * samples(800)
    start = max(min(centre - step * WINDOW / 2, length - step * WINDOW - 2), 0)
    times = start + step * np.arange(WINDOW)
    if stretch:
        times = warped_times(recording.fused, times, stretch, rng)
    beyond = times > length - 2
    times[beyond] = length - 2

    first = int(start)
    piece = recording.signal[:, first : int(times[-1]) + 2]
    chosen = rng.permutation(len(piece))[:n_leads]
    nearest = np.rint(times).astype(int)
    leads, fused = recording.leads.take(nearest, axis=1)[chosen], recording.fused[nearest]
    leads[:, beyond] = fused[beyond] = UNKNOWN

    blend = np.eye(len(piece), dtype=np.float32)[chosen]
    if not plain and rng.random() < 0.5:
        spread = 0.15 if leads.any() else 0.5
        blend[np.arange(n_leads), rng.integers(len(piece), size=n_leads)] += spread * rng.uniform(
            -1, 1, n_leads
        )
    piece = blend @ piece
    index, weight = times.astype(int) - first, (times % 1).astype(np.float32)
    signal = piece.take(index, axis=1) * (1 - weight) + piece.take(index + 1, axis=1) * weight

    return signal, leads, fused


def _stylised(n_leads: int, rng: Generator) -> Window:
    """Return beats as the simplest simulators draw them: one smooth ripple on a flat line."""
    rr = rng.uniform(0.4, 1.4) * RATE_HZ
    period = min(rr * rng.uniform(0.08, 0.26), 0.26 * RATE_HZ)
    rise, decay, skew = rng.uniform(0.2, 0.45), rng.uniform(0.3, 1), rng.uniform(-0.5, 0.5)
    peaks = np.arange(-rng.uniform(0, rr), WINDOW + rr, rr)
    cycles = (np.arange(WINDOW) - peaks[:, None]) / period
    envelope = np.exp(-np.where(cycles < 0, (cycles / rise) ** 2, np.hypot(cycles / decay, 1) - 1))
    phase = np.where(cycles < 0, rng.uniform(0.3, 1), 1) * 2 * np.pi * cycles + skew
    ripple = (envelope * np.cos(phase)).sum(axis=0)
    noise = rng.normal(0, np.exp(rng.uniform(-9, -4)), (n_leads, WINDOW))
    signal = (ripple - ripple.mean()) / np.ptp(ripple) + noise

    fused = np.full(WINDOW, UNKNOWN, np.uint8)
    for kind in (P, QRS):
        mark(fused, kind, 0, WINDOW, False)
    for peak in peaks:
        mark(fused, QRS, peak - 0.7 * period, peak + period, None)
        mark(fused, QRS, peak - 0.3 * period, peak + 0.3 * period, True)
    leads = np.full(signal.shape, UNKNOWN, np.uint8)
    return signal.astype(np.float32) * _gains(n_leads, rng), leads, fused


def _usual_speed(rng: Generator) -> float:
    return np.exp(rng.normal(0, 0.04))


def _speed(rng: Generator) -> float:
    draw = rng.random()
    if draw < 0.08:
        return rng.uniform(1.3, 2.15)  # a newborn's
    if draw < 0.1:
        return rng.uniform(0.5, 0.8)  # very wide waves
    return np.exp(rng.normal(0, 0.1))


def _add_pacing_spikes(signal: Floats, fused: Labels, rng: Generator) -> None:
    """Add spikes just before each P wave or QRS, or at a steady rate that captures nothing."""
    if rng.random() < 0.25:
        at = np.arange(rng.integers(RATE_HZ), WINDOW, rng.integers(RATE_HZ // 2, RATE_HZ))
    else:
        paced = inside(fused, int(rng.choice([P, QRS]))).astype(np.int8)
        at = np.flatnonzero(np.diff(paced) > 0) - rng.integers(2, 8)
    at = at[(at >= 0) & (at < WINDOW - 2)]
    heights = rng.normal(0, rng.uniform(0.2, 1.5), (len(signal), 1)) * rng.uniform(0.6, 1, len(at))
    for lag, share in enumerate((1, rng.uniform(-0.6, 0.8), rng.uniform(-0.3, 0.1))):
        signal[:, at + lag] += share * heights


def _gains(n_leads: int, rng: Generator) -> Floats:
    """Return a gain for each lead, or for each of its samples if the gain takes a step."""
    gains = np.exp(rng.normal(0, 0.2, (n_leads, 1)))
    if rng.random() < 0.1:
        gains = -gains
    if rng.random() < 0.1:
        after = rng.uniform(-3, 5) < SECONDS
        gains = gains * np.where(after ^ (rng.random() < 0.5), np.exp(rng.uniform(-2.3, 1.4)), 1)
    return gains.astype(np.float32)
