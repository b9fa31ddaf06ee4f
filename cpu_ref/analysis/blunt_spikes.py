"""Signs of a pacing spike that a recorder's filter has blunted: a sharp kink, and then a wide QRS.

Preprocessing finds only spikes that are faster than any heart. These signs go to the classifier.
"""

import numpy as np

from cpu_ref.types import Floats, Ints

UNITS = np.float32(256)  # to a QRS height
SIGNS = ("kink", "kink_before", "kink_after", "level_after_kink")


def spike_signs(x: Floats, centre: int, lag: int, rate_hz: int) -> Floats:
    """Find each lead's sharpest kink before a beat's centre. Describe the one that stands out most.

    Returns its size, the largest before and after it, and how far the lead then is off its level.
    """

    def samples(first_ms: int, last_ms: int) -> Ints:
        return np.arange(*(np.sign(ms) * (abs(ms) * rate_hz // 1000) for ms in (first_ms, last_ms)))

    best, signs = -1.0, np.zeros(len(SIGNS), np.int64)
    for lead in x:

        def level(at: Ints, lead: Floats = lead) -> Ints:
            return (lead.take(at, mode="clip") * UNITS).astype(np.int64)

        def kinks(at: Ints) -> Ints:
            return np.abs(2 * level(at) - level(at - lag) - level(at + lag))

        tried = centre + samples(-140, 20)
        at = tried[np.argmax(kinks(tried))]
        before, after = (kinks(at + samples(*span)).max() for span in ((-70, -20), (25, 150)))
        late = np.abs(level(at + samples(70, 110)) - level(at - 3 * lag)).max()
        if (clearance := np.float32(kinks(at)) / np.float32(max(before, after) + 8)) > best:
            best, signs = float(clearance), np.array([kinks(at), before, after, late])
    return signs.astype(np.float32) / UNITS
