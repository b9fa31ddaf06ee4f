"""Cutting, distorting and batching training windows."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import convolve1d
from scipy.signal import firwin

from cpu_ref.methods.atrousnet.features import RATE_HZ, features
from cpu_ref.preprocess import LIMIT
from cpu_ref.types import Floats, Ints, Mask
from training import morphology
from training.atria import Atria
from training.conditioning import at_unit_height, without_wander
from training.labels import NOTHING, SOURCE_HZ, UNKNOWN, WINDOW, Labels, Recording, Window, samples
from training.noise import SECONDS, Noise
from training.pacing import Pacemaker
from training.rhythms import rebuild
from training.stylised import stylised
from training.warps import Stretch, long_qt, warped_times, wide_qrs

# Every batch has the same make-up: for each number of leads, the sources of its windows.
BATCH = {
    12: ("ludb", "ludb", "rdb", "chapman"),
    5: ("ludb", "rdb", "rdb", "any"),
    2: ("qtdb", "qtdb", "qtdb", "qtdb", "mitdb", "mitdb", "mitdb", "any"),
    1: ("ludb", "any", "any", "icu", "cinc2017"),
}
STAND_INS = {"chapman": "rdb", "cinc2017": "rdb"}  # until a model can label those
TWELVE_LEADS = ("ludb", "rdb", "chapman")
WITH_BOUNDARIES = (*TWELVE_LEADS, "qtdb")
REBUILT_PER_RECORD = {"ludb": 20, "rdb": 10, "qtdb": 30}
ECHO_DELAY = 100  # batches

# Shares of the windows that can have it.
NO_ECG, STYLISED = 0.3, 0.05  # of those from any source
REBUILT, WIDE_QRS, LONG_QT = 0.25, 0.2, 0.06
RESHAPED = {
    morphology.add_late_r: 0.05,
    morphology.add_second_hump: 0.08,
    morphology.add_u_waves: 0.04,
    morphology.raise_t_waves: 0.04,
    morphology.remove_t_waves: 0.035,
    morphology.stop_ventricles: 0.07,
}
PACED, NARROW_BAND, DETACHED, INVERTED = 0.09, 0.12, 0.12, 0.3
AT_100_HZ = firwin(25, 45, fs=RATE_HZ).astype(np.float32)


@dataclass(frozen=True)
class Batch:
    frames: Ints  # (rows, frames, channels): the leads of all windows, in BATCH's order
    leads: Labels  # (rows, samples)
    fused: Labels  # (windows, samples)
    distorted: Mask  # (rows,)


class Examples:
    def __init__(
        self, real: Mapping[str, list[Recording]], noise: Noise, rng: Generator, plain_share: float
    ) -> None:
        """`plain_share` of the 12-lead windows are left much as they were recorded."""
        self.real, self.noise, self.rng, self.plain_share = real, noise, rng, plain_share
        self.pacemaker = Pacemaker(rng)
        atria = Atria(real["ludb"] + real["rdb"], rng)
        self.rebuilt = {
            name: [rebuild(it, atria, rng) for it in real[name] * count if it.beats is not None]
            for name, count in REBUILT_PER_RECORD.items()
        }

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
        flipped = batch.distorted & (self.rng.random(len(batch.frames)) < INVERTED)
        signs = np.where(flipped, -1, 1).astype(np.int8)
        return replace(batch, frames=batch.frames * signs[:, None, None])

    def _batch(self) -> Batch:
        windows, distorted = [], []
        for n_leads, names in BATCH.items():
            for name in names:
                is_plain = n_leads == 12 and self.rng.random() < self.plain_share
                windows.append((self._plain if is_plain else self._distorted)(name, n_leads))
                distorted += [not is_plain] * n_leads
        signal = np.concatenate([window.signal for window in windows]).clip(-LIMIT, LIMIT)
        leads = np.concatenate([window.leads for window in windows])
        fused = np.stack([window.fused for window in windows])
        return Batch(features(signal), leads, fused, np.array(distorted))

    def _available(self, name: str) -> str:
        """Chapman's turns are shared with RDB, which was cut from the same collection."""
        is_shared = name == "chapman" and self.rng.random() < 0.4
        return STAND_INS[name] if is_shared or name not in self.real else name

    def _plain(self, name: str, n_leads: int) -> Window:
        rng, pool = self.rng, self.real[self._available(name)]
        window = _cut(pool[rng.integers(len(pool))], n_leads, _usual_speed(rng), None, rng, True)
        window.signal *= np.exp(rng.normal(0, 0.1, (n_leads, 1)))
        return window

    def _distorted(self, name: str, n_leads: int) -> Window:
        rng = self.rng
        draw = rng.random() if name == "any" else 1
        if draw < NO_ECG:
            nothing = np.full((n_leads, WINDOW), NOTHING, np.uint8)
            return Window(self.noise.no_ecg(n_leads), nothing, nothing[0])
        if name == "any":
            name = rng.choice(TWELVE_LEADS if n_leads > 2 else (*WITH_BOUNDARIES, "mitdb"))
        if draw < NO_ECG + STYLISED:
            window = stylised(n_leads, rng)
        else:
            window = self._troubled(self._available(name), n_leads)
        window.signal *= _gains(n_leads, rng)
        return window

    def _troubled(self, name: str, n_leads: int) -> Window:
        rng = self.rng
        window, is_altered = self._reshaped(name, n_leads)
        if rng.random() < PACED:
            self.pacemaker.add_spikes(window)
            is_altered = True
        if name != "icu" or rng.random() < 0.5:
            self.noise.add_to(window.signal)
        if rng.random() < NARROW_BAND:
            window.signal = convolve1d(window.signal, AT_100_HZ, mode="nearest")
        if is_altered:
            window.signal = at_unit_height(without_wander(window.signal), rng)
        if n_leads > 1 and rng.random() < DETACHED:
            self.noise.detach(window)
        return window

    def _reshaped(self, name: str, n_leads: int) -> tuple[Window, bool]:
        """Return a window, and whether its heights or its baseline have changed."""
        rng = self.rng
        is_rebuilt = name in self.rebuilt and rng.random() < REBUILT
        pool = (self.rebuilt if is_rebuilt else self.real)[name]
        draw = rng.random() if name in WITH_BOUNDARIES else 1
        stretch = wide_qrs if draw < WIDE_QRS else long_qt if draw < WIDE_QRS + LONG_QT else None
        speed = _usual_speed(rng) if stretch is long_qt else _speed(rng)
        window = _cut(pool[rng.integers(len(pool))], n_leads, speed, stretch, rng)
        if stretch is wide_qrs and rng.random() < 0.5:
            morphology.add_discordance(window, rng)
        elif name in WITH_BOUNDARIES:
            chosen = np.searchsorted(np.cumsum(list(RESHAPED.values())), rng.random())
            if chosen < len(RESHAPED):
                list(RESHAPED)[chosen](window, rng)
                return window, True
        return window, False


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
    return Window(signal, leads, fused)


def _usual_speed(rng: Generator) -> float:
    return np.exp(rng.normal(0, 0.04))


def _speed(rng: Generator) -> float:
    draw = rng.random()
    if draw < 0.08:
        return rng.uniform(1.3, 2.15)  # a newborn's
    if draw < 0.1:
        return rng.uniform(0.5, 0.8)  # very wide waves
    return np.exp(rng.normal(0, 0.1))


def _gains(n_leads: int, rng: Generator) -> Floats:
    """Return a gain for each lead, or for each of its samples if the gain takes a step."""
    gains = np.exp(rng.normal(0, 0.2, (n_leads, 1)))
    if rng.random() < 0.1:
        gains = -gains
    if rng.random() < 0.07:
        after = rng.uniform(-3, 5) < SECONDS
        gains = gains * np.where(after ^ (rng.random() < 0.5), np.exp(rng.uniform(-2.3, 1.4)), 1)
    return gains.astype(np.float32)
