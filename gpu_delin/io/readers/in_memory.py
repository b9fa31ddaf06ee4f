"""Records from arrays of numbers, in memory or in a file."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpu_delin.devices.arrays import to_numpy
from gpu_delin.errors import RecordError
from gpu_delin.io.channels import choose_channels, lead_name, mv_per_unit
from gpu_delin.io.limits import MAX_SIGNALS
from gpu_delin.io.source import ReadOptions
from gpu_delin.record import Record

Read = Callable[[int, NDArray[Any]], None]  # as in Record
ReadRows = Callable[[int, int], NDArray[Any]]  # (start, stop) -> (samples, signals)


def array_record(
    signal: ArrayLike,
    fs: float,
    name: str = "signal",
    leads: Sequence[str] | None = None,
    mv_per_unit: float = 1.0,
) -> Record:
    """Wrap an array of shape (samples,) or (samples, leads). Every column counts as a lead."""
    samples = _as_matrix(signal)
    n_samples, n_leads = samples.shape
    names = [""] * n_leads if leads is None else [str(lead) for lead in leads]
    if len(names) != n_leads:
        raise RecordError(
            f"{len(names)} lead names were given for a signal of shape {samples.shape}: "
            "samples go in rows and leads in columns"
        )

    def read(start: int, out: NDArray[Any]) -> None:
        store(samples[start : start + len(out)], out)

    return Record(
        name=name,
        fs=float(fs),
        n_samples=n_samples,
        channels=tuple(range(n_leads)),
        leads=tuple(map(lead_name, names, range(n_leads))),
        mv_per_unit=(float(mv_per_unit),) * n_leads,
        dtype=sample_type(samples.dtype),
        read=read,
    )


def _as_matrix(signal: ArrayLike) -> NDArray[Any]:
    try:
        samples = np.asarray(to_numpy(signal))
        if np.ma.isMaskedArray(signal):
            samples = np.where(np.ma.getmaskarray(signal), np.nan, samples)
        elif samples.dtype == object:
            samples = samples.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise RecordError(f"the signal is not an array of numbers: {error}") from error
    if samples.ndim not in (1, 2):
        raise RecordError(f"the signal has shape {samples.shape}, not (samples, leads)")
    return samples[:, None] if samples.ndim == 1 else samples


def sample_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the type of Record that suits an array's."""
    if dtype.kind not in "iuf":
        raise RecordError(f"the samples are of type {dtype}, not real numbers")
    for candidate in (np.int16, np.int32):
        if np.can_cast(dtype, candidate):
            return np.dtype(candidate)
    return np.dtype(np.float32)


def store(samples: NDArray[Any], out: NDArray[Any]) -> None:
    with np.errstate(over="ignore", invalid="ignore"):  # too large for float32 is invalid
        np.copyto(out, samples, casting="unsafe")


def negating(read: Read, leads: Sequence[int]) -> Read:
    """Turn over the leads whose gain is negative. Invalid samples stay invalid, as they wrap."""
    if not leads:
        return read

    def read_upright(start: int, out: NDArray[Any]) -> None:
        read(start, out)
        out[:, leads] *= -1

    return read_upright


def matrix_record(
    name: str,
    read_rows: ReadRows,
    shape: tuple[int, int],
    dtype: np.dtype[Any],
    options: ReadOptions,
    *,
    fs: float | None,
    names: Sequence[str],
    units: Sequence[str],
) -> Record:
    """Make a record of the ECG in a file's matrix. `units` has one for each column."""
    n_samples, n_signals = shape
    if n_signals > MAX_SIGNALS:
        raise RecordError(f"{n_signals} signals are more than the limit of {MAX_SIGNALS}")
    labels = tuple(names) if len(names) == n_signals else ("",) * n_signals
    channels = choose_channels(labels, ("",) * n_signals, options.leads)
    columns = slice(None) if len(channels) == n_signals else list(channels)

    def read(start: int, out: NDArray[Any]) -> None:
        store(read_rows(start, start + len(out))[:, columns], out)

    return Record(
        name=name,
        fs=options.rate(fs),
        n_samples=n_samples,
        channels=channels,
        leads=tuple(lead_name(labels[channel], channel) for channel in channels),
        mv_per_unit=tuple(mv_per_unit(options.unit(units[channel])) for channel in channels),
        dtype=sample_type(dtype),
        read=read,
    )
