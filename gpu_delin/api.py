"""Delineating an array in memory, and opening a stored result."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import pyarrow as pa
from numpy.typing import ArrayLike

from gpu_delin.engine import Engine
from gpu_delin.errors import RecordError, UsageError
from gpu_delin.io.channels import mv_per_unit
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.result import Result
from gpu_delin.stages.methods import DEFAULT_METHOD
from gpu_delin.tables.spec import Chunk


def delineate(
    signal: ArrayLike,
    fs: float,
    method: str = DEFAULT_METHOD,
    backend: str = "auto",
    *,
    params: Mapping[str, Any] | None = None,
    leads: Sequence[str] | None = None,
    units: str | None = "mV",
    points: bool = False,
) -> Result:
    """Find the P waves, QRS complexes and T waves of one ECG.

    Args:
        signal: Samples of shape (samples,) or (samples, leads). NaN marks an invalid one.
        fs: The sampling rate in hertz.
        method: "atrousnet", "kalyakulina", "vitek", "yochum", "zhao" or "costa".
        backend: "auto", "cuda", "cpu" or "reference". All give the same rows.
        params: Values for some of the method's parameters.
        leads: The leads' names, by default a DataFrame's columns. Limb leads give the axes.
        units: "mV", "uV", "V", or None if unknown. Only the amplitudes depend on it.
        points: Whether to list the points of each wave's shape.
    """
    unit_mv = mv_per_unit(units) if isinstance(units, str) else math.nan
    if units is not None and math.isnan(unit_mv):
        raise UsageError(f"unknown units {units!r}: choose from 'mV', 'uV', 'V' and None")
    if not isinstance(fs, Real):
        raise UsageError(f"fs must be the sampling rate in hertz, not {fs!r}")
    if leads is None:
        leads = getattr(signal, "columns", None)
    names = [leads] if isinstance(leads, str) else leads
    record = array_record(signal, fs, leads=names, mv_per_unit=unit_mv)
    chunks = list(Engine(method, params, backend, points).run([record]))
    (verdict,) = chunks[-1].tables["records"].select(["status", "message"]).to_pylist()
    if verdict["status"] != "ok":
        raise RecordError(f"{record.name}: {verdict['message']}")
    return result_of(chunks)


def result_of(chunks: Iterable[Chunk]) -> Result:
    kept = list(chunks)

    def load(name: str, record: str | None) -> pa.Table:
        if name not in kept[0].tables:
            raise UsageError("this result has no points: delineate with points=True")
        table = pa.concat_tables(chunk.plain(name) for chunk in kept)
        return table if record is None else table.filter(_is_record(record))

    return Result(load)


def open(out: str | PathLike[str]) -> Result:
    """Open the folder that `gpu-delin run` wrote, or is still writing."""
    from gpu_delin.store import reading

    folder = Path(out)
    reading.whole_parts(folder)

    def load(name: str, record: str | None) -> pa.Table:
        if name == "points" and not (folder / name).is_dir():
            raise UsageError(f"{folder} has no points: run with --points into a new folder")
        chosen = None if record is None else _is_record(record)
        return reading.read_table(folder, name, where=chosen)

    return Result(load)


def _is_record(name: str) -> Any:
    import pyarrow.compute as pc

    return pc.field("record") == name
