"""One scale of a continuous wavelet transform, as one FIR filter."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import Floats

CONTINUOUS_PRECISION = 12  # the default of pywt.cwt since PyWavelets 1.9
DISCRETE_PRECISION = 10  # as in MATLAB's older CWT, which the papers used
# Both round each tap's ends down to a point of their table. With fewer points than this in a tap,
# that would put over 0.06 % of a filter's energy into noise, so the table is interpolated.
MIN_POINTS_PER_TAP = 20


class WaveletError(ValueError):
    """There is no such wavelet, or it cannot be used in this way."""


@lru_cache(maxsize=16)
def find_wavelet(name: str) -> Any:
    """Return PyWavelets' discrete or real continuous wavelet of that name."""
    import pywt

    real = [n for n in pywt.wavelist(kind="continuous") if n.startswith(("gaus", "mexh", "morl"))]
    if name.lower() not in real + pywt.wavelist(kind="discrete"):
        raise WaveletError(
            f"{name!r} is not a real wavelet of PyWavelets: use a discrete one, such as 'db4' or "
            f"'bior1.5', or for cwt one of {', '.join(real)}"
        )
    return pywt.DiscreteContinuousWavelet(name.lower())


def is_discrete(wavelet: Any) -> bool:
    return hasattr(wavelet, "filter_bank")


@lru_cache(maxsize=1024)
def cwt_filter(wavelet: str, scale: float) -> tuple[Floats, int]:
    """Return `taps, centre`: coefficient i is the sum of taps[k] * x[i + k - centre].

    Each tap is the wavelet's integral over one sample, which is what `pywt.cwt` computes. A
    biorthogonal wavelet gives its decomposition side. Zero taps at either end are left out.
    The same arguments give the same read-only array.
    """
    integral, step, support = _integrated(wavelet)
    if scale * step * len(integral) <= 1:  # the whole wavelet lies within one sample
        raise WaveletError(
            f"scale {scale:g} is too small for {wavelet}: use {2 / support:.2g} or more"
        )
    places = np.arange(scale * support + 1) / (scale * step)
    places = places[places < len(integral)]
    if scale * step * MIN_POINTS_PER_TAP <= 1:
        sampled = integral[places.astype(np.int64)]
    else:  # point k holds the sum up to k + 1/2
        sampled = np.interp(places, np.arange(len(integral)) + 0.5, integral)
    taps = (np.sqrt(scale) * np.diff(sampled, prepend=0, append=0)).astype(np.float32)
    centre = (len(sampled) + 1) // 2
    kept = [centre, *np.flatnonzero(taps)]
    first, last = int(min(kept)), int(max(kept))
    taps = taps[first : last + 1].copy()
    taps.flags.writeable = False
    return taps, centre - first


@lru_cache(maxsize=16)
def _integrated(name: str) -> tuple[NDArray[np.float64], float, float]:
    """Return the wavelet's running integral, the step between its points, and its whole width."""
    import pywt

    wavelet = find_wavelet(name)
    precision = DISCRETE_PRECISION if is_discrete(wavelet) else CONTINUOUS_PRECISION
    integral, *_, grid = pywt.integrate_wavelet(wavelet, precision)
    return integral, grid[1] - grid[0], grid[-1] - grid[0]
