"""The network's input: slopes at six scales, compressed, four samples to a frame."""

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import Floats

RATE_HZ = 250
FRAME = 4  # samples
COARSE = 4  # frames in a step of the network's slowest stream
ONE = 256  # the integer that stands for an activation of 1

# For each level, the samples of a frame at which its slope is read. Slower levels need fewer.
SLOPE_PHASES = ((0, 1, 2, 3), (0, 1, 2, 3), (0, 2), (1, 3), (2,), (2,))
HEIGHT_LEVEL, HEIGHT_PHASES = 2, (0, 2)
REACH = 2 ** len(SLOPE_PHASES) - 1  # samples to either side that a feature depends on

# The square root lifts a P wave towards the QRS; below the knee it is nearly linear.
KNEE_ROOT = np.float32(1 / 16)
GAIN = np.float32(4 * ONE)

Activations = NDArray[np.int16]


def features(signal: Floats) -> Activations:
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


def _compress(values: Floats) -> Activations:
    size = (np.sqrt(np.abs(values) + KNEE_ROOT * KNEE_ROOT) - KNEE_ROOT) * GAIN
    return np.copysign(size, values).astype(np.int16)
