"""Arrow arrays straight from NumPy's buffers: `pa.array` is slower, and imports pandas."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cpu_ref.marks import NONE, Ints, Mask
from gpu_delin.schema import SCHEMAS

Column: TypeAlias = NDArray[Any] | pa.Array


def table(name: str, columns: Mapping[str, Column]) -> pa.Table:
    """Give NumPy columns their type in the schema. NaN is null, and so is NONE but as a channel."""
    arrays = []
    for field in SCHEMAS[name]:
        column = columns[field.name]
        if isinstance(column, np.ndarray):
            present = ~np.isnan(column) if column.dtype.kind == "f" else column != NONE
            column = _numbers(column, field.type, None if field.name == "channel" else present)
        arrays.append(column)
    return pa.Table.from_arrays(arrays, names=SCHEMAS[name].names)


def text(codes: Ints, words: Iterable[str | None]) -> pa.Array:
    """Return `words[code]` for each code, dictionary-encoded. NONE and None are null."""
    distinct: dict[str, int] = {}
    recoded = [NONE if word is None else distinct.setdefault(word, len(distinct)) for word in words]
    if len(distinct) < len(recoded):
        codes = np.array([*recoded, NONE], np.int32).take(codes)
    indices = _numbers(np.maximum(codes, 0), pa.int32(), codes != NONE)
    return pa.DictionaryArray.from_arrays(indices, _strings(distinct or [""]), safe=False)


def _numbers(values: NDArray[Any], kind: pa.DataType, present: Mask | None) -> pa.Array:
    letter = "f" if pa.types.is_floating(kind) else "i"
    data = pa.py_buffer(np.ascontiguousarray(values, f"{letter}{kind.byte_width}"))
    if present is None or present.all():
        return pa.Array.from_buffers(kind, len(values), [None, data])
    validity = pa.py_buffer(np.packbits(present, bitorder="little"))
    return pa.Array.from_buffers(kind, len(values), [validity, data])


def _strings(words: Iterable[str]) -> pa.Array:
    encoded = [word.encode(errors="backslashreplace") for word in words]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)
