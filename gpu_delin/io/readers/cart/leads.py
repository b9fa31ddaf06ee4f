"""From the leads that a cart stored to a record: with all limb leads, and without dead ones."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import NoEcgError
from gpu_delin.io.channels import choose_channels, lead_name
from gpu_delin.io.readers.in_memory import ReadRows, negating
from gpu_delin.io.source import ReadOptions
from gpu_delin.record import Metadata, Record

# The weights of I and II, by Einthoven and Goldberger.
_LIMB_LEADS = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}
_MIN_LEADS_TO_DERIVE = 8
_ROUNDING_UNITS = 4
_SAMPLES_AT_ONCE = 1 << 14


class Lead(NamedTuple):
    name: str  # "" if it has none that we know
    mv_per_unit: float
    is_ecg: bool = True
    is_off: bool = False  # by the cart's own word


class Stored(NamedTuple):
    """A recording as its file holds it."""

    fs: float
    n_samples: int
    leads: Sequence[Lead]
    read_rows: ReadRows  # int16 or int32, whose lowest value is an invalid sample


def cart_record(name: str, stored: Stored, metadata: Metadata, options: ReadOptions) -> Record:
    dead = _dead_leads(stored)
    derived = _missing_limb_leads(stored.leads, dead)
    leads = [*stored.leads, *derived]
    if options.leads:
        names = tuple(lead.name for lead in leads)
        wanted = choose_channels(names, ("mV",) * len(names), options.leads)
    else:
        wanted = tuple(channel for channel, lead in enumerate(leads) if lead.is_ecg)
    channels = [channel for channel in wanted if channel not in dead]
    if wanted and not channels:
        raise NoEcgError("none of the leads was connected")

    def read(start: int, out: NDArray[Any]) -> None:
        signals = stored.read_rows(start, start + len(out)).T
        for column, channel in zip(out.T, channels, strict=True):
            if channel >= len(signals):
                column[:] = _derive(leads[channel].name, signals, stored.leads)
            else:
                column[:] = _as_floats(signals[channel]) if derived else signals[channel]

    scales = [leads[channel].mv_per_unit for channel in channels]
    return Record(
        name=name,
        fs=stored.fs,
        n_samples=stored.n_samples,
        channels=tuple(channels),
        leads=tuple(lead_name(leads[channel].name, channel) for channel in channels),
        mv_per_unit=tuple(abs(scale) if _is_known(scale) else math.nan for scale in scales),
        dtype=np.dtype(np.float32) if derived else stored.read_rows(0, 0).dtype,
        read=negating(read, [at for at, scale in enumerate(scales) if scale < 0]),
        metadata=metadata,
    )


def _is_known(mv_per_unit: float) -> bool:
    return 1e-12 < abs(mv_per_unit) < 1e6


def _as_floats(samples: NDArray[Any]) -> NDArray[np.float32]:
    floats = samples.astype(np.float32)
    floats[samples == -(1 << 8 * samples.itemsize - 1)] = np.nan
    return floats


def _i_and_ii(leads: Sequence[Lead]) -> list[int]:
    """Return the channels from which the other limb leads follow, or none."""
    channel_of = {lead.name: at for at, lead in enumerate(leads) if _is_known(lead.mv_per_unit)}
    return [channel_of["I"], channel_of["II"]] if {"I", "II"} <= channel_of.keys() else []


def _derive(name: str, signals: NDArray[Any], leads: Sequence[Lead]) -> NDArray[Any]:
    """Return a limb lead in the units of lead I."""
    (i, ii), (of_i, of_ii) = _i_and_ii(leads), _LIMB_LEADS[name]
    of_ii *= leads[ii].mv_per_unit / leads[i].mv_per_unit
    return of_i * _as_floats(signals[i]) + of_ii * _as_floats(signals[ii])


def _missing_limb_leads(leads: Sequence[Lead], dead: set[int]) -> list[Lead]:
    sources = _i_and_ii(leads)
    if len(leads) < _MIN_LEADS_TO_DERIVE or not sources or dead.intersection(sources):
        return []
    present = {lead.name for lead in leads}
    scale = leads[sources[0]].mv_per_unit
    return [Lead(name, scale) for name in _LIMB_LEADS if name not in present]


def _dead_leads(stored: Stored) -> set[int]:
    """Return the leads that were not connected, and those that the cart derived from them."""
    dead = _constant_leads(stored) | {at for at, lead in enumerate(stored.leads) if lead.is_off}
    sources = _i_and_ii(stored.leads)
    if not dead.intersection(sources):
        return dead
    # With the right arm's electrode off, a cart may still have measured III.
    signals = stored.read_rows(0, min(stored.n_samples, _SAMPLES_AT_ONCE)).T
    for channel, lead in enumerate(stored.leads):
        if lead.name in _LIMB_LEADS and _is_known(lead.mv_per_unit):
            ratio = lead.mv_per_unit / stored.leads[sources[0]].mv_per_unit
            derived = _derive(lead.name, signals, stored.leads)
            if np.ptp(ratio * _as_floats(signals[channel]) - derived) <= _ROUNDING_UNITS:
                dead.add(channel)
    return dead


def _constant_leads(stored: Stored) -> set[int]:
    """Reads on only while some lead has not yet changed."""
    first = stored.read_rows(0, min(1, stored.n_samples))
    constant = np.ones(len(stored.leads), bool)
    for start in range(0, stored.n_samples, _SAMPLES_AT_ONCE):
        rows = stored.read_rows(start, min(stored.n_samples, start + _SAMPLES_AT_ONCE))
        constant &= (rows == first).all(axis=0)
        if not constant.any():
            break
    return set(np.flatnonzero(constant).tolist())
