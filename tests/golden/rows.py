"""Every method's rows on three stored signals, as a digest of each column.

The backends share their constants, so the tests of equality cannot see a change of rows. After a
deliberate one, run `python -m tests.golden.rows` and commit rows.json with it.
"""

import argparse
import hashlib
import json
from pathlib import Path

import numpy as np

import gpu_delin
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.tables.spec import ROWS_VERSION, TABLES

PINNED = Path(__file__).with_name("rows.json")
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
STEPS_PER_MV = 200
# Generated once and stored, as sines round differently from one machine to the next.
SIGNALS = {
    "resting": (500, TWELVE),
    "dirty": (360, ["I", "II", "V1", "V5"]),  # hum, a gap, a flat lead and one of noise
    "long": (128, ["II", "V1"]),  # several windows
}


def _in_mv(steps):
    return np.where(steps == np.iinfo(np.int16).min, np.nan, steps / STEPS_PER_MV)


def digests(method):
    with np.load(PINNED.with_name("signals.npz")) as stored:
        results = [
            gpu_delin.delineate(
                _in_mv(stored[name]), fs, method, "cpu", leads=leads, points=True, medians=True
            )
            for name, (fs, leads) in SIGNALS.items()
        ]
    found = {}
    for table in TABLES:
        frames = [getattr(result, table) for result in results]
        for column in frames[0]:
            cells = [f[column].astype(object).where(f[column].notna(), None) for f in frames]
            text = repr([[str(np.asarray(cell).tolist()) for cell in each] for each in cells])
            found[f"{table}.{column}"] = hashlib.sha256(text.encode()).hexdigest()[:10]
    return found


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    rows = {name: digests(name) for name in METHOD_NAMES}
    if rows != json.loads(PINNED.read_text()) and gpu_delin.__version__ != ROWS_VERSION:
        raise SystemExit("The rows have changed: first set ROWS_VERSION to this version.")
    PINNED.write_text(json.dumps(rows, indent=1) + "\n")
