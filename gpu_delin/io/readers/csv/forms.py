"""The leads of a table: a column for each, or in long form a column that names them."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.channels import Kind, choose_channels, kind_of
from gpu_delin.io.fs.file import File
from gpu_delin.io.limits import MAX_SIGNALS
from gpu_delin.io.readers.csv.heading import Column
from gpu_delin.io.readers.csv.layout import Layout
from gpu_delin.io.readers.csv.roles import (
    Roles,
)
from gpu_delin.io.readers.csv.rows import Table
from gpu_delin.io.source import ReadOptions
from gpu_delin.leads import standard_lead

Samples = NDArray[np.float32]
Leads = tuple[dict[int, Column], Samples, NDArray[np.float64] | None]  # by channel; samples; times

_MAX_LEVELS_OF_A_FLAG = 3


def _chosen(signals: list[Column], options: ReadOptions) -> dict[int, Column]:
    names = tuple(
        column.name if options.leads else column.sensor or column.name for column in signals
    )
    units = tuple(column.unit for column in signals)
    return {channel: signals[channel] for channel in choose_channels(names, units, options.leads)}


def wide_form(file: File, layout: Layout, roles: Roles, options: ReadOptions) -> Leads:
    leads = _chosen(roles.signals, options)
    table = Table(file, layout, roles, list(leads.values()))
    pairs = zip(leads.values(), table.samples.T, strict=True)
    kept = [bool(options.leads or standard_lead(c.name)) or _could_be_lead(x) for c, x in pairs]
    if all(kept) or not any(kept):
        return leads, table.samples, table.times
    return dict(itertools.compress(leads.items(), kept)), table.samples[:, kept], table.times


def _could_be_lead(samples: Samples) -> bool:
    """Whether a column is neither constant, nor a flag, nor a counter."""
    samples = samples[np.isfinite(samples)]
    if len(np.unique(samples[:1000])) <= _MAX_LEVELS_OF_A_FLAG >= len(np.unique(samples)):
        return False
    steps = np.diff(samples)
    rises, falls = steps[steps > 0], steps[steps < 0]
    # A counter only rises, but for its wraps, which go all the way down.
    return bool(len(falls)) and not (
        len(rises) > 4 * len(falls) and falls.max() < -np.ptp(samples) / 2
    )


def long_form(file: File, layout: Layout, roles: Roles, options: ReadOptions) -> Leads:
    value = next((c for c in roles.signals if kind_of(c.name) is not Kind.OTHER), roles.signals[0])
    table = Table(file, layout, roles, [value])
    assert roles.lead_key
    assert table.leads is not None
    numbers = np.unique(table.leads[np.isfinite(table.leads)]).astype(int).tolist()
    if len(numbers) > MAX_SIGNALS:
        raise RecordError(f"{len(numbers)} signals are more than the limit of {MAX_SIGNALS}")
    names = list(table.lead_names)
    unit = next((c for c in layout.columns if c.name.lower() in ("unit", "units")), None)
    units = (
        {row[roles.lead_key.position]: row[unit.position] for row in layout.rows} if unit else {}
    )
    usual = value.unit or (next(iter(units.values())) if len(set(units.values())) == 1 else "")
    leads = _chosen([Column(n, names[n], units.get(names[n], usual)) for n in numbers], options)
    rows = [np.flatnonzero(table.leads == column.position) for column in leads.values()]
    own_times: list[Any] = [at if table.times is None else table.times[at] for at in rows]
    if all(len(at) == len(rows[0]) for at in rows) and (
        table.times is None
        or all(np.array_equal(t, own_times[0], equal_nan=True) for t in own_times)
    ):
        return (
            leads,
            table.samples[np.column_stack(rows), 0],
            None if table.times is None else own_times[0],
        )
    rows = [at[np.isfinite(own)] for at, own in zip(rows, own_times, strict=True)]
    own_times = [own[np.isfinite(own)] for own in own_times]
    times = np.unique(np.concatenate(own_times))
    if table.times is None or any(
        len(np.unique(t)) < max(len(t), 0.6 * len(times)) for t in own_times
    ):
        raise RecordError(
            f"the leads of {file.name} do not share their times: choose one with --leads"
        )
    samples = np.full((len(times), len(rows)), np.nan, np.float32)
    for lead, at, own in zip(samples.T, rows, own_times, strict=True):
        lead[np.searchsorted(times, own)] = table.samples[at, 0]
    return leads, samples, times
