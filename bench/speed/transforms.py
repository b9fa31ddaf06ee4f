"""The wavelet transforms of one 12-lead record in float32, by each library that has them."""

import statistics
from collections.abc import Callable, Sequence
from functools import cache, partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

import gpu_delin
from bench.speed.timing import Exercise, seconds_of
from bench.speed.workload import millivolts

SCALES = np.arange(1, 101)
LEVELS = 5
N_SAMPLES = 4992  # pywt.swt needs a multiple of 2**LEVELS

Transform = Callable[[Any, str], object]  # of (leads, samples), on a backend


def our_cwt(x: Any, backend: str) -> object:
    return gpu_delin.cwt(x, SCALES, "gaus1", backend=backend)


def pywt_cwt(x: Any, _backend: str) -> object:
    import pywt

    return pywt.cwt(x, SCALES, "gaus1", method="fft")


def ssqueezepy_cwt(x: Any, _backend: str) -> object:
    from ssqueezepy import cwt

    return cwt(x, _ssqueezepy_wavelet(), SCALES.astype(np.float32), cache_wavelet=True)


@cache
def _ssqueezepy_wavelet() -> object:
    from ssqueezepy import Wavelet

    return Wavelet(("cmhat", {"dtype": "float32"}))  # it has no gaus1, nor any real wavelet


def ptwt_cwt(x: Any, _backend: str) -> object:
    import torch
    from ptwt.continuous_transform import cwt

    return cwt(torch.from_numpy(x), SCALES, "gaus1")


def our_atrous(x: Any, backend: str) -> object:
    return gpu_delin.atrous(x, LEVELS, "bior1.5", backend=backend)


def pywt_swt(x: Any, _backend: str) -> object:
    import pywt

    return pywt.swt(x, "bior1.5", LEVELS, trim_approx=True)


def ptwt_swt(x: Any, _backend: str) -> object:
    import torch
    from ptwt.stationary_transform import swt

    return swt(torch.from_numpy(x), "bior1.5", LEVELS)


def exercise(transform: Transform) -> Exercise:
    return Exercise(attrgetter("headers"), partial(_seconds_a_record, transform))


def _seconds_a_record(transform: Transform, headers: Sequence[Path], backend: str) -> float:
    def seconds(header: Path) -> float:
        x = np.ascontiguousarray(millivolts(header, N_SAMPLES).T, np.float32)
        if backend == "cuda":
            return _seconds_on_gpu(transform, x)
        return seconds_of(partial(transform, x, backend))

    return statistics.fmean(map(seconds, headers))


def _seconds_on_gpu(transform: Transform, x: Any) -> float:
    """Input and output stay on the card."""
    import cupy

    def run() -> None:
        transform(on_card, "cuda")
        cupy.cuda.Device().synchronize()

    on_card = cupy.asarray(x)
    cupy.cuda.Device().synchronize()
    return seconds_of(run, "cuda")
