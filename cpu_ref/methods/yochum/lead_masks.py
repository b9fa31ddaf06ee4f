"""One lead's mask: the threshold from its maxima's centroid, and morphology."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cpu_ref.dsp.masks import dilate, erode
from cpu_ref.methods.yochum.parameters import BINS_PER_UNIT, BLOCK, Rule
from cpu_ref.types import Floats, Mask

SIDE_BLOCKS = 25  # 2.5 s hold a beat at any heart rate above 24 bpm


def lead_mask(magnitude: Floats, rule: Rule) -> Mask:
    above = magnitude > np.repeat(block_thresholds(magnitude, rule), BLOCK)[: len(magnitude)]
    # |C| falls to zero wherever C changes sign, so holes are closed before the paper's erosion.
    return erode(dilate(above, rule.closing), rule.closing + rule.erosion)


def block_thresholds(magnitude: Floats, rule: Rule) -> Floats:
    """Return h (equation 2) for each 100 ms: the centroid of the local maxima's histogram.

    If adaptive, a maximum weighs as much as it is high, so that the many small ones do not decide,
    and h is the lower of the centroids before and after, so that an artefact hides no beat.
    """
    middle = magnitude[1:-1]
    maxima = 1 + np.flatnonzero((middle > magnitude[:-2]) & (middle >= magnitude[2:]))
    bins = (magnitude[maxima] * BINS_PER_UNIT).astype(np.int64)
    weights = bins if rule.adaptive else np.ones_like(bins)
    n_blocks = -(-len(magnitude) // BLOCK)
    sums = np.zeros((n_blocks, 2), np.int64)
    np.add.at(sums, maxima // BLOCK, np.column_stack([weights * bins, weights]))

    side = min(SIDE_BLOCKS, n_blocks) if rule.adaptive else n_blocks
    moments, masses = sliding_window_view(sums, side, axis=0).sum(axis=2).T
    centroids = moments // np.maximum(masses, 1)
    blocks = np.arange(n_blocks)
    before, after = np.maximum(blocks - side + 1, 0), np.minimum(blocks, n_blocks - side)
    centroid = np.minimum(centroids[before], centroids[after]).astype(np.float32) / BINS_PER_UNIT
    return np.maximum(centroid * np.float32(rule.threshold), np.float32(rule.lowest_threshold))
