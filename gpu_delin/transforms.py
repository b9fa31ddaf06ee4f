"""Wavelet transforms of whole batches: `cwt` and `atrous`."""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpu_ref.dsp.atrous import stationary_details
from cpu_ref.dsp.cwt import Transform, count_tiles, filter_bank
from cpu_ref.dsp.fft import POINTS
from cpu_ref.dsp.wavelets import WaveletError, find_wavelet, is_discrete
from cpu_ref.types import Floats
from gpu_delin.devices import arrays, open_device, resolve_backend
from gpu_delin.devices.base import Buffer, Queue, Shape
from gpu_delin.devices.cpu import CpuQueue
from gpu_delin.devices.cuda import CudaDevice
from gpu_delin.devices.host_libraries import chosen_instruction_set
from gpu_delin.errors import UsageError
from gpu_delin.stages.filter_banks import aligned_floats, atrous_scratch, launch_atrous, launch_cwt

LARGEST_SCALE = 100_000
MAX_LEVELS = 20
MAX_SAMPLES = 2**30  # in a row: the kernels count them in 32 bits
CHUNK_VALUES = 2**25  # one launch's result, and its scratch, unless a single row has more
FEW_VALUES = 2**22


def cwt(
    batch: ArrayLike, scales: ArrayLike, wavelet: str, backend: str = "auto", *, out: Any = None
) -> Any:
    """Return the continuous wavelet transform: (..., samples) -> (..., scales, samples).

    The values are those of `pywt.cwt`, less the noise that its coarse table of the wavelet makes at
    large scales. They are float32, and the same on every backend. Beyond its ends a signal counts
    as zero.

    Args:
        batch: Real signals along the last axis. A CuPy array or a CUDA tensor gives its like.
        scales: Positive scales in samples, whole or not, in any order.
        wavelet: A real continuous wavelet of PyWavelets, such as "gaus1", "mexh" or "morl", or a
            discrete one, such as "db4" or "bior1.5".
        backend: "auto", "cuda", "cpu" or "reference".
        out: Where to put the result: C-contiguous float32, on the batch's device.
    """
    with _wavelet_errors():
        bank = filter_bank(_wavelet_name(wavelet), _checked_scales(scales))

    def reference(rows: Floats) -> Floats:
        transform = Transform(rows, bank.most_parts, repeat_ends=False)
        return np.stack([transform.at(bank, index) for index in range(len(bank))], axis=1)

    def launch(queue: Queue, rows: Buffer, out: Buffer) -> None:
        launch_cwt(queue, rows, out, bank)

    def spectra(n: int) -> int:
        return 2 * POINTS * bank.most_parts * count_tiles(n)

    return _Job(len(bank), reference, launch, spectra).run(batch, backend, out)


def atrous(
    batch: ArrayLike,
    levels: int,
    wavelet: str = "bior1.5",
    backend: str = "auto",
    *,
    out: Any = None,
) -> Any:
    """Return the à-trous transform's details: (..., samples) -> (..., levels, samples).

    The values are the details of `pywt.swt`, finest level first, in float32, and the same on every
    backend. A signal counts as periodic, and may have any length.

    Args:
        batch: Real signals along the last axis. A CuPy array or a CUDA tensor gives its like.
        levels: How many levels. Level k has the scale 2**k.
        wavelet: A discrete wavelet of PyWavelets.
        backend: "auto", "cuda", "cpu" or "reference".
        out: Where to put the result: C-contiguous float32, on the batch's device.
    """
    if not isinstance(levels, (int, np.integer)) or not 1 <= levels <= MAX_LEVELS:
        raise UsageError(f"levels must be a whole number from 1 to {MAX_LEVELS}, not {levels!r}")
    return _atrous_job(_wavelet_name(wavelet), int(levels)).run(batch, backend, out)


