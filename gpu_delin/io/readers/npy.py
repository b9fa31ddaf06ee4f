"""NumPy's `.npy` and `.npz` files, read by window. Nothing is ever unpickled."""

import itertools
import math
import tokenize
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, cached_by_file, truncated
from gpu_delin.io.fs.zip_index import open_index
from gpu_delin.io.fs.zip_member import ZipMember
from gpu_delin.io.readers.named_arrays import Variables
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Record


def list_rows(file: File) -> Iterator[tuple[str, int | None]]:
    return _variables(file).rows()


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    return _variables(file).record(source.name, source.row, options)


@cached_by_file(most=2)
def _variables(file: File) -> Variables:
    if file.head(2) == b"PK":
        members = (folder + name for folder, names in open_index(file).folders() for name in names)
        stored = {name.removesuffix(".npy"): _Stored(ZipMember(file, name)) for name in members}
        return Variables(file.name, {k: v for k, v in stored.items() if not v.dtype.hasobject})
    array = _Stored(file)
    if array.dtype.kind not in "iuf":
        what = "pickled objects, which are never loaded" if array.dtype.hasobject else array.dtype
        raise RecordError(f"{file.name} holds {what}: save a plain array of numbers")
    return Variables(file.name, {"signal": array})


class _Stored:
    """An array in its file, which can be indexed with numbers and slices."""

    def __init__(self, file: File) -> None:
        self._file = file
        with file.open() as stream, warnings.catch_warnings(action="ignore"):  # of old headers
            try:
                first_version = npy_format.read_magic(stream) == (1, 0)
                self.shape, self._fortran, self.dtype = (
                    npy_format.read_array_header_1_0(stream)
                    if first_version
                    else npy_format.read_array_header_2_0(stream)
                )
            except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
                raise RecordError(f"{file.name} is not a valid .npy file: {error}") from error
            self._offset = stream.tell()
        if min(self.shape, default=0) < 0 or not self.dtype.itemsize:
            raise RecordError(f"{file.name} is not a valid .npy file: its size is impossible")
        if self._fortran and len(self.shape) > 2:
            raise RecordError(f"{file.name} is in Fortran order: save np.ascontiguousarray of it")
        needed = self._offset + math.prod(self.shape) * self.dtype.itemsize
        if file.size() < needed and not self.dtype.hasobject:
            raise truncated(file, needed)

    def __getitem__(self, index: Any) -> NDArray[Any]:
        given = [] if index is ... else list(index)
        given += [slice(None)] * (len(self.shape) - len(given))
        picks = [range(length)[pick] for length, pick in zip(self.shape, given, strict=True)]
        box = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        if self._fortran:
            values = self._read_box(self.shape[::-1], box[::-1]).T
        else:
            values = self._read_box(self.shape or (1,), box or [range(1)])
        return values.reshape([len(pick) for pick in picks if isinstance(pick, range)])

    def _read_box(self, shape: tuple[int, ...], box: list[range]) -> NDArray[Any]:
        out = np.empty([len(side) for side in box], self.dtype)
        if not out.size:
            return out
        # From the last axis that is cut on, the values lie in one piece.
        cut = max((axis for axis, side in enumerate(box) if len(side) < shape[axis]), default=0)
        inner = [side.start for side in box[cut:]]
        pieces = out.reshape(math.prod(out.shape[:cut]), -1).view(np.uint8)
        for piece, outer in zip(pieces, itertools.product(*box[:cut]), strict=True):
            position = int(np.ravel_multi_index((*outer, *inner), shape))
            self._file.read_into(self._offset + position * self.dtype.itemsize, piece.data)
        return out
