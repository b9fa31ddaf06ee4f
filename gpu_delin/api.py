"""Delineating arrays in memory, and opening a stored result."""

import math
import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from gpu_delin.engine import Engine
from gpu_delin.errors import RecordError, UsageError
from gpu_delin.io.channels import mv_per_unit
from gpu_delin.record import Record, Rejected
from gpu_delin.result import Result
from gpu_delin.result.in_memory import Arrays, InMemory
from gpu_delin.species import HUMAN
from gpu_delin.stages.methods import DEFAULT_METHOD

# Less is done on the CPU before a card has even been opened.
WORTH_A_GPU_SAMPLES = 2**27

_per_thread = threading.local()


def delineate(
    signal: ArrayLike,
    fs: float,
    method: str = DEFAULT_METHOD,
    backend: str = "auto",
    *,
    params: Mapping[str, Any] | None = None,
    leads: Sequence[str] | None = None,
    units: str | None = "mV",
    beats: ArrayLike | None = None,
    species: str = HUMAN,
    points: bool = False,
    medians: bool = False,
) -> Result:
    """Find and measure the P waves, QRS complexes and T waves of one ECG.

    Args:
        signal: Samples of shape (samples,) or (samples, leads). NaN marks an invalid one.
        fs: The sampling rate in hertz.
        method: "atrousnet", "kalyakulina", "vitek", "yochum", "zhao" or "costa".
        backend: "auto", "cuda", "cpu" or "reference". All give the same rows.
        params: Values for some of the method's parameters.
        leads: The leads' names, by default a DataFrame's columns. Limb leads give the axes.
        units: "mV", "uV", "V", or None if unknown. Only the amplitudes depend on it.
        beats: The sample of each QRS complex, in order. The result has these beats and no others.
        species: "human", "dog", "rabbit", "rat" or "mouse".
        points: Whether to make the table `points`.
        medians: Whether to make the table `medians`.
    """
    given = None if beats is None else [beats]
    arrays = Arrays([signal], [_rate(fs)], _names(leads), _unit_mv(units), given, is_batch=False)
    return _delineate(arrays, method, params, backend, points, medians, species)


def delineate_batch(
    signals: ArrayLike | Sequence[ArrayLike],
    fs: float | Sequence[float],
    method: str = DEFAULT_METHOD,
    backend: str = "auto",
    *,
    params: Mapping[str, Any] | None = None,
    leads: Sequence[str] | None = None,
    units: str | None = "mV",
    beats: Sequence[ArrayLike] | None = None,
    species: str = HUMAN,
    points: bool = False,
    medians: bool = False,
) -> Result:
    """Give the rows that `delineate` gives for each of many ECGs, at a fraction of the cost.

    The records are named "0", "1" and so on, and come in that order. One that cannot be
    delineated has the status `failed` in `records`. The other arguments are as for `delineate`.

    Args:
        signals: A NumPy, CuPy or torch array of shape (records, samples, leads) or
            (records, samples), or a list of signals of any lengths.
        fs: The sampling rate in hertz, or one for each record.
        beats: The samples of each record's QRS complexes.
    """
    each = Arrays.split(signals)
    stated = _plain(fs)
    rates = list(map(_rate, stated if isinstance(stated, list | tuple) else [stated] * len(each)))
    beats = None if beats is None else list(beats)  # a pandas column is indexed by its labels
    for name, values in (("fs", rates), ("beats", beats)):
        if values is not None and len(values) != len(each):
            raise UsageError(f"{name} has {len(values)} entries for {len(each)} records")
    arrays = Arrays(each, rates, _names(leads), _unit_mv(units), beats, is_batch=True)
    return _delineate(arrays, method, params, backend, points, medians, species)


def open(out: str | os.PathLike[str]) -> Result:
    """Open the folder that `gpu-delin run` wrote, or is still writing."""
    from gpu_delin.result.stored import Stored

    return Result(Stored(Path(out)))


def result_of(engine: Engine, records: Iterable[Record | Rejected]) -> Result:
    """Delineate records that are no arrays of the user's. The result has only its tables."""
    return Result(InMemory(engine, records, Arrays([], [], None, 1, None, is_batch=False)))


def _delineate(
    arrays: Arrays,
    method: str,
    params: Mapping[str, Any] | None,
    backend: str,
    points: bool,
    medians: bool,
    species: str,
) -> Result:
    records, rejected = arrays.records()
    if rejected and not records:
        raise RecordError(rejected[0].message)
    if backend == "auto" and sum(r.n_samples * len(r.leads) for r in records) < WORTH_A_GPU_SAMPLES:
        backend = "cpu"
    # An engine keeps its memory and its launches, which cost a short record more than its samples.
    asked = (method, dict(params or {}), backend, points, medians, species)
    if getattr(_per_thread, "key", None) != (key := (os.getpid(), repr(asked))):
        _per_thread.engine, _per_thread.key = Engine(*asked), key
    tables = InMemory(_per_thread.engine, [*records, *rejected], arrays)
    if tables.rejected and not arrays.is_batch:
        raise RecordError(tables.rejected[0].message)
    return Result(tables)


def _plain(numbers: Any) -> Any:
    """Turn an array or a tensor into a list, or into a number if it has no axis."""
    return numbers.tolist() if hasattr(numbers, "tolist") else numbers


def _rate(fs: object) -> float:
    if not isinstance(rate := _plain(fs), Real):
        raise UsageError(f"fs must be the sampling rate in hertz, not {fs!r}")
    return float(rate)


def _names(leads: Sequence[str] | None) -> Sequence[str] | None:
    return [leads] if isinstance(leads, str) else leads


def _unit_mv(units: str | None) -> float:
    unit_mv = mv_per_unit(units) if isinstance(units, str) else math.nan
    if units is not None and math.isnan(unit_mv):
        raise UsageError(f"unknown units {units!r}: choose from 'mV', 'uV', 'V' and None")
    return unit_mv
