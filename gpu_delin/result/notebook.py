"""A result in a few lines of HTML, for a notebook."""

from collections import Counter
from html import escape

import pyarrow as pa
import pyarrow.compute as pc

from gpu_delin.species import HUMAN
from gpu_delin.viz.plot.labels import MEASURES, whole
from gpu_delin.wording import counted

SHOWN = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_fridericia_ms")
MAX_ROWS = 5


def as_html(records: pa.Table, method: str, species: str) -> str:
    n_beats = pc.sum(records["n_beats"], min_count=0).as_py()
    facts = [counted(len(records), "record"), counted(n_beats, "beat"), f"method {method}"]
    if species != HUMAN:
        facts.append(species)
    lines = [f"<b>gpu_delin.Result</b>: {escape(', '.join(facts))}", escape(_flags(records))]
    heads = ["record", "beats", *(", ".join(MEASURES[name]) for name in SHOWN), "flags"]
    rows = [
        [row["record"], *(whole(row[name]) for name in ("n_beats", *SHOWN)), row["flags"] or ""]
        for row in records[:MAX_ROWS].to_pylist()
    ]
    if len(records) > MAX_ROWS:
        rows.append(["…"] * len(heads))
    body = "".join(_row("td", row) for row in rows)
    table = f"<table><thead>{_row('th', heads)}</thead><tbody>{body}</tbody></table>"
    return f"<div><p>{'<br>'.join(lines)}</p>{table}</div>"


def _flags(records: pa.Table) -> str:
    if records["n_dominant"].null_count > records["n_beats"].null_count:
        return "Not checked for flags: a result of format 1 has none"
    counts = Counter(pc.list_flatten(pc.split_pattern(records["flags"], ",")).to_pylist())
    each = ", ".join(f"{count:,} {flag}" for flag, count in counts.most_common())
    n_flagged = len(records) - records["flags"].null_count
    return f"{counted(n_flagged, 'record')} flagged: {each}" if n_flagged else "No flag"


def _row(tag: str, cells: list[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
