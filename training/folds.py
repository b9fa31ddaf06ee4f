"""Cross-validate the recipe of `atrousnet` on its training records, without VALIDATION's."""

import argparse
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from cpu_ref.methods.atrousnet import network
from gpu_delin.evaluation import evaluate
from training.databases import training_records
from training.held_out import DATABASE_OF, Names, held_out, named_records, waves_of


def fold_of(names: Names, index: int, n_folds: int) -> Names:
    return {database: records[index::n_folds] for database, records in names.items()}


def link_without(fold: Names, data: Path, folder: Path) -> None:
    """Make `folder` a view of `data` in which the fold is held out too."""
    for other in data.resolve().iterdir():
        if other.name not in fold:
            (folder / other.name).symlink_to(other)
    for database, records in fold.items():
        (folder / database).mkdir()
        for file in (data.resolve() / database).iterdir():
            if file.name != "VALIDATION":
                (folder / database / file.name).symlink_to(file)
        listing = [*held_out(data / database), *records]
        (folder / database / "VALIDATION").write_text("\n".join(listing))


def waves_by_database(data: Path, names: Names) -> dict[str, pd.DataFrame]:
    return {
        database: waves_of(named_records(data / database, records), "atrousnet")
        for database, records in names.items()
    }


def delineate_unseen(fold: Names, data: Path, length: float, seed: int) -> dict[str, pd.DataFrame]:
    """Train without the fold, then delineate it. Takes a new process, as weights are read once."""
    with tempfile.TemporaryDirectory() as folder:
        link_without(fold, data, Path(folder))
        network.WEIGHTS_FILE = Path(folder) / "weights.npz"
        options = [f"--length={length}", f"--seed={seed}", f"--output={network.WEIGHTS_FILE}"]
        subprocess.run([sys.executable, "-m", "training", folder, *options], check=True)
        return waves_by_database(data, fold)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.folds", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the databases in training/README.md")
    parser.add_argument("--folds", type=int, default=4, choices=range(2, 11), metavar="2..10")
    parser.add_argument("--length", type=float, default=0.2, help="the share of the steps to take")
    parser.add_argument("--seed", type=int, default=0, help="of the training; the folds stay")
    parser.add_argument("--workers", type=int, default=1, help="folds to train at once")
    args = parser.parse_args()
    names = {
        database: [path.name for path in training_records(args.data, database)]
        for database in DATABASE_OF.values()
    }
    # What would stop the scoring should do so now, not after an hour of training.
    waves_by_database(args.data, {database: records[:1] for database, records in names.items()})
    folds = [fold_of(names, index, args.folds) for index in range(args.folds)]
    run_fold = partial(delineate_unseen, data=args.data, length=args.length, seed=args.seed)
    with ProcessPoolExecutor(args.workers, max_tasks_per_child=1) as pool:  # spawns, never forks
        parts = list(pool.map(run_fold, folds))
    for protocol, database in DATABASE_OF.items():
        waves = pd.concat(part[database] for part in parts)
        summary = evaluate(waves, args.data / database, protocol, names[database]).summary
        print(f"{protocol:12} F1 {summary['f1']:6.2f} %   MAE {summary['mae_ms']:4.1f} ms")


if __name__ == "__main__":
    main()
