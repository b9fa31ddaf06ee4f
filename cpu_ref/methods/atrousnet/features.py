"""The network's input: slopes at six scales, compressed, four samples to a frame."""

import numpy as np

from cpu_ref.methods.atrousnet.topology import COARSE, FRAME
from cpu_ref.types import Floats, Ints

RATE_HZ = 250

# For each level, the samples of a frame at which its slope is read. Slower levels need fewer.
SLOPE_PHASES = ((0, 1, 2, 3), (0, 1, 2, 3), (0, 2), (1, 3), (2,), (2,))
HEIGHT_LEVEL, HEIGHT_PHASES = 2, (0, 2)
REACH = 2 ** len(SLOPE_PHASES) - 1  # samples to either side that a feature depends on

# The square root lifts a P wave towards the QRS; below the knee it is nearly linear.
KNEE_ROOT, GAIN = np.float32(1 / 32), np.float32(56)
LARGEST = 63  # seven bits with the sign, as an activation has


def features(signal: Floats) -> Ints:
    """Turn (leads, samples) into (leads, frames, 16). The last sample fills up a coarse step."""
    filler = -signal.shape[1] % (FRAME * COARSE)
    n_samples = signal.shape[1] + filler
    smooth = np.pad(signal, ((0, 0), (REACH, REACH + filler)), mode="edge")

    def read(values: Floats, phases: tuple[int, ...]) -> list[Floats]:
        start = (values.shape[1] - n_samples) // 2
        return [values[:, start + phase : start + n_samples : FRAME] for phase in phases]

    slopes: list[Floats] = []
    for level, phases in enumerate(SLOPE_PHASES):
        if level == HEIGHT_LEVEL:
            heights = read(smooth, HEIGHT_PHASES)
        hole = 2**level
        before, here, after = smooth[:, : -2 * hole], smooth[:, hole:-hole], smooth[:, 2 * hole :]
        slopes += read(after - before, phases)
        smooth = ((before + after) + (here + here)) * np.float32(0.25)
    return _compress(np.stack(slopes + heights, axis=-1))


def _compress(values: Floats) -> Ints:
    size = (np.sqrt(np.abs(values) + KNEE_ROOT * KNEE_ROOT) - KNEE_ROOT) * GAIN + np.float32(0.5)
    return np.copysign(np.minimum(size, LARGEST), values).astype(np.int8)
