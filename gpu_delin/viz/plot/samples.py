"""A record's samples as they are drawn: in millivolts, each lead about its own zero line."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.record import Record

Traces = NDArray[np.float64]  # (leads, samples), NaN in a gap


def gaps_as_nan(raw: NDArray[Any]) -> Traces:
    """Turn raw (samples, leads) into traces, still in the file's units."""
    traces = np.array(raw.T, np.float64, order="C")
    is_integer = raw.dtype.kind == "i"
    traces[traces == np.iinfo(raw.dtype).min if is_integer else np.isinf(traces)] = np.nan
    return traces


def centred(trace: Traces) -> Traces:
    """Subtract one lead's median."""
    valid = trace[~np.isnan(trace)]
    return trace - np.median(valid) if valid.size else trace


def centred_mv(record: Record, traces: Traces) -> Traces:
    """Centre and scale each lead. One of unknown unit is made 1 mV high."""
    shown = np.array([centred(trace) for trace in traces])
    for trace, mv_per_unit in zip(shown, record.mv_per_unit, strict=True):
        trace *= _unit_height(trace) if math.isnan(mv_per_unit) else mv_per_unit
    return shown


def _unit_height(trace: Traces) -> float:
    height = float(np.quantile(np.abs(np.nan_to_num(trace)), 0.998))
    return 1 / height if height else 1


def read_mv(record: Record, span: range) -> Traces:
    return centred_mv(record, gaps_as_nan(record.raw(span.start, span.stop)))


def is_calibrated(record: Record) -> bool:
    return not any(map(math.isnan, record.mv_per_unit))
