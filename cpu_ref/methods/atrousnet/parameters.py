"""What a user may set, and its integer form."""

import math
from dataclasses import dataclass

from cpu_ref.methods.atrousnet.topology import ONE
from cpu_ref.parameters import MethodParameters, parameter

PROBABILITY = (0.01, 0.99)


@dataclass(frozen=True)
class Parameters(MethodParameters):
    qrs_threshold: float = parameter(0.7, "probability that a QRS must reach", between=PROBABILITY)
    p_threshold: float = parameter(
        0.7, "probability that a P wave before a QRS must reach", between=PROBABILITY
    )
    blocked_p_threshold: float = parameter(
        0.9, "probability that a P wave with no QRS after it must reach", between=PROBABILITY
    )
    t_threshold: float = parameter(
        0.1, "probability that a T wave after a QRS must reach", between=PROBABILITY
    )
    rhythm_weight: float = parameter(
        0.8, "say of the neighbouring beats in whether and where a beat has a P", between=(0, 1)
    )


@dataclass(frozen=True)
class Rules:
    """The thresholds as scores, and the weight in parts of ONE."""

    qrs: int
    p: int
    blocked_p: int
    t: int
    rhythm_weight: int

    @classmethod
    def of(cls, parameters: Parameters) -> "Rules":
        return cls(
            _score(parameters.qrs_threshold),
            _score(parameters.p_threshold),
            _score(parameters.blocked_p_threshold),
            _score(parameters.t_threshold),
            round(parameters.rhythm_weight * ONE),
        )


def _score(probability: float) -> int:
    return round(ONE * math.log(probability / (1 - probability)))
