"""The records that nothing was trained or tuned on, and scoring a method on them."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gpu_delin.api import result_of
from gpu_delin.engine import Engine
from gpu_delin.evaluation import Evaluation, evaluate
from gpu_delin.io import ReadOptions, find_sources, open_record
from gpu_delin.record import Record
from gpu_delin.result import Result

Names = Mapping[str, list[str]]  # of records, by database

DATABASE_OF = {  # by protocol
    "ludb": "ludb",
    "ludb-fused": "ludb",
    "rdb": "rdb",
    "qtdb": "qtdb",
    "qtdb-best": "qtdb",
    "beats": "mitdb",
    "pwave": "mitdb",
}


def held_out(database: Path) -> list[str]:
    listing = database / "VALIDATION"
    if not listing.is_file():
        raise SystemExit(f"{listing} is missing: it must name the records to score, one a line")
    return listing.read_text().split()


def held_out_records(database: Path) -> Iterator[Record]:
    return named_records(database, held_out(database))


def named_records(database: Path, names: Iterable[str]) -> Iterator[Record]:
    sources = find_sources([database / f"{name}.hea" for name in names])
    return (open_record(source, ReadOptions()) for source in sources)


def result_for(
    records: Iterable[Record], method: str, parameters: Mapping[str, Any] | None = None
) -> Result:
    return result_of(Engine(method, parameters), records)


def waves_of(
    records: Iterable[Record], method: str, parameters: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    return result_for(records, method, parameters).waves


def score(
    data: Path, method: str, protocol: str, parameters: Mapping[str, Any] | None = None
) -> Evaluation:
    database = data / DATABASE_OF[protocol]
    waves = waves_of(held_out_records(database), method, parameters)
    return evaluate(waves, database, protocol, held_out(database))
