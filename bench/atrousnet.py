"""Score `atrousnet` on held-out records, and measure how far disturbances move its waves."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import resample_poly

from bench.held_out import DATABASE_OF, Names, held_out, named_records, waves_of
from bench.pages import DOCS, markdown_table, publish, table_parser
from gpu_delin.evaluation import evaluate
from gpu_delin.formats.arrays import array_record

PAGE = DOCS / "methods" / "atrousnet.md"
FS = 500
STEADY_MS = 30
SHORTEST_RR_TO_HALVE = FS * 60 / 110  # samples

Signal = NDArray[np.float64]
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


def waves_by_database(data: Path, names: Names) -> dict[str, pd.DataFrame]:
    return {
        database: waves_of(named_records(data / database, records), "atrousnet")
        for database, records in names.items()
    }


def accuracy_table(data: Path, names: Names, waves: Mapping[str, pd.DataFrame]) -> str:
    rows = []
    for protocol, database in DATABASE_OF.items():
        scored = evaluate(waves[database], data / database, protocol, names[database])
        f1, mae_ms = scored.summary["f1"], scored.summary["mae_ms"]
        rows.append([f"`{protocol}`", str(scored.n_records), f"{f1:.2f}", f"{mae_ms:.1f}"])
    return markdown_table(["protocol", "records", "F1 %", "MAE ms"], rows)


def offsets(signals: Mapping[str, Signal], fs: int) -> dict[tuple[str, str], Signal]:
    """Return the fused offsets by record and wave."""
    waves = waves_of((array_record(x, fs, name) for name, x in signals.items()), "atrousnet")
    groups = waves.query("channel == -1 and offset.notna()").groupby(["record", "wave"])
    return {key: group["offset"].to_numpy(float) for key, group in groups}


def steadiness_table(data: Path) -> str:
    signals = {
        f"{database}/{name}": wfdb.rdrecord(str(data / database / name)).p_signal
        for database in ("ludb", "rdb")
        for name in held_out(data / database)
    }
    before, rows = offsets(signals, FS), []
    for name, (disturb, fs, shrunk) in DISTURBANCES.items():
        rng = np.random.default_rng(0)
        after = offsets({key: disturb(x, rng) for key, x in signals.items()}, fs)
        steady: dict[str, list[bool]] = {"P": [], "QRS": [], "T": []}
        for (record, wave), was in before.items():
            is_sped_up = fs * shrunk > FS
            if is_sped_up and np.median(np.diff(before[record, "QRS"])) < SHORTEST_RR_TO_HALVE:
                continue
            now = after.get((record, wave), np.empty(0)) * shrunk
            moved = np.abs(was[:, None] - now).min(axis=1, initial=np.inf)
            steady[wave] += list(moved * 1000 / FS <= STEADY_MS)
        rows.append([name, *(f"{100 * np.mean(kept):.1f}" for kept in steady.values())])
    return markdown_table(["disturbance", "P %", "QRS %", "T %"], rows)


def main() -> None:
    args = table_parser("atrousnet", __doc__, "ludb/, qtdb/, rdb/ and mitdb/").parse_args()
    names = {database: held_out(args.data / database) for database in DATABASE_OF.values()}
    accuracy = accuracy_table(args.data, names, waves_by_database(args.data, names))
    publish(PAGE, "accuracy", accuracy, write=args.write)
    publish(PAGE, "steadiness", steadiness_table(args.data), write=args.write)


if __name__ == "__main__":
    main()
