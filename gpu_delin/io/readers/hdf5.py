"""HDF5 files, through h5py: one record, or many in one array as in CODE-15."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, cached_by_file, check_inflation
from gpu_delin.io.limits import MAX_SIGNALS, MAX_WHOLE_FILE_BYTES, MIB
from gpu_delin.io.readers.named_arrays import Variables
from gpu_delin.io.readers.named_metadata import Array, as_text
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Record

_CHUNK_CACHE_BYTES = 128 * MIB  # a compressed chunk often spans hundreds of records
_MAX_TEXT = 1 << 16


def list_rows(file: File) -> Iterator[tuple[str, int | None]]:
    return _variables(file).rows()


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    return _variables(file).record(source.name, source.row, options)


@contextmanager
def _blaming(file: File) -> Iterator[None]:
    try:
        yield
    except RecordError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, TypeError, OverflowError) as error:
        raise RecordError(f"{file.name} is not a valid HDF5 file: {error}") from error


@cached_by_file(most=2)
def _opened(file: File) -> Callable[[str], Any]:
    """Return a look-up of items by path. It keeps them, as their chunk caches go with them."""
    root = h5py.File(file.open(), "r", rdcc_nbytes=_CHUNK_CACHE_BYTES, rdcc_nslots=10_007)
    return functools.cache(root.__getitem__)


@cached_by_file(most=2)
def _variables(file: File) -> Variables:
    arrays: dict[str, Array] = {}

    def note(path: str, item: Any) -> None:
        if len(arrays) > 4 * MAX_SIGNALS:
            raise RecordError(f"{file.name} holds too many arrays: put the records in a single one")
        for name in item.attrs:
            if item.attrs.get_id(name).dtype.kind in "iufSO":
                arrays[f"{path}/{name}"] = np.asarray(item.attrs[name])
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            arrays[path] = _Dataset(file, item)
            if (matlab := _as_matlab_means_it(item)) is not None:
                arrays[path] = matlab

    with _blaming(file):
        root = _opened(file)("/")
        note("", root)
        root.visititems(note)  # which follows no link to another file
        return Variables(file.name, arrays)


def _as_matlab_means_it(dataset: Any) -> NDArray[Any] | None:
    """MATLAB 7.3 stores text as numbers, a cell as references, and an empty array as its shape."""
    if _matlab_class(dataset) == "char":
        return np.array(_matlab_lines(dataset))
    if "MATLAB_empty" in dataset.attrs:
        return np.empty(0)
    if _matlab_class(dataset) == "cell" and dataset.size <= MAX_SIGNALS:
        items = [dataset.file[reference] for reference in np.ravel(dataset[...])]
        if all(_matlab_class(item) == "char" for item in items):
            return np.array([_matlab_lines(item)[0] for item in items])
    return None


def _matlab_class(item: Any) -> str:
    return as_text(item.attrs.get("MATLAB_class", ""))


def _matlab_lines(text: Any) -> list[str]:
    if not isinstance(text, h5py.Dataset) or text.external or text.is_virtual:
        return [""]
    if "MATLAB_empty" in text.attrs or not 0 < (text.size or 0) <= _MAX_TEXT:
        return [""]
    lines = np.atleast_2d(text[...].T).astype("<u2")
    return [line.tobytes().decode("utf-16-le", "replace") for line in lines]


class _Dataset:
    """Stands for a data set without keeping its file open: a batch may draw on thousands."""

    def __init__(self, file: File, dataset: Any) -> None:
        self._file, self._path = file, dataset.name
        self.shape: tuple[int, ...] = dataset.shape
        self.dtype: np.dtype[Any] = dataset.dtype
        if dataset.external or dataset.is_virtual:
            raise RecordError(f"{self._path} leads out of {file.name}: its data is in other files")
        check_inflation(
            f"{self._path} in {file.name}", dataset.id.get_storage_size(), dataset.nbytes
        )
        if math.prod(dataset.chunks or ()) * self.dtype.itemsize > MAX_WHOLE_FILE_BYTES:
            raise RecordError(f"{self._path} in {file.name} has chunks too large to read")

    def __getitem__(self, index: Any) -> Any:
        with _blaming(self._file):
            return _opened(self._file)(self._path)[index]
