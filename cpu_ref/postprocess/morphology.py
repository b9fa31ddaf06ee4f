"""Naming a wave's shape. A shape is an index into SHAPE_NAMES."""

from dataclasses import dataclass

import numpy as np

from cpu_ref.types import NEGATIVE, NEGATIVE_POSITIVE, NONE, POSITIVE, POSITIVE_NEGATIVE, Floats

# Shares of the wave's largest deflection.
SMALLEST_DEFLECTION = np.float32(0.05)
CAPITAL_DEFLECTION = np.float32(0.5)
SECOND_PHASE = np.float32(0.4)
MAX_DEFLECTIONS = 5


@dataclass
class Deflection:
    at: int
    level: np.float32


def deflections(levels: Floats) -> list[Deflection]:
    """Return the extrema of a QRS's excursions to alternate sides of the baseline."""
    smallest = SMALLEST_DEFLECTION * np.abs(levels).max()
    found: list[Deflection] = []
    for at in np.flatnonzero(np.abs(levels) > smallest):
        level = levels[at]
        if found and (level > 0) == (found[-1].level > 0):
            if abs(level) > abs(found[-1].level):
                found[-1] = Deflection(int(at), level)
        else:
            found.append(Deflection(int(at), level))
    # What is largest on a boundary belongs to the PR or the ST segment.
    inner = [one for one in found if 0 < one.at < len(levels) - 1]
    return inner[:MAX_DEFLECTIONS]


def qrs_shape(found: list[Deflection]) -> int:
    """Pack a leading 1, a bit for each capital letter, and whether the first is negative."""
    if not found:
        return NONE
    capital = CAPITAL_DEFLECTION * max(abs(one.level) for one in found)
    shape = 1
    for one in found:
        shape = 2 * shape + bool(abs(one.level) >= capital)
    return 2 * shape + bool(found[0].level < 0)


def q_r_s(found: list[Deflection]) -> tuple[int, int, int]:
    """Return the opening negative deflection, the tallest positive one and the deepest after it."""
    q = found[0].at if found and found[0].level < 0 else NONE
    r = max((one for one in found if one.level > 0), key=lambda one: one.level, default=None)
    if r is None:
        return q, NONE, NONE
    after = [one for one in found if one.at > r.at and one.level < 0]
    return q, r.at, min(after, key=lambda one: one.level).at if after else NONE


def slow_shape(levels: Floats) -> int:
    """Return the shape of a P or T wave, judged against the line between its ends."""
    slope = (levels[-1] - levels[0]) / np.float32(max(len(levels) - 1, 1))
    bulge = levels - (levels[0] + slope * np.arange(len(levels), dtype=np.float32))
    up, down = bulge.max(), -bulge.min()
    if min(up, down) > SECOND_PHASE * max(up, down):
        return POSITIVE_NEGATIVE if bulge.argmax() < bulge.argmin() else NEGATIVE_POSITIVE
    return POSITIVE if up >= down else NEGATIVE


def _qrs_name(shape: int) -> str:
    _, *capitals, starts_negative = (bit == "1" for bit in f"{shape:b}")
    if starts_negative and len(capitals) == 1:
        return "QS" if capitals[0] else "qs"
    letters = ["Q"] * starts_negative + ["R", "S", "R'", "S'", "R''"]
    return "".join(
        letter if capital else letter.lower()
        for letter, capital in zip(letters, capitals, strict=False)
    )


SHAPE_NAMES = ("+", "-", "+-", "-+", *map(_qrs_name, range(4, 4 << MAX_DEFLECTIONS)))
