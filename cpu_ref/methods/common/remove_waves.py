"""Taking waves out of a signal, so that a wide filter sees the smaller waves beside them."""

import numpy as np

from cpu_ref.types import NONE, Floats, Rows


def bridge(signal: Floats, waves: Rows) -> Floats:
    """Return a copy of (..., samples) with a straight line from each wave's onset to its offset.

    `waves` are MARK rows in order of their onsets, counted in samples. One that lacks a boundary
    is left in. Where two overlap, the later line takes over after its onset.
    """
    bridged = signal.copy()
    for onset, offset in zip(waves["onset"].tolist(), waves["offset"].tolist(), strict=True):
        if onset == NONE or offset <= onset:
            continue
        start, end = signal[..., onset, None], signal[..., offset, None]
        slope = (end - start) / np.float32(offset - onset)
        steps = np.arange(1, offset - onset, dtype=np.float32)
        bridged[..., onset + 1 : offset] = start + slope * steps
    return bridged
