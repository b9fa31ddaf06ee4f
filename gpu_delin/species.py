"""The animals whose ECGs can be read. A method sees theirs slowed down to a human's pace."""

from gpu_delin.errors import UsageError

HUMAN = "human"
TIME_SCALES = {HUMAN: 1.0, "dog": 1.5, "rabbit": 2.5, "rat": 4.0, "mouse": 6.0}


def time_scale(species: str) -> float:
    if species not in TIME_SCALES:
        raise UsageError(f"unknown species {species!r}: choose from {', '.join(TIME_SCALES)}")
    return TIME_SCALES[species]
