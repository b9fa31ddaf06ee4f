"""Checks that several test files share."""

import numpy as np
import pandas as pd

TABLES = ("waves", "beats", "leads", "records")


def assert_same_rows(a, b, tables=TABLES):
    for name in tables:
        pd.testing.assert_frame_equal(
            getattr(a, name), getattr(b, name), check_exact=True, obj=name
        )


def assert_well_formed(result):
    """Check one record's rows against docs/outputs.md."""
    waves, beats = result.waves, result.beats
    first, last = waves["onset"].fillna(waves["peak"]), waves["offset"].fillna(waves["peak"])
    assert ((first >= 0) & (first <= waves["peak"]) & (waves["peak"] <= last)).all()
    assert (last < result.records["n_samples"].item()).all()
    assert (first > last.groupby(waves["channel"]).shift()).all()
    for name in ("q_peak", "r_peak", "s_peak"):
        assert ((waves["onset"] <= waves[name]) & (waves[name] <= waves["offset"])).all()

    numbered = waves.dropna(subset="beat")
    assert (waves["wave"][waves["beat"].isna()] == "P").all()
    assert not numbered.duplicated(["channel", "beat", "wave"]).any()
    assert numbered["beat"].isin(beats["beat"]).all()
    fused = waves[waves["channel"] == -1]
    assert fused["confidence"].between(0, 1).all()
    assert list(fused["peak"][fused["wave"] == "QRS"]) == list(beats["sample"])
    assert list(beats["beat"]) == list(range(result.records["n_beats"].item()))
    assert result.leads["quality"].between(0, 1).all()


def beat_f1(truth, found, fs):
    """A beat is found if a detection lies within 100 ms of it."""
    close = np.abs(np.subtract.outer(np.asarray(truth), np.asarray(found))) <= 0.1 * fs
    hits = min(close.any(axis=0).sum(), close.any(axis=1).sum())
    return 2 * hits / (len(truth) + len(found))
