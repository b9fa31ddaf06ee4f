"""The continuous wavelet transform, by overlap-save.

At scales 1-100 a filter has hundreds of taps, and an FFT needs a twentieth of the arithmetic. One
complex transform serves a tile of two stretches of a row, one as its real and one as its
imaginary part. A filter longer than PART taps is cut into parts whose products are summed.
"""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from numpy.typing import NDArray

from cpu_ref.dsp.fft import POINTS, Complex, fft, plus, times, unscaled_inverse_fft
from cpu_ref.dsp.wavelets import cwt_filter
from cpu_ref.types import Floats

PART = 1024
STRETCH = POINTS - PART
TILE = 2 * STRETCH


@dataclass(frozen=True, eq=False)
class FilterBank:
    """The filters' spectra. Each filter has an odd number of parts, with lag 0 in the middle."""

    spectra: Floats  # (parts of all filters, real and imaginary, POINTS)
    starts: NDArray[np.int32]  # filter k has the parts from starts[k] up to starts[k + 1]

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def most_parts(self) -> int:
        return int(np.diff(self.starts).max())


@lru_cache(maxsize=16)
def filter_bank(
    wavelet: str, scales: tuple[float, ...], gains: tuple[float, ...] = ()
) -> FilterBank:
    """Design a filter for each scale, times its gain if there are any."""
    filters = [
        _part_spectra(*cwt_filter(wavelet, scale), gain)
        for scale, gain in zip(scales, gains or [1] * len(scales), strict=True)
    ]
    starts = np.cumsum([0, *map(len, filters)], dtype=np.int32)
    return FilterBank(np.concatenate(filters), starts)


def _part_spectra(taps: Floats, centre: int, gain: float) -> Floats:
    longest_lag = max(centre, len(taps) - 1 - centre)
    n_parts = 2 * ((longest_lag + PART // 2) // PART) + 1
    padded = np.zeros(n_parts * PART)
    padded[len(padded) // 2 - centre :][: len(taps)] = taps
    spectra = np.fft.fft(padded.reshape(n_parts, PART), POINTS).conj() * (gain / POINTS)
    return np.stack([spectra.real, spectra.imag], axis=1).astype(np.float32)


def count_tiles(n_samples: int) -> int:
    return -(-n_samples // TILE)


class Transform:
    """The CWT of (rows, samples) with filters of up to `n_parts` parts.

    Beyond its ends a row is zero, or repeats its end samples.
    """

    def __init__(self, rows: Floats, n_parts: int, *, repeat_ends: bool) -> None:
        self._n_samples = rows.shape[1]
        n_tiles, overhang = count_tiles(self._n_samples), n_parts * PART // 2
        margins = (0, 0), (overhang, overhang + n_tiles * TILE - self._n_samples)
        padded = np.pad(rows, margins, "edge") if repeat_ends else np.pad(rows, margins)
        indexes = np.arange(n_tiles)[:, None] * TILE + np.arange(POINTS)
        self._spectra = [
            fft((padded[:, indexes + shift], padded[:, indexes + shift + STRETCH]))
            for shift in range(0, n_parts * PART, PART)
        ]

    def at(self, bank: FilterBank, index: int, rows: slice = slice(None)) -> Floats:
        """Return the coefficients of one of the bank's filters, as (rows, samples)."""
        return self.whole_tiles_at(bank, index, rows)[:, : self._n_samples]

    def whole_tiles_at(self, bank: FilterBank, index: int, rows: slice = slice(None)) -> Floats:
        """Like `at`, but going on beyond the rows' end to that of their last tile."""
        parts = bank.spectra[bank.starts[index] : bank.starts[index + 1]]
        spectra = self._spectra[(len(self._spectra) - len(parts)) // 2 :]
        products: list[Complex] = [
            times((real[rows], imaginary[rows]), (part[0], part[1]))
            for (real, imaginary), part in zip(spectra, parts, strict=False)
        ]
        halves = unscaled_inverse_fft(reduce(plus, products))
        tiles = np.concatenate([half[..., :STRETCH] for half in halves], axis=-1)
        return tiles.reshape(len(tiles), -1)
