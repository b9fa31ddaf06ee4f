"""Comparing a result with a database's reference annotations."""

from gpu_delin.evaluation.annotations import read_reference, read_reference_beats
from gpu_delin.evaluation.protocols import PROTOCOLS
from gpu_delin.evaluation.scoring import CSE_TOLERANCES_MS, Evaluation, evaluate

__all__ = [
    "CSE_TOLERANCES_MS",
    "PROTOCOLS",
    "Evaluation",
    "evaluate",
    "read_reference",
    "read_reference_beats",
]
