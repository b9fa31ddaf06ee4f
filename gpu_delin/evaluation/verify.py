"""Runs two backends on the same records, and finds the first place where they differ by a bit."""

import collections
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gpu_delin.engine import Engine
from gpu_delin.errors import DelinError, RecordError
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.record import Record, Rejected
from gpu_delin.species import HUMAN
from gpu_delin.synthetic import generate_ecg
from gpu_delin.tables.spec import SCHEMAS, whole_chunks
from gpu_delin.transforms import atrous, cwt
from gpu_delin.wording import counted

Backends = tuple[str, str]

TRANSFORMS: dict[str, Callable[..., Any]] = {
    "atrous bior1.5": partial(atrous, levels=6, wavelet="bior1.5"),
    "atrous db4": partial(atrous, levels=6, wavelet="db4"),
    "cwt gaus1": partial(cwt, scales=range(1, 101), wavelet="gaus1"),
    "cwt bior1.5": partial(cwt, scales=range(1, 101), wavelet="bior1.5"),
}
TRANSFORMED_RECORDS = 4  # a CWT is 100 times as large as its signal, so only a part is compared
TRANSFORMED_SAMPLES = 5000
SAMPLES_AT_ONCE = 2**26  # enough to fill a GPU's batch

# Backends cut their work differently, so rows are put in this order, which also names a row.
ROW_KEYS = {
    "waves": ("record", "channel", "wave", "peak"),
    "points": ("record", "channel", "wave", "sample", "beat", "name"),
    "beats": ("record", "beat"),
    "leads": ("record", "channel"),
    "medians": ("record", "channel"),
    "episodes": ("record", "onset", "kind"),
    "records": ("record",),
}


@dataclass(frozen=True)
class Outcome:
    subject: str  # a transform or a method
    equal: bool
    detail: str  # how much was compared, or the first difference


def generated_records() -> list[Record]:
    """Make ECGs that take different paths: each type of sample, ectopy, a gap, several windows."""
    resting = generate_ecg(10, 500, 70, seed=0, beats="NNNNV")
    fast = generate_ecg(6, 360, 150, seed=1).mv[:, :3].copy()
    fast[700:1000] = np.nan
    wide = generate_ecg(5, 1000, 55, seed=2).mv[:, 6:8]
    long = generate_ecg(140, 128, 80, seed=3, beats="N" * 30 + "SNNN...NNVVV").mv[:, 1:2]
    return [
        array_record((resting.mv * 1e3).astype(np.int16), 500, "resting", resting.leads, 1e-3),
        array_record(fast.astype(np.float32), 360, name="fast-with-gap"),
        array_record((wide * 1e6).astype(np.int32), 1000, name="slow", mv_per_unit=1e-6),
        array_record(long.astype(np.float32), 128, name="long"),
    ]


def compare_transforms(records: Iterable[Record | Rejected], backends: Backends) -> list[Outcome]:
    signals = _leading_samples(records)
    return [_compare_transform(name, signals, backends) for name in TRANSFORMS]


def compare_method(
    method: str,
    records: Iterable[Record | Rejected],
    backends: Backends,
    parameters: Mapping[str, Any] | None = None,
    species: str = HUMAN,
) -> Outcome:
    engines = [Engine(method, parameters, backend, True, True, species) for backend in backends]
    n_rows, statuses = 0, collections.Counter[str]()
    for group in _groups(records):
        first, second = (collect_rows(engine, group) for engine in engines)
        if difference := first_row_difference(first, second, backends):
            return Outcome(method, False, difference)
        n_rows += sum(table.num_rows for table in first.values())
        statuses.update(first["records"]["status"].to_pylist())
    n_ok = statuses.pop("ok", 0)
    if not n_ok:
        raise DelinError(f"{method} delineated no record, so there is nothing to compare")
    others = "".join(f"; {count:,} {status} on both" for status, count in statuses.items())
    return Outcome(method, True, f"{n_rows:,} rows of {counted(n_ok, 'record')}{others}")


def collect_rows(engine: Engine, records: Iterable[Record | Rejected]) -> dict[str, pa.Table]:
    """Run an engine, and return each of its tables in the order of ROW_KEYS."""
    parts = {name: [schema.empty_table()] for name, schema in SCHEMAS.items()}
    for chunk in whole_chunks(engine.run(records)):
        for name in chunk.tables:
            parts[name].append(chunk.plain(name))
    return {
        name: pa.concat_tables(parts[name]).sort_by([(key, "ascending") for key in keys])
        for name, keys in ROW_KEYS.items()
    }


