"""Draws short ECGs with whatever a recorder or a file can do to them."""

import numpy as np
from hypothesis import strategies as st

from gpu_delin.synthetic import generate_ecg

STEPS_PER_MV = 200
RAILS = {np.float32: 1e30, np.int16: 2**15 - 1, np.int32: 2**31 - 1}


@st.composite
def troubled_ecgs(draw):
    """Return raw samples of shape (samples, leads), and their rate."""

    def one_of(*values):
        return draw(st.sampled_from(values))

    fs, dtype = one_of(100, 250, 257.3, 360, 500, 1000), one_of(*RAILS)
    rail = RAILS[dtype]
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    duration_s = one_of(3, 6, 0.7, 0.1, 0.01)
    x = generate_ecg(duration_s, fs, draw(st.integers(30, 280)), rng.integers(1000)).mv
    x = x[:, rng.permutation(12)[: draw(st.integers(1, 5))]].astype(float)
    n, time_s = len(x), np.arange(len(x))[:, None] / fs

    def some_leads():
        return rng.random(x.shape[1]) < 0.7

    x += one_of(0, 0.05, 1) * rng.normal(size=x.shape) * some_leads()
    x += one_of(0, 0, 0.3) * np.sin(100 * np.pi * time_s)
    x += one_of(0, 0, 5) * np.sign(np.sin(8 * time_s)) * some_leads()
    x[:: max(round(fs * one_of(0.7, 0.3, 0.1)), 1)] += one_of(0, 0.5, -6) * some_leads()
    x = x * STEPS_PER_MV + one_of(0, 0, 0.9 * min(rail, 1e9), -1e4)
    levels = st.sampled_from([np.nan, 0, 5000, -9999e3, rail, -rail])
    for value in draw(st.lists(levels, max_size=4)):
        start = one_of(0, rng.integers(n))
        length = one_of(1, round(0.3 * fs), rng.integers(n + 1))
        x[start : start + length, some_leads()] = value
    x = (x + one_of(0, 0, 3) * rng.normal(size=x.shape)).clip(-rail, rail)
    return (x if dtype is np.float32 else np.nan_to_num(x, nan=-rail - 1)).astype(dtype), fs
