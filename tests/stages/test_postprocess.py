"""Postprocessing, given waves made up for the purpose."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpu_ref.postprocess import order_waves, write_rows
from cpu_ref.postprocess.baseline import follow_baseline
from cpu_ref.postprocess.morphology import SHAPE_NAMES, deflections, q_r_s, qrs_shape, slow_shape
from cpu_ref.postprocess.rows import ALL_FIELDS, FUSED, ROW, durations_at, fused_complexes
from cpu_ref.preprocess import preprocess
from cpu_ref.types import KINDS, NONE, QRS, WAVE, MethodConfig, P, T, blank_waves, no_waves
from gpu_delin.analysis.rows import WindowRows
from gpu_delin.devices import open_device
from gpu_delin.stages import postprocess as stage
from gpu_delin.stages import preprocess as preprocess_stage
from gpu_delin.stages.batch import WaveLists
from gpu_delin.synthetic import generate_ecg
from tests.support.checks import upload_windows

FS = 500
ECG = generate_ecg(5, FS).mv[:, [1, 6]].astype(np.float32)


def marks_at(*spans):
    marks = blank_waves(len(spans))
    marks["onset"], marks["peak"], marks["offset"] = np.array(spans).reshape(-1, 3).T
    return marks


def finished(p=(), qrs=(), t=(), lead_qrs=(), x=ECG, channel=FUSED):
    marks = no_waves(2)
    marks[FUSED] = [marks_at(*p), marks_at(*qrs), marks_at(*t)]
    marks[0][QRS] = marks_at(*lead_qrs)
    rows = order_waves(marks, preprocess(x, FS, FS), 1, durations_at(FS, 0))
    rows = rows[rows["channel"] == channel]
    return rows[["kind", "beat", "onset", "peak", "offset"]].tolist()


def test_a_qrs_wins_an_overlap_and_others_meet_halfway():
    assert finished(
        p=[(50, 80, 110), (290, 340, 370)],
        qrs=[(100, 120, 150), (400, 420, 450)],
        t=[(140, 250, 310)],
    ) == [
        (P, 0, 50, 80, 99),
        (QRS, 0, 100, 120, 150),
        (T, 0, 151, 250, 300),
        (P, 1, 301, 340, 370),
        (QRS, 1, 400, 420, 450),
    ]


def test_only_the_last_p_before_a_beat_is_conducted():
    rows = finished(p=[(10, 30, 50), (210, 230, 250), (600, 620, 640)], qrs=[(300, 320, 340)])
    assert [row[1] for row in rows] == [NONE, 0, 0, NONE]


def test_a_t_wave_needs_a_beat_of_its_own():
    rows = finished(qrs=[(300, 320, 340)], t=[(10, 30, 50), (400, 420, 440), (500, 520, 540)])
    assert [row[3] for row in rows] == [320, 420]


def test_a_leads_qrs_takes_the_number_of_the_fused_beat():
    rows = finished(
        qrs=[(300, 320, 340), (900, 920, 940)],
        lead_qrs=[(600, 620, 640), (905, 930, 950)],
        channel=0,
    )
    assert rows == [(QRS, 1, 905, 930, 950)]


def test_edges_and_gaps_cut_boundaries_off():
    x = ECG.copy()
    x[1000:1200] = np.nan
    spans = [(0, 10, 30), (960, 980, 1005), (1080, 1100, 1120), (2460, 2480, 2499)]
    assert [row[2:] for row in finished(qrs=spans, x=x)] == [
        (NONE, 10, 30),
        (960, 980, NONE),
        (2460, 2480, NONE),
    ]


@pytest.mark.parametrize(
    ("levels", "name", "points"),
    [
        ([0, -0.1, 1, -0.3, 0], "qRs", (1, 2, 3)),
        ([0, 0.2, -1, 0], "rS", (NONE, 1, 2)),
        ([0, -1, -0.5, -0.8, 0], "QS", (1, NONE, NONE)),
        ([0, 0.7, -0.6, 1, 0], "RSR'", (NONE, 3, NONE)),
        ([0, -0.02, 1, 0], "R", (NONE, 2, NONE)),
        ([0, 0.2, -1, 0.1, 0.2], "rS", (NONE, 1, 2)),  # a raised ST segment is no r'
    ],
)
def test_qrs_morphology(levels, name, points):
    found = deflections(np.array(levels, np.float32))
    assert (SHAPE_NAMES[qrs_shape(found)], q_r_s(found)) == (name, points)


@pytest.mark.parametrize(
    ("levels", "name"),
    [([0, 1, 0], "+"), ([5, 5, 7], "-"), ([0, 1, -0.8, 0], "+-"), ([0, -1, 0.8, 0], "-+")],
)
def test_p_and_t_morphology(levels, name):
    assert SHAPE_NAMES[slow_shape(np.array(levels, np.float32))] == name


def random_marks(rng, n_ticks):
    marks = blank_waves(rng.integers(20))
    marks["peak"] = np.sort(rng.integers(n_ticks, size=len(marks)))
    for name, reach in {"onset": -150, "offset": 150, "q": -30, "r": 5, "s": 30}.items():
        at = np.clip(marks["peak"] + reach * rng.random(len(marks)), 0, n_ticks - 1)
        marks[name] = np.where(rng.random(len(marks)) < (0.2 if name[0] == "o" else 0.7), NONE, at)
    marks["shape"], marks["lead"] = rng.integers(NONE, 2, size=(2, len(marks)))
    return marks


@settings(max_examples=30)
@given(seed=st.integers(0, 10_000))
def test_kernels_equal_the_reference_on_disorderly_marks(backend, seed):
    rng = np.random.default_rng(seed)
    config = MethodConfig(250, ticks_per_sample=4, peak_reach_ms=8)
    x = ECG.copy()
    x[1000:1200], x[1100:1500, 1] = np.nan, np.nan
    marks = [[random_marks(rng, 1249 * 4) for _ in KINDS] for _ in range(3)]

    given = np.unique(rng.integers(len(x), size=rng.integers(12))) if seed % 2 else None
    durations = durations_at(FS, config.peak_reach_ms)

    preprocessed = preprocess(x, FS, config.rate_hz)
    waves = order_waves(marks, preprocessed, 4, durations, given)
    complexes = fused_complexes(waves)
    dominant = np.flatnonzero(rng.random(len(complexes)) < 0.7)
    baselines = np.array(
        [follow_baseline(lead, complexes, dominant, durations) for lead in preprocessed.recordings]
    )
    expected = write_rows(waves, baselines, preprocessed, durations)

    queue = open_device(backend).queue()

    def padded(values):
        return queue.upload(np.append(values, [NONE] * (20 - len(values))).astype(np.int32)[None])

    frames = upload_windows(queue, [x], FS, config.rate_hz)
    recorded, batch = preprocess_stage.preprocess(queue, frames, FS, config.rate_hz)
    slots, counts = np.zeros((1, 3, 3, 20), WAVE), np.zeros((1, 3, 3), np.int32)
    for channel, kind in np.ndindex(3, 3):
        counts[0, channel, kind] = n = len(marks[channel][kind])
        slots[0, channel, kind, :n] = marks[channel][kind]
    lists = WaveLists(queue.upload(slots), queue.upload(counts), 3, 20)
    beats = None if given is None else padded(given)
    ordered = stage.order_waves(queue, recorded, batch, lists, 4, durations, beats)
    dominants = stage.Dominants(padded(dominant), queue.upload(np.int32([len(dominant)])))
    baselines = stage.follow_baseline(queue, ordered, dominants, durations)
    cells = queue.download(stage.write_rows(queue, ordered, baselines, durations, None))
    counts = queue.download(ordered.sequences.row_counts)
    queue.wait()

    rows = WindowRows(cells[: ALL_FIELDS * counts[0]].reshape(ALL_FIELDS, -1), counts)
    for name in ROW.names:
        np.testing.assert_array_equal(rows[name], expected[name], err_msg=name)
    if given is not None:
        assert complexes["peak"].tolist() == given.tolist()
