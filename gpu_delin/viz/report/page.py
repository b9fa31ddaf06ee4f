"""Gathering the report's parts into its page. Of the tables, only `records` is read whole."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from gpu_delin.errors import DelinError
from gpu_delin.io import Source, open_record
from gpu_delin.store import layout
from gpu_delin.store.reading import PART, read_table
from gpu_delin.viz.plot.canvas import render
from gpu_delin.viz.plot.layout import choose_span
from gpu_delin.viz.plot.lookup import find_named
from gpu_delin.viz.plot.sheet import draw_sheet
from gpu_delin.viz.plot.stored import StoredResult
from gpu_delin.viz.report import throughput
from gpu_delin.viz.report.distributions import BINS, distributions
from gpu_delin.viz.report.failures import find_causes
from gpu_delin.viz.report.flags import find_doubts
from gpu_delin.wording import counted

MAX_CAUSES = 30
MAX_COMMANDS = 20
COLUMNS = ["record", "status", "message", "fs", "n_samples", "n_beats", *BINS, PART]
TIME_UNITS = (("years", 365.25 * 86_400), ("days", 86_400), ("h", 3600), ("min", 60))


@dataclass(frozen=True)
class Drawing:
    name: str
    reason: str
    svg: bytes = b""
    obstacle: str = ""  # why there is no picture


def make_page(out: Path, inputs: Sequence[Path] | None, n_drawn: int) -> str:
    """Return the report. `inputs` replaces the run's own, if the recordings have moved."""
    result = StoredResult(out)
    history = layout.read_history(out)
    records = read_table(out, "records", COLUMNS)
    ok = records.filter(pc.field("status") == "ok")
    causes, n_other_causes = find_causes(records, MAX_CAUSES)
    doubts = find_doubts(ok, n_drawn)
    doubtful = [(ok.slice(row, 1).to_pylist()[0], why) for row, why in doubts.worst.items()]
    runs = [inputs] if inputs else _inputs_of([result.manifest, *history])
    return _template().render(
        name=out.resolve().name,
        manifest=result.manifest,
        history=history[-MAX_COMMANDS:],
        n_commands=len(history),
        busy_s=throughput.busy_s(history),
        n_processed=throughput.n_records(history),
        n_records=len(records),
        statuses=_count_statuses(records),
        n_beats=pc.sum(ok["n_beats"], min_count=0).as_py(),
        recorded_s=pc.sum(pc.divide(ok["n_samples"], ok["fs"]), min_count=0).as_py(),
        causes=causes,
        n_other_causes=n_other_causes,
        distributions=distributions(ok),
        doubts=doubts,
        drawings=_drawings(result, runs, doubtful),
    )


def _count_statuses(records: pa.Table) -> dict[str, int]:
    return {row["values"]: row["counts"] for row in records["status"].value_counts().tolist()}


def _inputs_of(commands: Sequence[dict[str, Any]]) -> list[Sequence[Path]]:
    """Keep each command's inputs together, as records are named within them."""
    return list(dict.fromkeys(tuple(map(Path, command["inputs"])) for command in commands))


def _drawings(
    result: StoredResult, runs: Sequence[Sequence[Path]], doubtful: list[tuple[dict[str, Any], str]]
) -> list[Drawing]:
    sources: dict[str, Source] = {}
    for inputs in runs:
        if all(path.exists() for path in inputs):
            sources |= find_named(inputs, {row["record"] for row, _ in doubtful} - set(sources))
    return [_drawing(result, row, why, sources.get(row["record"])) for row, why in doubtful]


def _drawing(result: StoredResult, row: dict[str, Any], why: str, source: Source | None) -> Drawing:
    name = row["record"]
    if source is None:
        return Drawing(name, why, obstacle="its file was not found. If it has moved, give --input")
    try:
        record = open_record(source, result.read_options)
        span = choose_span(record)
        sheet = draw_sheet(record, span, result.findings(name, row[PART], record, span))
    except (DelinError, OSError, pa.ArrowInvalid) as error:
        return Drawing(name, why, obstacle=str(error))
    return Drawing(name, why, render(sheet, "svg"))


def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("gpu_delin.viz.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "counted": counted,
        "number": _number,
        "duration": _duration,
        "share": _share,
        "embedded": lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg).decode(),
    }
    return environment.get_template("page.html")


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _duration(seconds: float) -> str:
    unit, unit_s = next((unit for unit in TIME_UNITS if seconds >= 2 * unit[1]), ("s", 1))
    return f"{_number(round(seconds / unit_s, 1) or seconds)} {unit}"


def _share(part: int, whole: int) -> str:
    """Never round a few to none, or nearly all to all."""
    percent = 100 * part / whole if whole else 0
    if 0 < percent < 0.1:
        return "< 0.1 %"
    return "> 99.9 %" if 99.9 < percent < 100 else f"{round(percent, 1):g} %"
