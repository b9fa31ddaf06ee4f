"""Checks that several test files share."""

import numpy as np
import pandas as pd

from cpu_ref.preprocess.resample import resampling
from gpu_delin.stages.batch import RawFrames
from gpu_delin.stages.preprocess import row_stride

TABLES = ("waves", "beats", "leads", "records", "episodes")


def assert_same_rows(a, b, tables=TABLES):
    for name in tables:
        pd.testing.assert_frame_equal(
            by_record(getattr(a, name)), by_record(getattr(b, name)), check_exact=True, obj=name
        )


def by_record(rows):
    return rows.sort_values("record", kind="stable", ignore_index=True)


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

    (record,), episodes = result.records.itertuples(), result.episodes
    assert beats["label"].isin(list("NSVQ/")).all()
    assert record.n_dominant == beats["dominant"].sum()
    assert record.n_ventricular == (beats["label"] == "V").sum()
    assert ((episodes["onset"] >= 0) & (episodes["onset"] <= episodes["offset"])).all()
    assert (episodes["offset"] < record.n_samples).all()
    lost = episodes[episodes["kind"].isin(["unreadable", "ventricular_flutter"])]
    assert (lost["onset"] > lost["offset"].shift(fill_value=-1)).all()
    n_lost = (lost["offset"] - lost["onset"] + 1).sum()
    assert abs(1 - n_lost / record.n_samples - record.readable_share) <= 0.00051
    has_rr, before = beats["rr_ms"].notna(), beats["sample"].shift()
    for onset, offset in zip(lost["onset"], lost["offset"], strict=True):
        assert not (has_rr & (before <= offset) & (beats["sample"] >= onset)).any()


def beat_f1(truth, found, fs):
    """A beat is found if a detection lies within 100 ms of it."""
    close = np.abs(np.subtract.outer(np.asarray(truth), np.asarray(found))) <= 0.1 * fs
    hits = min(close.any(axis=0).sum(), close.any(axis=1).sum())
    return 2 * hits / (len(truth) + len(found))


def upload_windows(queue, windows, fs, rate_hz):
    """Stage windows of (samples, leads) as the engine does."""
    lengths = [len(window) for window in windows]
    shape = (len(windows), row_stride(max(lengths)), windows[0].shape[1])
    frames = queue.staging(shape, windows[0].dtype)
    for frame, window in zip(frames, windows, strict=True):
        frame[: len(window)] = window
    both = (lengths, list(map(resampling(fs, rate_hz).length, lengths)))
    uploaded = (queue.upload(np.array(each, np.int32)) for each in both)
    return RawFrames(queue.upload(frames), *uploaded, max(lengths))
