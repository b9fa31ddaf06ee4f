"""MATLAB files with no WFDB header: up to version 7 through SciPy, and 7.3, which is HDF5."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File
from gpu_delin.io.limits import MAX_WHOLE_FILE_BYTES
from gpu_delin.io.readers.matlab_checks import checked_and_inflated
from gpu_delin.io.readers.named_arrays import Variables
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Record


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    if file.head(10) == b"MATLAB 7.3":
        from gpu_delin.io.readers import hdf5

        return hdf5.open_record(source, file, options)
    arrays = dict(_flatten("", _load(file)))
    if {"data", "datastart", "dataend"} <= arrays.keys():
        arrays = _labchart_channels(file, arrays)
    return Variables(file.name, arrays).record(source.name, None, options)


def _load(file: File) -> dict[str, Any]:
    from scipy.io import loadmat

    data = file.whole(MAX_WHOLE_FILE_BYTES)
    try:
        data = checked_and_inflated(file, data)
        with warnings.catch_warnings(action="ignore"):
            return loadmat(io.BytesIO(data), simplify_cells=True)
    except RecordError:
        raise
    except Exception as error:  # SciPy's parser raises whatever it runs into
        raise RecordError(f"{file.name} is not a valid MATLAB file: {error}") from error


def _labchart_channels(file: File, arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """LabChart lays its channels end to end in `data`. Make a variable of each."""
    channels = {}
    try:
        titles, units = (np.char.strip(np.ravel(arrays[key])) for key in ("titles", "unittext"))
        starts, ends, rates, unit_numbers = (
            np.ravel(arrays[key]) for key in ("datastart", "dataend", "samplerate", "unittextmap")
        )
        if len(starts) > len(titles):
            raise RecordError(f"{file.name} holds several of LabChart's blocks: export one a file")
        scales = np.ravel(arrays.get("scaleunits", np.ones(len(titles))))  # of 16-bit data
        for at in np.flatnonzero(starts > 0):  # the others are switched off
            name = titles[at].replace("/", " ") or f"ch{at}"
            name += f" ({at + 1})" * (name in channels)
            channels[name] = (
                np.ravel(arrays["data"])[int(starts[at]) - 1 : int(ends[at])] * scales[at]
            )
            channels[f"{name}/label"] = np.array([name])
            channels[f"{name}/fs"] = rates[at : at + 1]
            unit = int(unit_numbers[at])
            channels[f"{name}/units"] = units[unit - 1 : unit] if unit > 0 else np.array([""])
    except (KeyError, IndexError, TypeError) as error:
        raise RecordError(
            f"{file.name} is an incomplete LabChart export: export it as text"
        ) from error
    return channels


def _flatten(path: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the arrays in nested structs and cells, under their paths."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    if isinstance(value, list) and value and all(isinstance(item, str) for item in value):
        yield path, np.array(value)
    elif isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            if not str(name).startswith("__"):
                yield from _flatten(f"{path}/{name}".lstrip("/"), item)
    elif isinstance(value, np.ndarray | np.generic | str | int | float):
        yield path, np.asarray(value)
