"""The à-trous transform as `pywt.swt` defines it."""

import numpy as np

from cpu_ref.dsp.fir import BankFilter, bank_filters
from cpu_ref.types import Floats


def level_dilations(levels: int, n_samples: int) -> list[int]:
    """A row is periodic, so whole turns round it are left out."""
    return [2**level % n_samples for level in range(levels)]


def stationary_details(rows: Floats, levels: int, wavelet: str) -> Floats:
    """Return the details of levels 1 to `levels` as (rows, levels, samples)."""
    low, high, length = bank_filters(wavelet)
    n = rows.shape[-1]

    def filtered(x: Floats, bank_filter: BankFilter, dilation: int) -> Floats:
        first = (bank_filter.skipped + 1 - length // 2) * dilation
        indexes = first + np.arange(n + (len(bank_filter.taps) - 1) * dilation)
        return bank_filter.apply(x[:, indexes % n], dilation)

    approximation, details = rows, []
    for dilation in level_dilations(levels, n):
        details.append(filtered(approximation, high, dilation))
        approximation = filtered(approximation, low, dilation)
    return np.stack(details, axis=1)
