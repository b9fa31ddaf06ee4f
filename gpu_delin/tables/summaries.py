"""The tables about whole records: `records`, `leads`, `episodes` and `medians`."""

from collections.abc import Callable, Sequence
from dataclasses import astuple

import numpy as np
import pyarrow as pa

from cpu_ref.analysis.median_beat import median_durations
from cpu_ref.postprocess.rows import POSITIONS
from cpu_ref.preprocess.quality import PROBLEMS
from cpu_ref.types import KIND_NAMES, NONE
from gpu_delin.analysis import episodes
from gpu_delin.analysis.flags import FLAGS, raise_flags
from gpu_delin.analysis.measurements import Measurements
from gpu_delin.analysis.summary import Summary
from gpu_delin.leads import STANDARD_LEADS
from gpu_delin.record import NO_METADATA, Metadata, Record, Rejected
from gpu_delin.tables.arrow import Column, StringDictionary, float_lists, table, text_column
from gpu_delin.tables.names import Names
from gpu_delin.tables.spec import RECORDS

_OK = StringDictionary(["ok"])
_PROBLEMS = StringDictionary(PROBLEMS)
_STANDARD_LEADS = StringDictionary(STANDARD_LEADS)
_KINDS = StringDictionary(episodes.KINDS)


def summary_tables(summary: Summary, names: Names, wanted: Sequence[str]) -> dict[str, pa.Table]:
    measured = Measurements(summary)
    return {
        name: table(name, columns(measured, names))
        for name, columns in STAGES_ON_RECORDS.items()
        if name in wanted
    }


def rejected_table(rejected: Sequence[Rejected]) -> pa.Table:
    names, statuses, messages = map(text_column, zip(*map(astuple, rejected), strict=True))
    # Flagged too, so that a filter on the flags alone leaves them out.
    return table(
        "records", {"record": names, "status": statuses, "message": messages, "flags": statuses}
    )


def _records(measured: Measurements, names: Names) -> dict[str, Column]:
    summary = measured.summary
    n_records, n_leads = summary.lead_quality.shape
    return {
        **names.of_record(np.arange(n_records)),
        "status": _OK.column(np.zeros(n_records, np.int32)),
        "fs": np.full(n_records, summary.clock.fs),
        "n_samples": summary.n_samples,
        "n_leads": np.full(n_records, n_leads),
        "flags": _flags(measured),
        **measured.records,
        **_stated(summary.records),
    }


def _flags(measured: Measurements) -> pa.Array:
    raised = raise_flags(measured)
    bits = np.array([raised[name] for name in FLAGS]).T @ (1 << np.arange(len(FLAGS)))
    sets, place = np.unique(bits, return_inverse=True)
    texts = (
        ",".join(name for i, name in enumerate(FLAGS) if one >> i & 1) for one in sets.tolist()
    )
    return StringDictionary(text or None for text in texts).column(place)


def _stated(records: Sequence[Record]) -> dict[str, Column]:
    stated = [record.metadata for record in records]
    if stated.count(NO_METADATA) == len(stated):
        return {}
    return {
        name: text_column(cells) if RECORDS.is_text(name) else np.array(cells, np.float64)
        for name, cells in zip(Metadata._fields, zip(*stated, strict=True), strict=True)
    }


def _leads(measured: Measurements, names: Names) -> dict[str, Column]:
    quality = measured.summary.lead_quality.ravel()
    return {
        **names.of_each_lead(),
        "standard_lead": _STANDARD_LEADS.column(names.leads.standard.ravel()),
        "quality": quality["quality"],
        "problem": _PROBLEMS.column(quality["problem"]),
        **{name: values.ravel() for name, values in measured.leads.items()},
    }


def _episodes(measured: Measurements, names: Names) -> dict[str, Column]:
    summary = measured.summary
    rows = episodes.merged(np.append(summary.readable.stretches, summary.rhythm.episodes))
    return {
        **names.of_record(rows["owner"]),
        "kind": _KINDS.column(rows["kind"]),
        **{name: rows[name] for name in ("onset", "offset")},
    }


def _medians(measured: Measurements, names: Names) -> dict[str, Column]:
    summary = measured.summary
    assert summary.medians is not None
    n_records, n_leads, length = summary.medians.shape
    mv = (summary.medians * summary.leads.mv_per_unit[..., None]).reshape(-1, length)
    at = np.rint(measured.points[:, -1] + median_durations(summary.clock.human_fs).centre)
    at = np.where((at >= 0) & (at < length), at, NONE).astype(np.int32).repeat(n_leads, axis=0)
    return {
        **names.of_each_lead(),
        "fs": np.full(n_records * n_leads, summary.clock.fs),
        "mv": float_lists(mv, present=~np.isnan(mv[:, 0])),
        **{
            f"{wave.lower()}_{point}": at[:, kind, index]
            for kind, wave in enumerate(KIND_NAMES)
            for index, point in enumerate(POSITIONS[:3])
        },
    }


STAGES_ON_RECORDS: dict[str, Callable[[Measurements, Names], dict[str, Column]]] = {
    "records": _records,
    "leads": _leads,
    "episodes": _episodes,
    "medians": _medians,
}
