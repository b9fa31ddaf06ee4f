"""Measure how far disturbances move `atrousnet`'s waves in held-out records."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import wfdb
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import resample_poly

from bench.pages import DOCS, markdown_table, publish, table_parser
from cpu_ref.types import KIND_NAMES
from gpu_delin.io.readers.in_memory import array_record
from training.held_out import held_out, waves_of

PAGE = DOCS / "accuracy.md"
FS = 500
STEADY_MS = 30
MIN_RR_TO_HALVE = FS * 60 / 110  # samples
ST_T_STRETCHES = (1.5, 2)

Signal = NDArray[np.float64]
Offsets = dict[str, dict[str, Signal]]  # fused, by record and wave
Disturbance = Callable[[Signal, Generator], Signal]


def sine(frequency_hz: float, size: float) -> Disturbance:
    """`size` is the amplitude, as a share of each lead's range."""

    def add(x: Signal, rng: Generator) -> Signal:
        angles = 2 * np.pi * (frequency_hz * np.arange(len(x))[:, None] / FS + rng.random(12))
        return x + size * np.ptp(x, axis=0) * np.sin(angles)

    return add


def lose_two_leads(noise_mv: float) -> Disturbance:
    def lose(x: Signal, rng: Generator) -> Signal:
        return np.where(rng.permutation(12) < 2, rng.normal(0, noise_mv, x.shape), x)

    return lose


def keep_one_in(step: int) -> Disturbance:
    return lambda x, _: resample_poly(x, 1, step, padtype="line")


# What is done, the rate that the result is said to have, and by how much it has fewer samples.
DISTURBANCES: dict[str, tuple[Disturbance, int, int]] = {
    "wander at 0.3 Hz, amplitude equal to the QRS": (sine(0.3, 1), FS, 1),
    "wander at 0.5 Hz, amplitude equal to the QRS": (sine(0.5, 1), FS, 1),
    "50 Hz hum, amplitude 20 % of the QRS": (sine(50, 0.2), FS, 1),
    "60 Hz hum, amplitude 20 % of the QRS": (sine(60, 0.2), FS, 1),
    "all leads inverted": (lambda x, _: -x, FS, 1),
    "tenfold gain": (lambda x, _: 10 * x, FS, 1),
    "two flat leads": (lose_two_leads(0), FS, 1),
    "two leads of noise": (lose_two_leads(0.05), FS, 1),
    "sampled at 100 Hz": (keep_one_in(5), 100, 5),
    "twice as fast, like a newborn": (keep_one_in(2), FS, 2),
}


def offsets(signals: Mapping[str, Signal], fs: int, shrunk: int = 1) -> Offsets:
    waves = waves_of((array_record(x, fs, name) for name, x in signals.items()), "atrousnet")
    found: Offsets = {name: dict.fromkeys(KIND_NAMES, np.empty(0)) for name in signals}
    groups = waves.query("channel == -1 and offset.notna()").groupby(["record", "wave"])
    for (name, wave), group in groups:
        found[name][wave] = group["offset"].to_numpy(float) * shrunk
    return found


def steady_percentages(expected: Offsets, found: Offsets) -> list[str]:
    cells = []
    for wave in KIND_NAMES:
        moved = [
            np.abs(own[wave][:, None] - found[name][wave]).min(axis=1, initial=np.inf)
            for name, own in expected.items()
        ]
        cells.append(f"{100 * np.mean(np.concatenate(moved) * 1000 / FS <= STEADY_MS):.1f}")
    return cells


def with_long_qt(x: Signal, ends: dict[str, Signal], by: float) -> tuple[Signal, dict[str, Signal]]:
    """Stretch from the end of each QRS to that of its T. Return also where the offsets are now."""
    stretch, was = np.ones(len(x)), np.arange(len(x))
    for t_offset in ends["T"]:
        for qrs_offset in ends["QRS"][ends["QRS"] < t_offset][-1:]:
            stretch[int(qrs_offset) : int(t_offset)] = by
    now = np.cumsum(stretch) - stretch
    stretched = np.column_stack([np.interp(np.arange(now[-1]), now, lead) for lead in x.T])
    return stretched, {wave: np.interp(at, was, now) for wave, at in ends.items()}


def long_qt_percentages(signals: Mapping[str, Signal], before: Offsets, by: float) -> list[str]:
    stretched, expected = {}, {}
    for name, x in signals.items():
        stretched[name], expected[name] = with_long_qt(x, before[name], by)
    return steady_percentages(expected, offsets(stretched, FS))


def resting_signals(data: Path) -> dict[str, Signal]:
    return {
        f"{database}/{name}": wfdb.rdrecord(str(data / database / name)).p_signal
        for database in ("ludb", "rdb")
        for name in held_out(data / database)
    }


def steadiness_table(data: Path) -> str:
    signals = resting_signals(data)
    before, rows = offsets(signals, FS), []
    slow_enough = {
        name: ends
        for name, ends in before.items()
        if np.median(np.diff(ends["QRS"])) >= MIN_RR_TO_HALVE
    }
    for label, (disturb, fs, shrunk) in DISTURBANCES.items():
        rng = np.random.default_rng(0)
        after = offsets({name: disturb(x, rng) for name, x in signals.items()}, fs, shrunk)
        is_sped_up = fs * shrunk > FS
        rows.append([label, *steady_percentages(slow_enough if is_sped_up else before, after)])
    for by in ST_T_STRETCHES:
        label = f"a long QT: each ST-T stretched {by:g} times"
        rows.append([label, *long_qt_percentages(signals, before, by)])
    return markdown_table(["disturbance", "P %", "QRS %", "T %"], rows)


def main() -> None:
    args = table_parser("accuracy.steadiness", __doc__, "ludb/ and rdb/").parse_args()
    publish(PAGE, "steadiness", steadiness_table(args.data), write=args.write)


if __name__ == "__main__":
    main()
