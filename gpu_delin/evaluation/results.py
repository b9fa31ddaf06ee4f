"""Reading the waves that are to be judged."""

from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

import numpy as np

from gpu_delin.errors import DelinError
from gpu_delin.evaluation.wave_csv import read_wave_csv
from gpu_delin.evaluation.waves import POINT_NAMES, Waves

if TYPE_CHECKING:
    import pandas as pd

KEYS = ["record", "channel", "wave"]
COLUMNS = [*KEYS, *POINT_NAMES]

Delineation = dict[str, dict[int, Waves]]  # by record and channel


def read_waves(path: Path) -> "pd.DataFrame":
    """Read the `waves` table of a result folder, or a CSV file with its columns."""
    from gpu_delin.store import reading

    if not path.exists():
        raise DelinError(f"{path}: no such result folder or CSV file")
    if path.is_dir():
        return reading.read_table(path, "waves", COLUMNS).to_pandas()
    try:
        return read_wave_csv(path, {"channel": int, **dict.fromkeys(POINT_NAMES, float)})
    except ValueError as error:
        raise DelinError(
            f"{path} is neither a result folder nor a CSV file with the columns "
            f"{', '.join(COLUMNS)}: {error}"
        ) from error


def read_labels(path: Path) -> dict[str, dict[float, str]] | None:
    """Return the beats' labels by record and sample. A CSV file and format 1 have none."""
    from gpu_delin.store import layout, reading

    if not path.is_dir() or layout.read_manifest(path)["format_version"] == 1:
        return None
    beats = reading.read_table(path, "beats", ["record", "sample", "label"]).to_pandas()
    return {
        str(record): dict(zip(own["sample"].tolist(), own["label"].tolist(), strict=True))
        for record, own in beats.groupby("record")
    }


def split_waves(table: "pd.DataFrame") -> Delineation:
    points = table[list(POINT_NAMES)].to_numpy(float, na_value=np.nan)
    delineation: Delineation = {}
    for (record, channel, kind), rows in table.groupby(KEYS, observed=True).indices.items():
        delineation.setdefault(str(record), {}).setdefault(int(channel), {})[kind] = points[rows]
    return delineation


class NameIndex:
    """Finds a record among names that may have been taken from another folder level."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_stem: dict[str, list[str]] = {}
        for name in names:
            self._by_stem.setdefault(PurePosixPath(name).name, []).append(name)

    def find(self, name: str) -> str | None:
        namesakes = self._by_stem.get(PurePosixPath(name).name, [])
        if name in namesakes:
            return name
        fitting = [n for n in namesakes if n.endswith(f"/{name}") or name.endswith(f"/{n}")]
        if len(fitting) > 1:
            raise DelinError(
                f"the record {name!r} could be {fitting[0]!r} or {fitting[1]!r}: "
                "evaluate a run of this database alone, against the folder that it was given"
            )
        return fitting[0] if fitting else None
