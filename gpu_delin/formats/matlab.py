"""MATLAB files with no WFDB header: up to version 7 through SciPy, and 7.3, which is HDF5."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.formats.files import File, check_inflation, truncated
from gpu_delin.formats.limits import DEEPEST_STRUCT, MOST_WHOLE_FILE_BYTES
from gpu_delin.formats.source import ReadOptions, Source
from gpu_delin.formats.variables import Variables
from gpu_delin.record import Record

_HEADER_BYTES = 128
_BYTE_ORDER = {b"IM": "<", b"MI": ">"}
_COMPRESSED = 15


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    if file.head(10) == b"MATLAB 7.3":
        from gpu_delin.formats import hdf5

        return hdf5.open_record(source, file, options)
    arrays = dict(_flatten("", _load(file), DEEPEST_STRUCT))
    return Variables(file.name, arrays).record(source.name, None, options)


def _load(file: File) -> dict[str, Any]:
    from scipy.io import loadmat

    data = file.whole(MOST_WHOLE_FILE_BYTES)
    try:
        _check_sizes(file, data)
        with warnings.catch_warnings(action="ignore"):
            return loadmat(io.BytesIO(data), simplify_cells=True)
    except RecordError:
        raise
    except Exception as error:  # SciPy's parser raises whatever it runs into
        raise RecordError(f"{file.name} is not a valid MATLAB file: {error}") from error


def _check_sizes(file: File, data: bytes) -> None:
    """SciPy takes the sizes in a version 5 file on trust, and allocates them."""
    order = _BYTE_ORDER.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None or 0 in data[:4]:
        return
    at, total = _HEADER_BYTES, 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        at += 8 + size
        if at > len(data):
            raise truncated(file, at)
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(data[at - size : at][:4096], 8)
            size = struct.unpack(f"{order}II", tag)[1]
        total += size
    check_inflation(file.name, len(data), total)


def _flatten(path: str, value: Any, depth: int) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the arrays in nested structs and cells, under their paths."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    if isinstance(value, list) and value and all(isinstance(item, str) for item in value):
        yield path, np.array(value)
    elif isinstance(value, dict | list):
        if not depth:
            raise RecordError(f"structs are nested deeper than the limit of {DEEPEST_STRUCT}")
        for name, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            if not str(name).startswith("__"):
                yield from _flatten(f"{path}/{name}".lstrip("/"), item, depth - 1)
    elif isinstance(value, np.ndarray | np.generic | str | int | float):
        yield path, np.asarray(value)
