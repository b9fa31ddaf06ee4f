"""A rhythm strip that was decoded whole."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.readers.cart import damaged, unsupported
from gpu_delin.io.readers.cart.leads import Lead, Stored
from gpu_delin.record import HIGHEST_RATE_HZ, MAX_LEADS

_PULSE_MV, _PULSE_TOLERANCE_MV = 1.0, 0.025
_MIN_PULSE_S, _PULSE_WITHIN_S = 0.1, 2.0


def strip(fs: float | None, leads: Sequence[Lead], samples: Sequence[NDArray[Any]]) -> Stored:
    """`samples` has each lead's integers. A lead with none counts as not connected."""
    if fs is None or not 0 < fs < 10 * HIGHEST_RATE_HZ:
        raise damaged("it states no valid sampling rate")
    if len(leads) > MAX_LEADS:
        raise RecordError(f"{len(leads)} leads are more than the limit of {MAX_LEADS}")
    lengths = {len(lead) for lead in samples} - {0}
    if not lengths:
        raise damaged("its rhythm strip has no samples")
    if len(lengths) > 1:
        raise unsupported("a rhythm strip with leads of different lengths")
    absent = np.zeros(lengths.pop(), np.int16)
    signals = _narrowed(np.stack([lead if len(lead) else absent for lead in samples]))
    n_samples = signals.shape[1] - _calibration_samples(signals, leads, fs)
    return Stored(fs, n_samples, leads, lambda start, stop: signals[:, start:stop].T)


def _narrowed(signals: NDArray[Any]) -> NDArray[Any]:
    if signals.dtype == np.int16:
        return signals
    fits = signals.min() >= -(2**15) and signals.max() < 2**15
    return signals.astype(np.int16 if fits else np.int32)


def _calibration_samples(signals: NDArray[Any], leads: Sequence[Lead], fs: float) -> int:
    """Return the length of the square pulse at the end, with the zeros around it, or 0.

    Philips' carts append it, and it survives conversion to other formats, give or take a few units.
    """
    scales = np.array([[lead.mv_per_unit] for lead in leads])
    with np.errstate(all="ignore"):
        if not (abs(signals[:, -1:] * scales) <= _PULSE_TOLERANCE_MV).all():
            return 0
        backwards_mv = signals[:, ::-1][:, : int(_PULSE_WITHIN_S * fs) + 1] * scales
    high = abs(backwards_mv - _PULSE_MV) <= _PULSE_TOLERANCE_MV
    square = (high | (abs(backwards_mv) <= _PULSE_TOLERANCE_MV)).all(axis=0)
    length = int(np.logical_and.accumulate(square).sum())
    return length if high[:, :length].any(axis=0).sum() >= _MIN_PULSE_S * fs else 0
