"""Gathering the report's parts into its page. Only `records` and `episodes` are read whole."""

import base64
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from gpu_delin.analysis.flags import FLAGS
from gpu_delin.errors import DelinError, UnreachableError
from gpu_delin.io import open_record
from gpu_delin.species import time_scale
from gpu_delin.store import layout
from gpu_delin.store.reading import PART, read_table, whole_parts
from gpu_delin.store.review import Review
from gpu_delin.viz.plot.canvas import render
from gpu_delin.viz.plot.labels import EPISODE_NAMES, duration, number
from gpu_delin.viz.plot.recordings import Recordings
from gpu_delin.viz.plot.sheet import draw_sheet
from gpu_delin.viz.plot.stored import StoredResult
from gpu_delin.viz.report import carts, throughput
from gpu_delin.viz.report.distributions import BINS, distributions
from gpu_delin.viz.report.failures import find_causes
from gpu_delin.viz.report.flags import find_doubts
from gpu_delin.wording import counted

MAX_CAUSES = 30
MAX_COMMANDS = 20
BEAT_COUNTS = {
    "n_supraventricular": "supraventricular",
    "n_ventricular": "ventricular",
    "n_paced": "paced",
}
COLUMNS = {
    *("record", "status", "message", "flags", "fs", "n_samples", "n_beats", PART),
    *(*BINS, *BEAT_COUNTS, *carts.COLUMNS),
}


@dataclass(frozen=True)
class Drawing:
    name: str
    reason: str
    svg: bytes = b""
    obstacle: str = ""  # why there is no picture


def make_page(out: Path, inputs: Sequence[str | Path] | None, n_drawn: int) -> str:
    """Return the report. `inputs` replaces the run's own, if the recordings have moved."""
    result, recordings, parts = StoredResult(out), Recordings(out, inputs), whole_parts(out)
    history = layout.read_history(out)
    records = read_table(out, "records", sorted(COLUMNS), parts=parts)
    ok = records.filter(pc.field("status") == "ok")
    causes, n_other_causes = find_causes(records, MAX_CAUSES)
    doubts = find_doubts(ok, n_drawn)
    drawn = [(ok.slice(row, 1).to_pylist()[0], why) for row, why in doubts.drawn.items()]
    return _template().render(
        name=out.resolve().name,
        manifest=result.manifest,
        species=result.species,
        has_flags=result.has_flags,
        meanings=FLAGS,
        history=history[-MAX_COMMANDS:],
        n_commands=len(history),
        busy_s=throughput.busy_s(history),
        n_processed=throughput.n_records(history),
        n_records=len(records),
        statuses=_count_statuses(records),
        reviews=Counter(each.review for each in Review(out).standing(ok).values()),
        n_beats=_sum(ok["n_beats"]),
        recorded_s=_sum(pc.divide(ok["n_samples"], ok["fs"])),
        causes=causes,
        n_other_causes=n_other_causes,
        distributions=distributions(ok, time_scale(result.species)),
        labels=[
            (name, _sum(pc.greater(ok[column], 0)), _sum(ok[column]))
            for column, name in BEAT_COUNTS.items()
        ],
        episodes=_count_episodes(read_table(out, "episodes", parts=parts), ok),
        agreements=carts.agreements(ok),
        doubts=doubts,
        drawings=list(_drawings(result, recordings, drawn)),
    )


def _sum(column: pa.ChunkedArray) -> float:
    return pc.sum(column, min_count=0).as_py()


def _count_statuses(records: pa.Table) -> dict[str, int]:
    return {row["values"]: row["counts"] for row in records["status"].value_counts().tolist()}


def _count_episodes(episodes: pa.Table, ok: pa.Table) -> list[tuple[str, int, int, float]]:
    """Return for each kind its records, its episodes and their seconds."""
    counts = []
    for kind in EPISODE_NAMES:
        own = episodes.filter(pc.field("kind") == kind)
        fs = ok["fs"].take(pc.index_in(own["record"], ok["record"]))
        seconds = pc.divide(pc.add(pc.subtract(own["offset"], own["onset"]), 1), fs)
        counts.append((kind, len(own["record"].unique()), len(own), _sum(seconds)))
    return counts


def _drawings(
    result: StoredResult, recordings: Recordings, drawn: list[tuple[dict[str, Any], str]]
) -> Iterator[Drawing]:
    for row, why in drawn:
        name, part = row["record"], row[PART]
        try:
            source = recordings.find(name, recordings.origin(name, part))
            record = open_record(source, result.read_options)
            sheet = draw_sheet(record, result.delineation(name, part, record))
        except (DelinError, OSError, pa.ArrowInvalid) as error:
            yield Drawing(name, why, obstacle=str(error))
            if isinstance(error, UnreachableError):  # each try takes half a minute
                return
        else:
            yield Drawing(name, why, render(sheet, "svg"))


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
        "number": number,
        "duration": duration,
        "signed": lambda value: f"{value:+z.1f}".replace("-", "−"),
        "quantile": np.quantile,
        "share": _share,
        "embedded": lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg).decode(),
    }
    return environment.get_template("page.html")


def _share(part: int, whole: int) -> str:
    """Never round a few to none, or nearly all to all."""
    percent = 100 * part / whole if whole else 0
    if 0 < percent < 0.1:
        return "< 0.1 %"
    return "> 99.9 %" if 99.9 < percent < 100 else f"{round(percent, 1):g} %"
