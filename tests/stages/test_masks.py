"""The stages that take waves out of signals and turn masks into runs."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from cpu_ref.dsp.masks import dilate, erode, find_runs
from cpu_ref.methods.common.remove_waves import bridge
from cpu_ref.types import NONE, blank_waves

MASKS = st.lists(st.booleans(), min_size=1, max_size=40).map(np.array)


@given(MASKS, st.integers(0, 50))
def test_morphology_is_scipys(mask, radius):
    width = 2 * radius + 1
    assert (dilate(mask, radius) == ndimage.maximum_filter1d(mask, width, mode="nearest")).all()
    assert (erode(mask, radius) == ndimage.minimum_filter1d(mask, width, mode="nearest")).all()


@given(MASKS)
def test_runs_are_scipys_objects(mask):
    objects = ndimage.find_objects(ndimage.label(mask)[0])
    assert find_runs(mask).tolist() == [[run.start, run.stop - 1] for (run,) in objects]


def test_a_bridge_is_straight_and_needs_both_boundaries():
    signal = np.array([0, 9, 9, 3, 7, 8, 7, 1, 5, 2], np.float32)
    waves = blank_waves(3)
    waves["onset"], waves["offset"] = [0, NONE, 7], [3, 6, NONE]
    assert bridge(signal, waves).tolist() == [0, 1, 2, 3, 7, 8, 7, 1, 5, 2]
    assert signal[1] == 9
