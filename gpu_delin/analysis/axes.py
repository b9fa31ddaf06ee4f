"""The heart's vector, from the net areas of a wave in the standard leads."""

import numpy as np

from gpu_delin.analysis.groups import Values
from gpu_delin.leads import LEAD_I, LEAD_II, V1, V6

HALF_ROOT_3 = 3**0.5 / 2
# What I, II, III, aVR, aVL and aVF show of a unit vector to the patient's left, and to the feet.
LEFT = (1.0, 0.5, -0.5, -0.75, 0.75, 0.0)
DOWN = (0.0, HALF_ROOT_3, HALF_ROOT_3, -HALF_ROOT_3 / 2, -HALF_ROOT_3 / 2, HALF_ROOT_3)
# A P, QRS or T with less net area in every limb lead, over their tallest QRS, points anywhere.
MIN_AREAS_MS = np.array([[1.5], [7.5], [5.0]])
# Frank's X, Y and Z from I, II and V1 to V6: Kors et al., Eur Heart J 11, 1990.
KORS_LEADS = [LEAD_I, LEAD_II, *range(V1, V6 + 1)]
KORS = (
    (0.38, -0.07, -0.13, 0.05, -0.01, 0.14, 0.06, 0.54),
    (-0.07, 0.93, 0.06, -0.02, -0.05, 0.06, -0.17, 0.13),
    (0.11, -0.23, -0.43, -0.06, -0.14, -0.20, -0.11, 0.31),
)


def frontal_axes_deg(areas_ms: Values, qrs_heights: Values) -> Values:
    """Fit (12, waves, records) by least squares. It takes two limb leads."""
    limbs, tallest = areas_ms[: len(LEFT)], np.fmax.reduce(qrs_heights[: len(LEFT)])
    known = ~np.isnan(limbs)
    x, y = (known * np.reshape(view, (-1, 1, 1)) for view in (LEFT, DOWN))
    a = np.where(known, limbs, 0)
    xx, xy, yy, xa, ya = map(_sum, (x * x, x * y, y * y, x * a, y * a))
    left, down = yy * xa - xy * ya, xx * ya - xy * xa
    determined = (xx * yy - xy * xy > 0.1) & (np.abs(a).max(axis=0) > MIN_AREAS_MS * tallest)
    return np.where(determined, np.degrees(np.arctan2(down, left)).round(1), np.nan)


def spatial_angle_deg(one: Values, other: Values) -> Values:
    """Return the angle between two waves, each given as (12, records)."""
    a, b = (_sum(np.transpose(KORS)[..., None] * each[KORS_LEADS, None]) for each in (one, other))
    lengths = np.sqrt(_sum(a * a) * _sum(b * b))
    cosine = _sum(a * b) / np.where(lengths > 0, lengths, np.nan)
    return np.degrees(np.arccos(cosine.clip(-1, 1))).round(1)


def _sum(values: Values) -> Values:
    """Add along the first axis, in one order whatever the shape."""
    return values.cumsum(axis=0)[-1]