def first_row_difference(
    first: Mapping[str, pa.Table], second: Mapping[str, pa.Table], backends: Backends
) -> str | None:
    for name, keys in ROW_KEYS.items():
        a, b = first[name], second[name]
        shared = min(a.num_rows, b.num_rows)
        unequal = {
            column: _unequal_cells(a[column][:shared], b[column][:shared])
            for column in a.column_names
        }
        rows = np.flatnonzero(np.logical_or.reduce(list(unequal.values())))
        if len(rows):
            row = int(rows[0])
            column = next(column for column, cells in unequal.items() if cells[row])
            values = _both(a[column][row].as_py(), b[column][row].as_py(), backends)
            return f"{name} ({_name_row(a, row, keys)}): {column} is {values}"
        if a.num_rows != b.num_rows:
            table, backend = (a, backends[0]) if a.num_rows > shared else (b, backends[1])
            return f"{name} ({_name_row(table, shared, keys)}): only {backend} has this row"
    return None


def unequal_floats(a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.bool_]:
    """Compare bits, so 0 is not -0. All NaNs count as one, as IEEE 754 leaves their bits open."""
    bits = f"u{a.itemsize}"
    return (a.view(bits) != b.view(bits)) & ~(np.isnan(a) & np.isnan(b))


def _compare_transform(name: str, signals: dict[str, NDArray[Any]], backends: Backends) -> Outcome:
    n_values = 0
    for record, leads in signals.items():
        a, b = (TRANSFORMS[name](leads, backend=backend) for backend in backends)
        unequal = unequal_floats(a, b)
        if unequal.any():
            at = np.unravel_index(unequal.argmax(), a.shape)
            place = f"record {record!r}, lead {at[0]}, scale or level {at[1] + 1}, sample {at[2]}"
            return Outcome(name, False, f"{place} is {_both(float(a[at]), float(b[at]), backends)}")
        n_values += a.size
    return Outcome(name, True, f"{n_values:,} values of {counted(len(signals), 'record')}")


def _leading_samples(records: Iterable[Record | Rejected]) -> dict[str, NDArray[Any]]:
    """Return the start of the first records that can be read. The methods count the others."""
    signals, obstacle = {}, "the input holds no record"
    for record in records:
        try:
            signals[record.name] = _start_of(record)
        except RecordError as error:
            obstacle = f"no record could be read ({record.name}: {error})"
        if len(signals) == TRANSFORMED_RECORDS:
            break
    if not signals:
        raise DelinError(f"there is nothing to compare, as {obstacle}")
    return signals


def _start_of(record: Record | Rejected) -> NDArray[Any]:
    if isinstance(record, Rejected):
        raise RecordError(record.message)
    raw = record.raw(0, min(record.n_samples, TRANSFORMED_SAMPLES))
    # One NaN would spread over the whole of a transform, and leave nothing to compare.
    return np.nan_to_num(raw.T.astype(np.float32), posinf=0, neginf=0)


def _groups(records: Iterable[Record | Rejected]) -> Iterator[list[Record | Rejected]]:
    group, n_samples = [], 0
    for record in records:
        group.append(record)
        if isinstance(record, Record):
            n_samples += record.n_samples * len(record.leads)
        if n_samples >= SAMPLES_AT_ONCE:
            yield group
            group, n_samples = [], 0
    if group:
        yield group


def _unequal_cells(a: pa.ChunkedArray, b: pa.ChunkedArray) -> NDArray[np.bool_]:
    if pa.types.is_floating(a.type):
        values = unequal_floats(a.to_numpy(), b.to_numpy())
    elif pa.types.is_list(a.type):
        pairs = zip(*(each.to_numpy() for each in (a, b)), strict=True)
        values = np.array([_bytes_of(x) != _bytes_of(y) for x, y in pairs], bool)
    else:
        values = pc.not_equal(a, b).fill_null(False).to_numpy()
    return values | (a.is_null().to_numpy() != b.is_null().to_numpy())


def _bytes_of(cell: NDArray[Any] | None) -> bytes | None:
    return None if cell is None else cell.tobytes()


def _name_row(table: pa.Table, row: int, keys: Sequence[str]) -> str:
    return ", ".join(f"{key} {table[key][row].as_py()!r}" for key in keys)


def _both(a: object, b: object, backends: Backends) -> str:
    first, second = ("null" if value is None else reprlib.repr(value) for value in (a, b))
    return f"{first} on {backends[0]} but {second} on {backends[1]}"
