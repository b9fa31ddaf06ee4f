"""Redo table 1 of Zhao et al.: search-back on and off, with one fusion window and with two."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy.signal import resample_poly

import gpu_delin
from bench.pages import DOCS, markdown_table, publish, table_parser
from gpu_delin.evaluation import evaluate, read_reference
from gpu_delin.evaluation.matching import match_points
from gpu_delin.evaluation.tallies import ErrorTally, Figures
from training.held_out import held_out, held_out_records, waves_of

Signal = NDArray[np.float64]  # (samples, leads)

PAGE = DOCS / "accuracy.md"
FUSIONS = {"one window": {}, "two windows": {"fusion_window_ms": 100, "blind_window_ms": 250}}
PAPER = {  # Se, PPV and DER on the St Petersburg database
    (True, "one window"): (99.63, 99.97, 0.39),
    (True, "two windows"): (93.19, 99.98, 6.83),
    (False, "one window"): (99.43, 99.97, 0.59),
    (False, "two windows"): (93.75, 99.98, 6.27),
}
LUDB_HZ = 500
NOISE_HZ = 360
SNRS_DB = (0, -6)
NOISE_DRAWS = 5


def with_noise(signal: Signal, noise: Signal, snr_db: float, rng: np.random.Generator) -> Signal:
    """Give each lead a stretch of noise of its own, at a ratio of variances."""
    starts = rng.integers(0, len(noise) - len(signal), size=(signal.shape[1],))
    added = np.column_stack([noise[start : start + len(signal)] for start in starts])
    return signal + added * signal.std(axis=0) / added.std(axis=0) / 10 ** (snr_db / 20)


def ludb_cases(data: Path, snr_db: float | None) -> Iterator[tuple[Signal, Signal]]:
    """Yield signals with their marked beats, which are those of lead II."""
    noises = [wfdb.rdrecord(str(data / "nstdb" / kind)).p_signal[:, 0] for kind in ("em", "ma")]
    noise = resample_poly(sum(x / x.std() for x in noises), LUDB_HZ, NOISE_HZ)
    rng = np.random.default_rng(0)
    for name in held_out(data / "ludb"):
        path = data / "ludb" / name
        signal, beats = wfdb.rdrecord(str(path)).p_signal, read_reference(path)[1]["QRS"][:, 1]
        if snr_db is None:
            yield signal, beats
        else:
            yield from ((with_noise(signal, noise, snr_db, rng), beats) for _ in range(NOISE_DRAWS))


def score_ludb(cases: list[tuple[Signal, Signal]], params: Mapping[str, Any]) -> Figures:
    tally = ErrorTally()
    for index, (signal, beats) in enumerate(cases):
        found = gpu_delin.delineate(signal, LUDB_HZ, method="zhao", params=params).beats["sample"]
        matching = match_points(beats, found.to_numpy(float), LUDB_HZ)
        false = (beats[0] < matching.extra) & (matching.extra < beats[-1])
        tally.add(str(index), matching.errors_ms, int(false.sum()))
    return tally.figures()


def score_mitdb(database: Path, params: Mapping[str, Any]) -> Figures:
    waves = waves_of(held_out_records(database), "zhao", params)
    return evaluate(waves, database, "beats", held_out(database)).points["QRS peak"]


def main() -> None:
    args = table_parser("accuracy.zhao_fusion", __doc__, "ludb/, mitdb/ and nstdb/").parse_args()
    ludb = {"LUDB": list(ludb_cases(args.data, None))}
    ludb |= {f"LUDB, {snr} dB": list(ludb_cases(args.data, snr)) for snr in SNRS_DB}
    rows = []
    for (search_back, fusion), published in PAPER.items():
        params = {"search_back": search_back, **FUSIONS[fusion]}
        scores = [score_ludb(cases, params) for cases in ludb.values()]
        scores.append(score_mitdb(args.data / "mitdb", params))
        triples = [published, *((s["se"], s["ppv"], s["der"]) for s in scores)]
        cells = [" / ".join(f"{value:.2f}" for value in triple) for triple in triples]
        rows.append(["on" if search_back else "off", fusion, *cells])
    table = markdown_table(["search-back", "fusion", "the paper", *ludb, "MIT-BIH"], rows, n_text=2)
    publish(PAGE, "fusion", table, write=args.write)


if __name__ == "__main__":
    main()
