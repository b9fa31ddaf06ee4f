"""The tables `leads` and `records`: medians over a record's beats."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cpu_ref.preprocess.quality import LEAD_QUALITY, PROBLEMS
from cpu_ref.types import NONE, QRS, Ints, P, T
from gpu_delin.record import Rejected
from gpu_delin.tables.arrow import StringDictionary, table
from gpu_delin.tables.axes import frontal_axes_deg
from gpu_delin.tables.found import Columns, Found, Leads
from gpu_delin.tables.intervals import DECIMALS, Beats
from gpu_delin.tables.medians import Keys, Medians, keys_of, medians
from gpu_delin.tables.quality import record_quality
from gpu_delin.tables.spec import AXES, INTERVALS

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
    n_leads = len(waves.leads)
    return np.concatenate(
        [
            keys_of(waves.lead.take(of_kind[kind]) + i * n_leads, waves[field].take(of_kind[kind]))
            for i, (kind, field) in enumerate(LEAD_MEASURES.values())
        ]
    )


def lead_medians(found: Sequence[Found], waves: Columns) -> Medians:
    """Return the medians of each measure and lead. Only those that no device took are computed."""
    leads = waves.leads
    is_taken = np.array([one.medians is not None for one in found], bool)
    result = np.empty((len(LEAD_MEASURES), len(leads)))
    if not is_taken.all():
        keys = lead_keys(waves.where(~is_taken[waves["owner"]]))
        result[:] = medians(result.size, np.sort(keys)).reshape(result.shape)
    if taken := [one.medians for one in found if one.medians is not None]:
        result[:, is_taken[leads.owner]] = np.concatenate(taken).T
    return result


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
    of_leads: Medians,
    of_beats: Medians,
    n_beats: Ints,
) -> dict[str, pa.Table]:
    """The arrays are about those entries that are `Found`."""
    found = [entry for entry in entries if isinstance(entry, Found)]
    lead_quality = np.frombuffer(
        b"".join(one.lead_quality.tobytes() for one in found), LEAD_QUALITY
    )
    in_units = dict(zip(LEAD_MEASURES, of_leads.reshape(len(LEAD_MEASURES), -1), strict=True))
    # Where no unit is known, an axis takes it that the leads share one.
    any_known = np.bincount(leads.owner, ~np.isnan(leads.mv_per_unit)) > 0
    axis_scale = np.where(any_known[leads.owner], leads.mv_per_unit, 1)
    axes = {axis: frontal_axes_deg(leads, in_units.pop(axis) * axis_scale) for axis in AXES}
    intervals = of_beats.reshape(len(BEAT_MEASURES), -1).round(DECIMALS)

    lead_columns = {
        "record": leads.records.column(leads.owner),
        "channel": leads.channels,
        "lead": leads.names.column(np.arange(len(leads))),
        "quality": lead_quality["quality"],
        "problem": StringDictionary(PROBLEMS).column(lead_quality["problem"]),
        **{name: values * leads.mv_per_unit for name, values in in_units.items()},
    }
    measured = {
        "fs": np.array([one.record.fs for one in found], np.float64),
        "n_samples": np.array([one.record.n_samples for one in found], np.int64),
        "n_leads": np.bincount(leads.owner),
        "n_beats": n_beats,
        "quality": record_quality(leads, lead_quality["quality"]),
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
        name: StringDictionary(verdict[i] for verdict in verdicts).column(np.arange(len(entries)))
        for i, name in enumerate(("record", "status", "message"))
    }
    is_found = np.array([isinstance(entry, Found) for entry in entries], bool)
    for name, values in measured.items():
        columns[name] = np.full(len(entries), np.nan if values.dtype.kind == "f" else NONE)
        columns[name][is_found] = values
    return table("records", columns)