@dataclass(frozen=True)
class _Job:
    """A transform from (rows, samples) to (rows, bands, samples)."""

    n_bands: int
    reference: Callable[[Floats], Floats]
    launch: Callable[[Queue, Buffer, Buffer], None]
    scratch: Callable[[int], int]  # values for a row this long: if short, far more than the result

    def run(self, batch: Any, backend: str, out: Any) -> Any:
        if arrays.is_on_gpu(batch):
            return self._run_on_gpu(batch, backend, out)
        backend = _automatic(os.getpid()) if backend == "auto" else resolve_backend(backend)
        signals = _as_array(batch)
        shape = self._result_shape(signals)
        if out is None:
            out = aligned_floats(shape)
        elif not (isinstance(out, np.ndarray) and out.flags.writeable and out.flags.aligned):
            raise UsageError("for a batch on the host, out must be a writable NumPy array")
        _check_out(np, out, shape, signals)
        rows = np.ascontiguousarray(signals, np.float32).reshape(-1, shape[-1])
        rows = rows if rows.flags.aligned else rows.copy()
        bands = np.asarray(out).reshape(len(rows), *shape[-2:])
        for chunk in _chunks(len(rows), max(math.prod(shape[-2:]), self.scratch(shape[-1]))):
            self._fill(bands[chunk], rows[chunk], backend)
        return out

    def _result_shape(self, signals: Any) -> Shape:
        if signals.dtype.kind not in "biuf":
            raise UsageError(f"the signals must be real numbers, not {signals.dtype}")
        if signals.ndim == 0 or not 1 <= signals.shape[-1] <= MAX_SAMPLES:
            raise UsageError(
                f"the batch has the shape {signals.shape}: its last axis must hold the samples, "
                f"from 1 to {MAX_SAMPLES:,} of them"
            )
        return (*signals.shape[:-1], self.n_bands, signals.shape[-1])

    def _fill(self, out: Floats, rows: Floats, backend: str) -> None:
        if backend == "reference":
            with np.errstate(invalid="ignore", over="ignore"):
                out[:] = self.reference(rows)
            return
        if backend == "cpu":
            isa, thread = chosen_instruction_set(), threading.get_ident()
            queue = _kept_queue(isa, thread) if out.size <= FEW_VALUES else CpuQueue(isa)
            self.launch(queue, queue.upload(rows), queue.upload(out))
            queue.reset()
            return
        queue = open_device(backend).queue()
        on_device = queue.empty(out.shape, out.dtype)
        self.launch(queue, queue.upload(rows), on_device)
        fetched = queue.download(on_device)
        queue.wait()
        out[:] = fetched

    def _run_on_gpu(self, batch: Any, backend: str, out: Any) -> Any:
        if backend != "auto" and resolve_backend(backend) != "cuda":
            raise UsageError(
                f"the {backend} backend cannot read an array on a GPU: "
                "pass batch.get(), or for a tensor batch.cpu()"
            )
        if out is not None and not arrays.is_on_gpu(out):
            raise UsageError("for a batch on a GPU, out must be on that GPU too")
        device = open_device("cuda")
        assert isinstance(device, CudaDevice)
        cupy, is_tensor = device.cupy, arrays.is_tensor(batch)
        signals = arrays.to_cupy(
            batch.float() if is_tensor and batch.is_floating_point() else batch  # CuPy lacks some
        )
        shape = self._result_shape(signals)
        result = cupy.empty(shape, np.float32) if out is None else arrays.to_cupy(out)
        _check_out(cupy, result, shape, signals)
        rows = cupy.ascontiguousarray(signals, np.float32).reshape(-1, shape[-1])
        bands = result.reshape(len(rows), *shape[-2:])
        for chunk in _chunks(len(rows), self.scratch(shape[-1])):
            queue = device.current_queue()
            self.launch(queue, device.borrow(rows[chunk]), device.borrow(bands[chunk]))
            queue.reset()
        if out is not None:
            return out
        return sys.modules["torch"].from_dlpack(result) if is_tensor else result


def _chunks(n_rows: int, values_per_row: int) -> Iterator[slice]:
    step = max(1, CHUNK_VALUES // values_per_row)
    return (slice(start, start + step) for start in range(0, n_rows, step))


@lru_cache(maxsize=1)
def _automatic(process: int) -> str:
    """Looking for a GPU takes longer than a small transform. A forked process must look again."""
    return resolve_backend("auto")


@lru_cache(maxsize=4)
def _kept_queue(instruction_set: str, thread: int) -> Queue:
    """Keep a thread's scratch between small calls, where setting it up rivals the kernel."""
    return CpuQueue(instruction_set)


@lru_cache(maxsize=16)
def _atrous_job(wavelet: str, levels: int) -> _Job:
    with _wavelet_errors():
        if not is_discrete(find_wavelet(wavelet)):
            raise UsageError(f"{wavelet} has no filter bank: use cwt, or a discrete wavelet")
    return _Job(
        levels,
        lambda rows: stationary_details(rows, levels, wavelet),
        lambda queue, rows, out: launch_atrous(queue, rows, out, wavelet),
        lambda n: atrous_scratch(wavelet, levels, n),
    )


def _as_array(batch: ArrayLike) -> Any:
    try:
        return arrays.to_numpy(batch)
    except ValueError as error:
        raise UsageError("the signals differ in length: pad them, or pass one at a time") from error


def _check_out(library: ModuleType, out: Any, shape: Shape, signals: Any) -> None:
    if out.shape != shape or out.dtype != np.float32:
        raise UsageError(f"out must be float32 of shape {shape}, not {out.dtype} of {out.shape}")
    if not out.flags.c_contiguous:
        raise UsageError(
            "out must be C-contiguous: pass a whole array, or a slice of its first axis"
        )
    if library.may_share_memory(out, signals):
        raise UsageError("out overlaps the batch: pass a copy of the batch")


def _checked_scales(scales: ArrayLike) -> tuple[float, ...]:
    try:
        values = np.atleast_1d(scales)
    except ValueError:  # a ragged list
        values = np.empty(0)
    if values.dtype.kind not in "iuf" or values.ndim != 1 or not len(values):
        raise UsageError(f"scales must be a list of numbers, such as range(1, 101), not {scales!r}")
    wrong = values[~((values > 0) & (values.astype(float) <= LARGEST_SCALE))]
    if len(wrong):
        raise UsageError(f"scales must be above 0 and at most {LARGEST_SCALE:,}, not {wrong[0]}")
    return tuple(map(float, values))


def _wavelet_name(wavelet: str) -> str:
    if not isinstance(wavelet, str):
        raise UsageError(f"give the wavelet by its name, such as 'db4', not as {type(wavelet)}")
    return wavelet.lower()


@contextmanager
def _wavelet_errors() -> Iterator[None]:
    try:
        yield
    except WaveletError as error:
        raise UsageError(str(error)) from None
