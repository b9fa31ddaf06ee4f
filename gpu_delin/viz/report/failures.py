"""Failed and skipped records, grouped by what their messages have in common."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

EXAMPLES = 5

# What differs between messages of one cause, as RE2 patterns.
PARTICULARS = (
    r"\B'[^']*'\B|\B\"[^\"]*\"\B",  # quoted text
    r"[^\s()]*[^\s(),:;]\.[A-Za-z][A-Za-z0-9]{0,4}\b",  # a file's name
    r"[^\s()]*[/\\][^\s(),:;]+",  # a path
    r"\b\d+(?:[.,]\d+)*(?:e[+-]?\d+)?\b",  # a number
)


@dataclass(frozen=True)
class Cause:
    status: str
    pattern: str
    count: int
    examples: list[tuple[str, str]]  # record and message


def find_causes(records: pa.Table, most: int) -> tuple[list[Cause], int]:
    """Return the commonest causes, failures first, and how many records have other causes."""
    rejected = records.select(["record", "status", "message"]).filter(pc.field("status") != "ok")
    rejected = rejected.append_column("pattern", _patterns(rejected["message"]))
    counts = rejected.group_by(["status", "pattern"]).aggregate([([], "count_all")])
    counts = counts.sort_by([("count_all", "descending"), ("pattern", "ascending")])
    causes = []
    for group in counts.slice(0, most).sort_by("status").to_pylist():
        status, pattern = group["status"], group["pattern"]
        rows = rejected.filter((pc.field("status") == status) & (pc.field("pattern") == pattern))
        examples = [(row["record"], row["message"]) for row in rows[:EXAMPLES].to_pylist()]
        is_uniform = pc.count_distinct(rows["message"]).as_py() == 1
        causes.append(Cause(status, examples[0][1] if is_uniform else pattern, len(rows), examples))
    return causes, len(rejected) - sum(cause.count for cause in causes)


def _patterns(messages: pa.ChunkedArray) -> pa.Array:
    distinct = messages.fill_null("").cast(pa.large_string()).combine_chunks().dictionary_encode()
    patterns = pc.replace_substring_regex(distinct.dictionary, "|".join(PARTICULARS), "…")
    return patterns.take(distinct.indices)
