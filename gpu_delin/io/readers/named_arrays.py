"""The ECG among a file's named arrays. MATLAB, HDF5 and NumPy files share these rules."""

import functools
import itertools
import logging
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.channels import Kind, kind_of
from gpu_delin.io.readers.in_memory import matrix_record
from gpu_delin.io.readers.named_metadata import Array, Descriptions, as_text, leaf
from gpu_delin.io.source import ReadOptions
from gpu_delin.leads import STANDARD_LEADS
from gpu_delin.record import LOWEST_RATE_HZ, Record

log = logging.getLogger(__name__)

_SIGNAL = re.compile(r"tracings?|val|data|(p_)?sig(nal)?s?|waveforms?|x")
_IDS = re.compile(r"((exam|ecg|record|study)_?)?ids?")
_NOT_A_SIGNAL = re.compile(rf"t|tm|time.*|index|ages?|sex|y|ann.*|.*_ids?|{_IDS.pattern}")

_CODE_15_SHAPE = (4096, 12)
_CODE_15_RATE_HZ = 400.0
_CODE_ROWS_JUDGED = 8
_AUGMENTED = {"aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}  # from I and II


def _may_be_signal(path: str, array: Array) -> bool:
    return (
        array.dtype.kind in "iuf"
        and 1 <= len(array.shape) <= 3
        and min(array.shape) > 0
        and max(array.shape) >= LOWEST_RATE_HZ
        and not _NOT_A_SIGNAL.fullmatch(leaf(path).lower())
    )


class Variables:
    """A file's arrays by their `/`-separated paths."""

    def __init__(self, file_name: str, arrays: Mapping[str, Array]) -> None:
        self._file_name = file_name
        self._arrays = arrays
        self._candidates = [path for path, array in arrays.items() if _may_be_signal(path, array)]
        self._described = Descriptions(arrays, self._candidates)
        self._metadata = functools.cache(self._described.metadata)
        self._code_leads = functools.cache(lambda path: _code_leads(arrays[path]))
        self._warned = False

    def rows(self) -> Iterator[tuple[str, int | None]]:
        """Yield (label, row) for each record. A file with only one has no label."""
        stacks = [path for path in self._best(None) if len(self._arrays[path].shape) == 3]
        if len(stacks) != 1:
            yield "", None
            return
        ids = self._ids(self._arrays[stacks[0]].shape[0])
        if leaf(stacks[0]) == "tracings" and len(ids) > 1 and ids[-1] == "0":
            ids.pop()  # CODE-15 ends each file with a filler
        seen: set[str] = set()
        for row, label in enumerate(ids):
            while label in seen or not label:
                label = f"{label}~{row}"
            seen.add(label)
            yield label, row

    def record(self, name: str, row: int | None, options: ReadOptions) -> Record:
        record = self._record(name, row, options)
        count = 1 if row is None else self._arrays[self._best(options.leads)[0]].shape[0]
        record.metadata = self._metadata(count)[row or 0]
        return record

    def _record(self, name: str, row: int | None, options: ReadOptions) -> Record:
        paths = self._best(options.leads)
        if not paths:
            raise NoEcgError(f"{self._file_name} holds no array that could be a signal")
        if len(paths) > 1 or _is_asked_for(paths[0], options.leads):
            if self._are_leads(paths):
                return self._record_of_vectors(name, paths, options)
            if len(paths) > 1:
                raise RecordError(
                    f"{self._file_name} holds several arrays that could be the ECG "
                    f"({', '.join(paths[:10])}): name one with --leads"
                )
            options = replace(options, leads=None)  # --leads named the array, not leads in it
        return self._record_of_matrix(name, paths[0], row, options)

    def _best(self, wanted: tuple[str, ...] | None) -> list[str]:
        paths = [path for path in self._candidates if kind_of(leaf(path)) is not Kind.OTHER]
        return (
            [path for path in self._candidates if _is_asked_for(path, wanted)]
            or [path for path in paths if kind_of(leaf(path)) is Kind.ECG]
            or [path for path in paths if _SIGNAL.fullmatch(leaf(path).lower())]
            or paths
        )

    def _are_leads(self, paths: list[str]) -> bool:
        shapes = {self._arrays[path].shape for path in paths}
        shape = shapes.pop()
        named = len(paths) == 1 or all(kind_of(leaf(path)) is Kind.ECG for path in paths)
        siblings = len({path.rpartition("/")[0] for path in paths}) == 1
        return not shapes and math.prod(shape) == max(shape) and named and siblings

    def _record_of_vectors(self, name: str, paths: list[str], options: ReadOptions) -> Record:
        vectors = [self._arrays[path] for path in paths]
        shape = vectors[0].shape

        def read_rows(start: int, stop: int) -> NDArray[Any]:
            index = tuple(slice(start, stop) if length > 1 else 0 for length in shape)
            return np.stack([vector[index] for vector in vectors], axis=1)

        names = tuple(map(leaf, paths))
        return matrix_record(
            name,
            read_rows,
            (max(shape), len(paths)),
            np.result_type(*(vector.dtype for vector in vectors)),
            replace(options, leads=names),
            fs=self._described.rate(paths[0]),
            names=names,
            units=[self._described.units(path, 1)[0] for path in paths],
        )

    def _record_of_matrix(
        self, name: str, path: str, row: int | None, options: ReadOptions
    ) -> Record:
        array = self._arrays[path]
        if (len(array.shape) == 3) != (row is not None):
            raise RecordError(
                f"{path} in {self._file_name} has shape {array.shape}: save one record a file, "
                "or a single array of all records as .npy or HDF5"
            )
        prefix = () if row is None else (row,)
        shape = array.shape[len(prefix) :]
        n_samples = max(shape)  # time is the longer axis
        leads_first = shape[0] != n_samples

        def read_rows(start: int, stop: int) -> NDArray[Any]:
            if leads_first:
                return array[*prefix, :, start:stop].T
            return array[*prefix, start:stop].reshape(stop - start, -1)

        size = (n_samples, math.prod(shape) // n_samples)
        fs, names = self._described.rate(path), self._described.names(path)
        units = self._described.units(path, size[1])
        if leaf(path) == "tracings" and shape == _CODE_15_SHAPE and not (fs or names):
            fs, names = self._code_15_rate(options), self._code_leads(path)
            units = [options.units or "mV"] * size[1]
        return matrix_record(
            name, read_rows, size, array.dtype, options, fs=fs, names=names, units=units
        )

    def _code_15_rate(self, options: ReadOptions) -> float:
        if options.fs not in (None, _CODE_15_RATE_HZ) and not self._warned:
            self._warned = True
            log.warning("%s looks like CODE-15, which is at 400 Hz; using --fs", self._file_name)
        return options.fs or _CODE_15_RATE_HZ

    def _ids(self, count: int) -> list[str]:
        for path, array in self._arrays.items():
            if _IDS.fullmatch(leaf(path).lower()) and array.shape in ((count,), (count, 1)):
                return [as_text(value).replace("/", "%2F") for value in np.ravel(array[...])]
        return [str(row) for row in range(count)]


def _code_leads(tracings: Array) -> list[str]:
    """CODE-15 and CODE-test order the augmented leads differently. Each follows from I and II."""
    first = tracings[:_CODE_ROWS_JUDGED, :, :] if len(tracings.shape) == 3 else tracings[...][None]
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num(np.diff(first[..., :6].astype(float), axis=1))
        # Each record has one vote, however large its noise.
        slopes /= np.abs(slopes).sum(axis=(1, 2), keepdims=True) + 1e-30
        misfit = {
            (name, column): np.abs(slopes[..., :2] @ weights - slopes[..., column]).sum()
            for name, weights in _AUGMENTED.items()
            for column in (3, 4, 5)
        }
    misfits = {
        order: sum(misfit[name, column] for column, name in enumerate(order, 3))
        for order in itertools.permutations(_AUGMENTED)
    }
    misfits[tuple(_AUGMENTED)] /= 2  # the standard order stands, unless another is far better
    order = min(misfits, key=misfits.__getitem__)
    return [*STANDARD_LEADS[:3], *order, *STANDARD_LEADS[6:]]


def _is_asked_for(path: str, wanted: tuple[str, ...] | None) -> bool:
    return any(name.lower() in (path.lower(), leaf(path).lower()) for name in wanted or ())
