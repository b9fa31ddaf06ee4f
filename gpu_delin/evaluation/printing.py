"""An evaluation as text for people, and as JSON for programs."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from gpu_delin.evaluation.labels import SYMBOLS
from gpu_delin.evaluation.scoring import CSE_TOLERANCES_MS, Evaluation
from gpu_delin.evaluation.tallies import Figures
from gpu_delin.wording import counted

# By figure, its heading and its decimals.
Columns = Mapping[str, tuple[str, int]]
COUNTS = {"n": ("n", 0), "se": ("Se %", 2), "ppv": ("PPV %", 2)}
ERRORS = {"mae_ms": ("MAE", 1), "mean_ms": ("mean", 1), "sd_ms": ("SD", 1)}
POINT_COLUMNS = {
    **COUNTS,
    "f1": ("F1 %", 2),
    "der": ("DER %", 2),
    **ERRORS,
    "record_sd_ms": ("rec. SD", 1),
}
SAMPLE_COLUMNS = {
    "n": ("n", 0),
    "se": ("Se %", 2),
    "sp": ("Sp %", 2),
    "youden": ("Youden %", 2),
    "accuracy": ("accuracy %", 2),
}
LABEL_COLUMNS = {
    **COUNTS,
    **{f"as_{label}": (f"as {label}", 0) for label in SYMBOLS},
    "missed": ("missed", 0),
    "false": ("false", 0),
}


def as_json(evaluation: Evaluation) -> str:
    extras = {"summary": evaluation.summary, "cse_tolerances_ms": CSE_TOLERANCES_MS}
    return json.dumps(_nan_to_null(asdict(evaluation) | extras), indent=2)


def as_text(evaluation: Evaluation) -> str:
    points = _cells("point", evaluation.points, POINT_COLUMNS)
    if evaluation.points.keys() & CSE_TOLERANCES_MS.keys():
        verdicts = [_against_cse(name, row["sd_ms"]) for name, row in evaluation.points.items()]
        points = [[*row, cse] for row, cse in zip(points, ["SD vs CSE", *verdicts], strict=True)]
    tables = [
        points,
        _cells("record's median", evaluation.intervals, COUNTS | ERRORS),
        _cells("samples in", evaluation.samples, SAMPLE_COLUMNS),
        _cells("label", evaluation.labels, LABEL_COLUMNS),
    ]
    summary = evaluation.summary
    return "\n\n".join(
        [
            f"Protocol {evaluation.protocol}, {counted(evaluation.n_records, 'record')}. "
            "Errors are result minus reference, in ms.",
            *(_aligned(table) for table in tables if len(table) > 1),
            f"Summary ({', '.join(evaluation.summary_points)}): F1 {number(summary['f1'], 2)} %, "
            f"SD {number(summary['sd_ms'], 1)} ms, MAE {number(summary['mae_ms'], 1)} ms",
        ]
    )


def number(value: float, decimals: int) -> str:
    return "-" if math.isnan(value) else f"{value:z.{decimals}f}"


def _against_cse(point: str, sd_ms: float) -> str:
    if point not in CSE_TOLERANCES_MS or math.isnan(sd_ms):
        return ""
    tolerance_ms = CSE_TOLERANCES_MS[point]
    return f"{'within' if sd_ms <= tolerance_ms else 'above'} {tolerance_ms:4.1f}"


def _cells(title: str, rows: Mapping[str, Figures], columns: Columns) -> list[list[str]]:
    body = [
        [name, *(number(row[key], decimals) for key, (_, decimals) in columns.items())]
        for name, row in rows.items()
    ]
    return [[title, *(heading for heading, _ in columns.values())], *body]


def _aligned(table: list[list[str]]) -> str:
    name_width, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    lines = ([name.ljust(name_width), *map(str.rjust, cells, widths)] for name, *cells in table)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def _nan_to_null(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _nan_to_null(item) for key, item in value.items()}
    return None if isinstance(value, float) and math.isnan(value) else value
