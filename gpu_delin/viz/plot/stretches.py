"""The rate and intervals of stretches of a record, by the rules of `records` but from `beats`."""

import math
from typing import TYPE_CHECKING

import numpy as np

from gpu_delin.analysis.findings import Clock
from gpu_delin.analysis.flags import MIN_DOMINANT_BEATS
from gpu_delin.analysis.measurements import corrected_qt
from gpu_delin.record import Record
from gpu_delin.viz.plot.data import Delineation, Row

if TYPE_CHECKING:
    import pandas as pd

INTERVALS = ["p_ms", "pr_ms", "qrs_ms", "qt_ms"]
QT_COLUMNS = ["qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms"]
COUNTED_LABELS = {"n_supraventricular": "S", "n_ventricular": "V"}
TREND_STEPS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600)
MAX_TREND_STEPS = 800
LEAST_TREND_STEP_S = 10  # at a human's pace


def measure_span(record: Record, found: Delineation, span: range) -> Row:
    """Return the record's own row if the span is all of it."""
    if found.summary and len(span) == record.n_samples:
        return found.summary
    (row,) = _measure(record, found, span, len(span)).to_dict("records")
    measures = {str(name): None if math.isnan(value) else value for name, value in row.items()}
    return (
        measures if found.has_labels else measures | dict.fromkeys(["n_dominant", *COUNTED_LABELS])
    )


def trend(record: Record, found: Delineation) -> tuple[float, "pd.DataFrame"]:
    """Cut the record into equal steps. Return their length in seconds, and a row for each."""
    least_s = max(
        record.n_samples / record.fs / MAX_TREND_STEPS, LEAST_TREND_STEP_S / found.time_scale
    )
    step_s = next((step for step in TREND_STEPS_S if step >= least_s), TREND_STEPS_S[-1])
    steps = _measure(record, found, range(record.n_samples), step_s * record.fs)
    steps.loc[steps["n_dominant"] < MIN_DOMINANT_BEATS, QT_COLUMNS] = np.nan
    return step_s, steps


def _measure(record: Record, found: Delineation, span: range, step: float) -> "pd.DataFrame":
    """The rate is of the mean RR. An interval is the median of the dominant beats' own."""
    beats = found.beat_rows(span).drop_columns("record").to_pandas()
    beats["step"] = ((beats["sample"] - span.start) // step).astype(int)
    beats["n_beats"], beats["n_dominant"] = 1, beats["dominant"].eq(True)
    for name, label in COUNTED_LABELS.items():
        beats[name] = beats["label"].eq(label)
    af = [(each.onset, each.offset + 1) for each in found.episodes(span) if each.kind == "af"]
    is_in_af = np.searchsorted(np.ravel(af), beats["sample"], side="right") % 2 == 1
    beats.loc[is_in_af, ["p_ms", "pr_ms"]] = np.nan

    every_step = range(math.ceil(len(span) / step))
    by_step, dominant = beats.groupby("step"), beats[beats["n_dominant"]].groupby("step")
    steps = by_step[["n_beats", "n_dominant", *COUNTED_LABELS]].sum()
    steps = steps.reindex(every_step, fill_value=0)
    steps["rr_ms"] = by_step["rr_ms"].mean()
    steps["heart_rate_bpm"] = 60_000 / steps["rr_ms"]
    is_measured = (2 * dominant[INTERVALS].count()).ge(dominant.size(), axis=0)
    steps = steps.join(dominant[INTERVALS].median().where(is_measured))
    clock = Clock(record.fs, found.time_scale)
    return steps.assign(**corrected_qt(steps["qt_ms"], steps["rr_ms"], clock))
