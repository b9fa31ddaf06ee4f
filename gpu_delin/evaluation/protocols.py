"""For each kind of database, the annotations that it has and the way to judge by them."""

from collections.abc import Callable
from dataclasses import dataclass

from gpu_delin.evaluation import protocol_rules
from gpu_delin.evaluation.annotations import WAVE_LIST, AnnotatedRecord


@dataclass(frozen=True)
class Annotations:
    description: str
    are_in: Callable[[AnnotatedRecord], bool]


@dataclass(frozen=True)
class Protocol:
    judge: Callable[[protocol_rules.Case], None]
    needs: Annotations
    judges_one_channel: bool = True
    judges_labels: bool = False


def _files(extension: str) -> Annotations:
    return Annotations(f".{extension} files", lambda record: record.has(extension))


_LEAD_FILES = Annotations(
    "an annotation file for each lead (.i, .ii, ...)", lambda record: bool(record.lead_extensions)
)
_WAVE_LIST = Annotations(f"rows in {WAVE_LIST}", lambda record: record.is_listed)

# A database's own protocol is the first that fits it.
PROTOCOLS = {
    "ludb": Protocol(protocol_rules.each_lead, _LEAD_FILES, judges_one_channel=False),
    "ludb-fused": Protocol(protocol_rules.median_of_leads, _LEAD_FILES),
    "rdb": Protocol(protocol_rules.listed_boundaries, _WAVE_LIST),
    "qtdb": Protocol(protocol_rules.some_beats, _files("q1c")),
    "qtdb-best": Protocol(
        protocol_rules.some_beats_best_lead, _files("q1c"), judges_one_channel=False
    ),
    "beats": Protocol(protocol_rules.all_beats, _files("atr"), judges_labels=True),
    "pwave": Protocol(protocol_rules.all_p_peaks, _files("pwave")),
}
