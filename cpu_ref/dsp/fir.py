"""FIR filters and the à-trous bank, along the last axis. Beyond its ends a signal is constant."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cpu_ref.types import Floats


def extend(x: Floats, before: int, after: int) -> Floats:
    return x[..., np.clip(np.arange(-before, x.shape[-1] + after), 0, x.shape[-1] - 1)]


def fir_valid(x: Floats, taps: Floats, dilation: int = 1) -> Floats:
    """Return the sum over k of `taps[k] * x[i + k * dilation]`, wherever x has all the terms."""
    n = x.shape[-1] - (len(taps) - 1) * dilation
    total = taps[0] * x[..., :n]
    for k in range(1, len(taps)):
        total += taps[k] * x[..., k * dilation : k * dilation + n]
    return total


def fir(x: Floats, taps: Floats, centre: int) -> Floats:
    """Return the sum over k of `taps[k] * x[i + k - centre]`, for every sample i."""
    return fir_valid(extend(x, centre, len(taps) - 1 - centre), taps)


def low_pass(cutoff: float, n_taps: int) -> Floats:
    """Design a Hamming-windowed low-pass of gain 1. `cutoff` is in cycles a sample."""
    taps = np.sinc(2 * cutoff * (np.arange(n_taps) - (n_taps - 1) / 2)) * np.hamming(n_taps)
    return (taps / taps.sum()).astype(np.float32)


@dataclass(frozen=True)
class BankFilter:
    """A wavelet's decomposition filter as `fir_valid` takes it, without the zeros at its ends."""

    taps: Floats
    skipped: int  # how many zeros stood in front
    mirror: int  # 1 if the taps are symmetric, -1 if antisymmetric, and even in number; else 0

    @classmethod
    def from_convolution(cls, coefficients: list[float]) -> "BankFilter":
        whole = np.array(coefficients[::-1], np.float32)
        taps = np.trim_zeros(whole)
        mirrors = [sign for sign in (1, -1) if np.array_equal(taps, sign * taps[::-1])]
        mirror = mirrors[0] if mirrors and len(taps) % 2 == 0 else 0
        return cls(taps, int(np.flatnonzero(whole)[0]), mirror)

    def apply(self, x: Floats, dilation: int) -> Floats:
        """Like `fir_valid`, but samples that share a tap are combined before they are weighted."""
        if not self.mirror:
            return fir_valid(x, self.taps, dilation)
        last = len(self.taps) - 1
        n = x.shape[-1] - last * dilation

        def term(k: int) -> Floats:
            near, far = x[..., k * dilation :][..., :n], x[..., (last - k) * dilation :][..., :n]
            return self.taps[k] * (near + far if self.mirror > 0 else near - far)

        return sum(map(term, range(1, len(self.taps) // 2)), start=term(0))


@cache
def bank_filters(wavelet: str) -> tuple[BankFilter, BankFilter, int]:
    """Return a discrete wavelet's low-pass and high-pass, and their length with the zeros."""
    import pywt

    bank = pywt.Wavelet(wavelet)
    low, high = (BankFilter.from_convolution(taps) for taps in (bank.dec_lo, bank.dec_hi))
    return low, high, bank.dec_len


def atrous(x: Floats, levels: int, wavelet: str = "bior1.5") -> Floats:
    """Return the details of levels 1 to `levels` as (..., levels, samples).

    Signs and gains are those of `pywt.swt`, so a bior1.5 detail is negative where the signal
    rises. Every level is centred: its coefficient i belongs midway between samples i and i + 1.
    """
    low, high, length = bank_filters(wavelet)
    n = x.shape[-1]
    margin = (length - 1) * 2**levels
    approximation = extend(x, margin, margin)
    shift = 0  # leaving out a filter's leading zeros moves its output
    details = []
    for level in range(levels):
        dilation = 2**level
        centre = (length - 1) * (2 * dilation - 1) // 2
        first = margin - centre + shift + high.skipped * dilation
        details.append(high.apply(approximation, dilation)[..., first : first + n])
        approximation = low.apply(approximation, dilation)
        shift += low.skipped * dilation
    return np.stack(details, axis=-2)
