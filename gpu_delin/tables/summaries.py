"""The tables `leads` and `records`: medians over a record's beats."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cpu_ref.marks import NONE, QRS, Ints, P, T
from cpu_ref.quality import LEAD_REPORT, PROBLEMS
from gpu_delin.record import Rejected
from gpu_delin.schema import AXES, INTERVALS
from gpu_delin.tables.arrow import table, text
from gpu_delin.tables.axes import frontal_axes_deg
from gpu_delin.tables.found import Columns, Found, Leads
from gpu_delin.tables.intervals import DECIMALS, Beats
from gpu_delin.tables.medians import Keys, keys_of
from gpu_delin.tables.quality import record_quality

Medians = NDArray[np.float64]

# What is measured in each lead: the wave, and the field of its row.
LEAD_MEASURES = {
    "p_mv": (P, "level"),
    "q_mv": (QRS, "q_level"),
    "r_mv": (QRS, "r_level"),
    "s_mv": (QRS, "s_level"),
    "t_mv": (T, "level"),
    "st_j_mv": (QRS, "offset_level"),
    "st_60_mv": (QRS, "st_60_level"),
    **{axis: (kind, "area") for axis, kind in zip(AXES, (P, QRS, T), strict=True)},
}
BEAT_MEASURES = ("rr_ms", *INTERVALS)


def lead_keys(waves: Columns) -> Keys:
    """Return keys in a group for each measure and lead."""
    of_kind = [np.flatnonzero((waves["kind"] == kind) & ~waves.is_fused) for kind in (P, QRS, T)]
    n_leads = len(waves.leads.names)
    return np.concatenate(
        [
            keys_of(waves.lead.take(of_kind[kind]) + i * n_leads, waves[field].take(of_kind[kind]))
            for i, (kind, field) in enumerate(LEAD_MEASURES.values())
        ]
    )


def beat_keys(beats: Beats, n_records: int) -> Keys:
    """Return keys in a group for each measure and record."""
    return np.concatenate(
        [
            keys_of(beats.owner + i * n_records, beats.intervals[name].astype(np.float32))
            for i, name in enumerate(BEAT_MEASURES)
        ]
    )


def summary_tables(
    entries: Sequence[Found | Rejected],
    leads: Leads,
    lead_medians: Medians,
    beat_medians: Medians,
    n_beats: Ints,
) -> dict[str, pa.Table]:
    """The arrays are about those entries that are `Found`."""
    found = [entry for entry in entries if isinstance(entry, Found)]
    reports = np.concatenate([np.empty(0, np.uint8), *(f.reports.view(np.uint8) for f in found)])
    reports = reports.view(LEAD_REPORT)
    in_units = dict(zip(LEAD_MEASURES, lead_medians.reshape(len(LEAD_MEASURES), -1), strict=True))
    # Where no unit is known, an axis takes it that the leads share one.
    any_known = np.bincount(leads.owner, ~np.isnan(leads.mv_per_unit)) > 0
    axis_scale = np.where(any_known[leads.owner], leads.mv_per_unit, 1)
    axes = {axis: frontal_axes_deg(leads, in_units.pop(axis) * axis_scale) for axis in AXES}
    intervals = beat_medians.reshape(len(BEAT_MEASURES), -1).round(DECIMALS)

    lead_columns = {
        "record": text(leads.owner, [one.record.name for one in found]),
        "channel": leads.channels,
        "lead": text(np.arange(len(leads.names)), leads.names),
        "quality": reports["quality"],
        "problem": text(reports["problem"], PROBLEMS),
        **{name: values * leads.mv_per_unit for name, values in in_units.items()},
    }
    measured = {
        "fs": np.array([one.record.fs for one in found], np.float64),
        "n_samples": np.array([one.record.n_samples for one in found], np.int64),
        "n_leads": np.bincount(leads.owner),
        "n_beats": n_beats,
        "quality": record_quality(leads, reports["quality"]),
        "heart_rate_bpm": (60_000 / intervals[0]).round(DECIMALS),
        **dict(zip(BEAT_MEASURES, intervals, strict=True)),
        **axes,
    }
    return {"leads": table("leads", lead_columns), "records": _records_table(entries, measured)}


def _records_table(
    entries: Sequence[Found | Rejected], measured: dict[str, NDArray[np.generic]]
) -> pa.Table:
    verdicts = [
        (e.record.name, "ok", None) if isinstance(e, Found) else (e.name, e.status, e.message)
        for e in entries
    ]
    columns = {
        name: text(np.arange(len(entries)), [verdict[i] for verdict in verdicts])
        for i, name in enumerate(("record", "status", "message"))
    }
    is_found = np.array([isinstance(entry, Found) for entry in entries], bool)
    for name, values in measured.items():
        columns[name] = np.full(len(entries), np.nan if values.dtype.kind == "f" else NONE)
        columns[name][is_found] = values
    return table("records", columns)
