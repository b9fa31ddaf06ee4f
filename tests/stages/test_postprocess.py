"""Finishing, given marks made up for the purpose."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpu_ref.postprocess import postprocess
from cpu_ref.postprocess.morphology import SHAPE_NAMES, deflections, q_r_s, qrs_shape, slow_shape
from cpu_ref.postprocess.rows import FUSED, GAP, ROW
from cpu_ref.preprocess import preprocess
from cpu_ref.types import KINDS, NONE, QRS, WAVE, MethodConfig, P, T, blank_waves, no_waves
from gpu_delin.devices import open_device
from gpu_delin.stages import postprocess as postprocess_stage
from gpu_delin.stages import preprocess as preprocess_stage
from gpu_delin.stages.batch import WaveLists
from gpu_delin.synthetic import generate_ecg
from gpu_delin.tables.rows import FIELDS, RowBlock
from gpu_delin.tables.summaries import LEAD_MEASURES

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
    rows = postprocess(marks, preprocess(x, FS, FS), MethodConfig(FS))
    rows = rows[(rows["channel"] == channel) & (rows["kind"] < GAP)]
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

    queue = open_device(backend).queue()
    frames = queue.staging((1, preprocess_stage.row_stride(len(x)), 2), np.float32)
    frames[0, : len(x)] = x
    recorded, batch = preprocess_stage.preprocess(queue, frames, [len(x)], FS, config.rate_hz)
    slots, counts = np.zeros((1, 3, 3, 20), WAVE), np.zeros((1, 3, 3), np.int32)
    for channel, kind in np.ndindex(3, 3):
        counts[0, channel, kind] = n = len(marks[channel][kind])
        slots[0, channel, kind, :n] = marks[channel][kind]
    lists = WaveLists(queue.upload(slots), queue.upload(counts), 3, 20)
    done = postprocess_stage.postprocess(
        queue, recorded, batch, lists, None, FS, config, medians=True
    )
    cells, totals, middles = map(queue.download, (done.cells, done.row_counts, done.middles))
    queue.wait()

    rows = RowBlock(cells[: len(FIELDS) * totals[0]].reshape(len(FIELDS), -1))
    expected = postprocess(marks, preprocess(x, FS, config.rate_hz), config)
    for name in ROW.names:
        np.testing.assert_array_equal(rows[name], expected[name], err_msg=name)
    for lead in (0, 1):
        for (kind, field), middle in zip(LEAD_MEASURES.values(), middles[0, lead], strict=True):
            values = expected[field][(expected["channel"] == lead) & (expected["kind"] == kind)]
            known = sorted(values[~np.isnan(values)]) or [np.nan]
            wanted = known[(len(known) - 1) // 2], known[len(known) // 2]
            np.testing.assert_array_equal(middle.tolist(), wanted, err_msg=field)
