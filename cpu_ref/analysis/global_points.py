"""A record's global boundaries: the earliest onset and latest offset that the leads support."""

import numpy as np

from cpu_ref.analysis.median_beat import OFFSET, ONSET, MedianDurations
from cpu_ref.types import KINDS, QRS, Floats, T

# Of the leads, in how many a wave must reach a boundary. A QRS's leads differ by little more than
# their errors, so it takes more of them to move its boundary than a slow wave's.
SUPPORT_PERCENT = (25, 40, 25)
MIN_QRS_SUPPORT = 2  # leads


def global_points(points: Floats, durations: MedianDurations) -> Floats:
    """Widen the fused points, which are the last of (leads + 1, KINDS, POINTS)."""
    widened = points[-1].copy()
    for kind in KINDS:
        tolerance = np.float32(durations.t_tolerance if kind == T else 0)
        for point, outwards in ((ONSET, np.float32(-1)), (OFFSET, np.float32(1))):
            leads = outwards * points[:-1, kind, point]
            leads = leads[~np.isnan(leads)]
            n_reaching = (leads >= leads[:, None] - tolerance).sum(axis=1)
            is_supported = 100 * n_reaching >= SUPPORT_PERCENT[kind] * len(leads)
            supported = leads[is_supported & ((kind != QRS) | (n_reaching >= MIN_QRS_SUPPORT))]
            widened[kind, point] = outwards * supported.max(initial=outwards * widened[kind, point])
    return widened
