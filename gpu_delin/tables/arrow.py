"""Arrow arrays straight from NumPy's buffers: `pa.array` is slower, and imports pandas."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import accumulate, count
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cpu_ref.types import NONE, Floats, Ints, Mask
from gpu_delin.tables.spec import SCHEMAS

Column: TypeAlias = NDArray[Any] | pa.Array

_TEXT = pa.dictionary(pa.int32(), pa.string())
_DTYPES = {
    pa.int32().id: np.int32,
    pa.int64().id: np.int64,
    pa.float32().id: np.float32,
    pa.float64().id: np.float64,
}
_TYPES = {
    name: {field.name: _TEXT if field.type == pa.string() else field.type for field in schema}
    for name, schema in SCHEMAS.items()
}
_ENCODED = {name: pa.schema(types) for name, types in _TYPES.items()}


def table(name: str, columns: Mapping[str, Column]) -> pa.Table:
    """Give NumPy columns their type in the schema.

    NaN is null, and so is NONE but as a channel, and all of a column that is not given.
    """
    n_rows, arrays = len(columns["record"]), []
    for field, kind in _TYPES[name].items():
        column = columns.get(field)
        if column is None:
            column = (
                _NO_WORDS.column(np.full(n_rows, NONE)) if kind == _TEXT else pa.nulls(n_rows, kind)
            )
        elif isinstance(column, np.ndarray) and column.dtype.kind == "b":
            column = pa.Array.from_buffers(kind, n_rows, [None, _bits(column)])
        elif isinstance(column, np.ndarray):
            present = column == column if column.dtype.kind == "f" else column != NONE
            column = _numbers(column, kind, None if field == "channel" else present)
        arrays.append(column)
    return pa.Table.from_arrays(arrays, schema=_ENCODED[name])


@cache
def empty_table(name: str) -> pa.Table:
    return table(name, {"record": text_column([])})


def text_column(cells: Sequence[str | None]) -> pa.Array:
    return StringDictionary(cells).column(np.arange(len(cells)))


def float_lists(rows: Floats, present: Mask) -> pa.Array:
    """Make a list of each row that is `present`, and a null of the others."""
    offsets = np.append(0, (present * rows.shape[1]).cumsum()).astype(np.int32)
    values = _numbers(rows[present].ravel(), pa.float32(), None)
    buffers = [_bits(present), pa.py_buffer(offsets)]
    return pa.Array.from_buffers(pa.list_(pa.float32()), len(rows), buffers, children=[values])


class StringDictionary:
    """A list of words, some perhaps equal or None, from which text columns are made."""

    def __init__(self, words: Iterable[str | None]) -> None:
        listed = list(words)
        self.distinct = [word for word in dict.fromkeys(listed) if word is not None]
        code_of = dict(zip([None, *self.distinct], count(NONE)))
        self.codes = np.fromiter(map(code_of.__getitem__, [*listed, None]), np.int32)
        self._are_distinct = len(self.distinct) == len(listed)
        self._dictionary = _strings(self.distinct or [""])

    def column(self, places: Ints) -> pa.Array:
        """Return the words at these places in the list, dictionary-encoded. NONE is null."""
        codes = places if self._are_distinct else self.codes.take(places)
        if codes.min(initial=0) == NONE:  # readers may look a null's index up all the same
            indices = _numbers(np.maximum(codes, 0), pa.int32(), codes != NONE)
        else:
            indices = _numbers(codes, pa.int32(), None)
        return pa.DictionaryArray.from_arrays(indices, self._dictionary, safe=False)


def _numbers(values: NDArray[Any], kind: pa.DataType, present: Mask | None) -> pa.Array:
    data = pa.py_buffer(np.ascontiguousarray(values, _DTYPES[kind.id]))
    n_null = 0 if present is None else len(values) - int(np.count_nonzero(present))
    validity = None
    if present is not None and n_null:
        validity = _bits(present)
    return pa.Array.from_buffers(kind, len(values), [validity, data], n_null)


def _strings(words: Iterable[str]) -> pa.Array:
    encoded = [word.encode(errors="backslashreplace") for word in words]
    offsets = np.fromiter(accumulate(map(len, encoded), initial=0), np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def _bits(mask: Mask) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))


_NO_WORDS = StringDictionary([])
