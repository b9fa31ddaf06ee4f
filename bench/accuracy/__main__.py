"""Score every method on every protocol that fits it, on the records held out from tuning."""

import math
import sys
from functools import cache
from pathlib import Path

import pandas as pd

from bench.pages import DOCS, markdown_table, publish, table_parser
from gpu_delin.evaluation import CSE_TOLERANCES_MS, Evaluation, evaluate
from gpu_delin.evaluation.printing import number
from gpu_delin.stages.methods import METHOD_NAMES
from training.held_out import DATABASE_OF, held_out, held_out_records, waves_of

PAGE = DOCS / "accuracy.md"
BOUNDARY_PROTOCOLS = ("ludb", "ludb-fused", "rdb", "qtdb", "qtdb-best")
PEAKS = {"ludb": ("P peak", "QRS peak", "T peak"), "beats": ("QRS peak",), "pwave": ("P peak",)}
SHARES = {"se": "Se %", "ppv": "PPV %", "f1": "F1 %", "der": "DER %"}

Scores = dict[tuple[str, str], Evaluation]  # by protocol and method


def score(data: Path, methods: list[str]) -> Scores:
    @cache
    def waves(name: str, method: str) -> pd.DataFrame:
        return waves_of(held_out_records(data / name), method)

    scores = {}
    for protocol, name in DATABASE_OF.items():
        records = held_out(data / name)
        for method in methods:
            print(protocol, method, file=sys.stderr)
            scores[protocol, method] = evaluate(waves(name, method), data / name, protocol, records)
    return scores


def boundary_table(scores: Scores) -> str:
    rows = [
        [
            f"`{protocol}` ({evaluation.n_records})",
            f"`{method}`",
            number(evaluation.summary["f1"], 2),
            number(evaluation.summary["mae_ms"], 1),
            *(_mean_and_sd(evaluation.points[point]) for point in CSE_TOLERANCES_MS),
        ]
        for (protocol, method), evaluation in scores.items()
        if protocol in BOUNDARY_PROTOCOLS and evaluation.summary["f1"] > 0
    ]
    tolerances = ["CSE tolerance", "", "", "", *(f"± {ms}" for ms in CSE_TOLERANCES_MS.values())]
    heading = ["protocol (records)", "method", "F1 %", "MAE ms", *CSE_TOLERANCES_MS]
    return markdown_table(heading, [*rows, tolerances], n_text=2)


def interval_table(scores: Scores) -> str:
    names = list(next(e.intervals for e in scores.values() if e.intervals))
    rows = [
        [f"`{protocol}`", f"`{method}`", *(_mean_and_sd(evaluation.intervals[n]) for n in names)]
        for (protocol, method), evaluation in scores.items()
        if any(figures["se"] for figures in evaluation.intervals.values())
    ]
    return markdown_table(["protocol", "method", *names], rows, n_text=2)


def peak_table(scores: Scores) -> str:
    rows = [
        [
            f"`{protocol}` ({evaluation.n_records})",
            point,
            f"`{method}`",
            *(number(figures[key], 2) for key in SHARES),
            _mean_and_sd(figures),
        ]
        for wanted, points in PEAKS.items()
        for point in points
        for (protocol, method), evaluation in scores.items()
        if protocol == wanted and (figures := evaluation.points[point])["se"]
    ]
    heading = ["protocol (records)", "point", "method", *SHARES.values(), "error ms"]
    return markdown_table(heading, rows, n_text=3)


def _mean_and_sd(figures: dict[str, float]) -> str:
    mean_ms, sd_ms = figures["mean_ms"], figures["sd_ms"]
    return "-" if math.isnan(mean_ms) else f"{number(mean_ms, 1)} ± {number(sd_ms, 1)}"


def main() -> None:
    parser = table_parser("accuracy", __doc__, "ludb/, qtdb/, rdb/ and mitdb/")
    parser.add_argument("--methods", nargs="+", choices=METHOD_NAMES, help="default: all")
    args = parser.parse_args()
    if args.write and args.methods:
        parser.error("the page lists every method: leave out --methods or --write")
    scores = score(args.data, args.methods or list(METHOD_NAMES))
    tables = {"boundaries": boundary_table, "intervals": interval_table, "peaks": peak_table}
    for name, make_table in tables.items():
        publish(PAGE, name, make_table(scores), write=args.write)


if __name__ == "__main__":
    main()
