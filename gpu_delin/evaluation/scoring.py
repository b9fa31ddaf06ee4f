"""Scoring a result against the annotations of a database."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gpu_delin.errors import DelinError, UsageError
from gpu_delin.evaluation.annotations import AnnotatedRecord
from gpu_delin.evaluation.protocol_rules import Case
from gpu_delin.evaluation.protocols import PROTOCOLS
from gpu_delin.evaluation.results import NameIndex, read_labels, read_waves, split_waves
from gpu_delin.evaluation.tallies import Figures, Tallies, mean
from gpu_delin.tables.spec import FUSED_CHANNEL

if TYPE_CHECKING:
    import pandas as pd

# Twice the SD among the referees of the Common Standards for Electrocardiography.
CSE_TOLERANCES_MS = {
    "P onset": 10.2,
    "P offset": 12.7,
    "QRS onset": 6.5,
    "QRS offset": 11.6,
    "T offset": 30.6,
}


@dataclass(frozen=True)
class Evaluation:
    """Figures by name. Shares are in per cent, and NaN stands for what was not measurable."""

    protocol: str
    n_records: int
    records_without_waves: list[str]  # all their waves count as missed
    points: dict[str, Figures]
    intervals: dict[str, Figures]
    samples: dict[str, Figures]
    labels: dict[str, Figures]

    @property
    def summary_points(self) -> list[str]:
        return [name for name in CSE_TOLERANCES_MS if name in self.points] or list(self.points)

    @property
    def summary(self) -> Figures:
        rows = [self.points[name] for name in self.summary_points]
        return {key: mean([row[key] for row in rows]) for key in ("f1", "sd_ms", "mae_ms")}


def evaluate(
    result: "Path | pd.DataFrame",
    database: Path,
    protocol: str | None = None,
    records: Sequence[str] | None = None,
    channel: int = FUSED_CHANNEL,
) -> Evaluation:
    """Score a result folder, CSV file or `waves` table on every annotated record, or on some."""
    candidates = _find_records(database, records)
    protocol = protocol or _detect_protocol(database, list(candidates.values()))
    if protocol not in PROTOCOLS:
        raise UsageError(f"unknown protocol {protocol!r}: choose from {', '.join(PROTOCOLS)}")
    rules = PROTOCOLS[protocol]
    if channel != FUSED_CHANNEL and not rules.judges_one_channel:
        raise UsageError(f"the protocol {protocol} judges every lead: leave out --channel")
    annotated = {name: record for name, record in candidates.items() if rules.needs.are_in(record)}
    if not annotated:
        raise DelinError(
            f"the protocol {protocol} needs {rules.needs.description}, and {database} has none"
        )

    delineation = split_waves(read_waves(result) if isinstance(result, Path) else result)
    judges_labels = rules.judges_labels and channel == FUSED_CHANNEL
    labels = read_labels(result) if judges_labels and isinstance(result, Path) else None
    names, tallies, absent = NameIndex(delineation), Tallies(), []
    for name, record in annotated.items():
        if not FUSED_CHANNEL <= channel < record.n_channels:
            raise UsageError(
                f"record {name} has channels 0 to {record.n_channels - 1}, not {channel}"
            )
        found = names.find(name)
        if found is None:
            absent.append(name)
        own_labels = None if labels is None else labels.get(found or "", {})
        rules.judge(Case(record, delineation.get(found or "", {}), channel, tallies, own_labels))
    return Evaluation(
        protocol,
        len(annotated),
        absent,
        points={name: tally.figures() for name, tally in tallies.points.items()},
        intervals={name: tally.figures() for name, tally in tallies.intervals.items()},
        samples={name: tally.figures() for name, tally in tallies.samples.items()},
        labels=tallies.labels.figures(),
    )


def _find_records(database: Path, wanted: Iterable[str] | None) -> dict[str, AnnotatedRecord]:
    """Find the folder's own records or, if it has none, those below it."""
    if database.is_dir():
        root, headers = database, list(database.glob("*.hea")) or list(database.rglob("*.hea"))
    else:
        root, headers = database.parent, [Path(f"{str(database).removesuffix('.hea')}.hea")]
    paths = [h.with_suffix("") for h in sorted(headers) if h.is_file() and h.name[0] != "."]
    if not paths:
        raise DelinError(
            f"no WFDB record (.hea) in {database}: name the annotated database's folder"
        )
    found = {path.relative_to(root).as_posix(): AnnotatedRecord(path) for path in paths}
    if wanted is None:
        return found
    names, chosen = NameIndex(found), {}
    for entry in wanted:
        if (name := names.find(entry)) is None:
            raise DelinError(
                f"{database} has no record {entry!r}: give --records the names of its records, "
                "or a file that lists them"
            )
        chosen[name] = found[name]
    return chosen


def _detect_protocol(database: Path, records: Sequence[AnnotatedRecord]) -> str:
    for name, rules in PROTOCOLS.items():
        if any(map(rules.needs.are_in, records)):
            return name
    needs = dict.fromkeys(rules.needs.description for rules in PROTOCOLS.values())
    raise DelinError(
        f"{database} has no reference annotations. Any of these do: {'; '.join(needs)}"
    )
