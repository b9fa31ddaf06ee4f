"""Measurements of a part of a record, and the pages about the whole of one."""

import numpy as np
import pytest

import gpu_delin
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.synthetic import generate_ecg
from gpu_delin.viz.plot.stretches import measure_span, trend
from gpu_delin.viz.plot.times import time_of_day_s, time_ticks
from gpu_delin.viz.plot.trends import draw_trends
from tests.viz.helpers import made_up, texts

RECORD = array_record(np.zeros(60_000), 1000)
CONDUCTED = {"label": "N", "dominant": True, "pr_ms": 160, "qrs_ms": 80, "qt_ms": 400}
ECTOPIC = {"label": "V", "dominant": False, "qrs_ms": 160, "qt_ms": 500}


def couplets(start_s, stop_s):
    """Two ectopic beats after each conducted one: the median RR is 400 ms, and the mean 800."""
    pattern = ((0, 1600, CONDUCTED), (400, 400, ECTOPIC), (800, 400, ECTOPIC))
    return [
        beat | {"sample": start + after, "rr_ms": rr_ms}
        for start in range(1000 * start_s, 1000 * stop_s, 2400)
        for after, rr_ms, beat in pattern
    ]


def test_the_rate_is_of_the_mean_rr_and_ectopic_beats_set_no_interval():
    measures = measure_span(RECORD, made_up(beats=couplets(0, 24)), range(12_000))
    expected = {"n_beats": 15, "n_ventricular": 10, "heart_rate_bpm": 75, "qrs_ms": 80}
    assert measures.items() >= (expected | {"qt_ms": 400, "pr_ms": 160, "p_ms": None}).items()
    assert measures["qtc_bazett_ms"] == pytest.approx(400 / 0.8**0.5)


def test_what_the_record_would_leave_null_is_null():
    def measured(**rows):
        return measure_span(RECORD, made_up(**{"beats": couplets(0, 24)} | rows), range(12_000))

    assert measured(episodes=[{"kind": "af", "onset": 0, "offset": 5000}])["pr_ms"] is None
    assert measured(episodes=[{"kind": "af", "onset": 0, "offset": 3000}])["pr_ms"] == 160
    assert measured(species="dog")["qtc_fridericia_ms"] is None
    assert measured(beats=[])["heart_rate_bpm"] is None
    unlabelled = [beat | {"label": None, "dominant": None} for beat in couplets(0, 24)]
    old = measured(beats=unlabelled, summary={"n_dominant": None})
    assert (old["heart_rate_bpm"], old["qt_ms"], old["n_ventricular"]) == (75, None, None)


def test_a_trend_has_gaps_where_nothing_was_measured():
    step_s, steps = trend(RECORD, made_up(beats=couplets(0, 12) + couplets(40, 50)))
    assert (step_s, len(steps)) == (10, 6)
    assert steps.heart_rate_bpm.notna().tolist() == [True, True, False, False, True, True]
    assert steps.qt_ms.fillna(0).tolist() == [400, 0, 0, 0, 400, 0]


def test_trends_are_drawn_by_the_clock():
    found = made_up(
        summary={"start_time": "2020-02-03T23:59:45"},
        beats=couplets(0, 60),
        episodes=[{"kind": "pause", "onset": 1000, "offset": 3999}],
    )
    figure = draw_trends(RECORD, found)
    rate, *_, episodes = figure.axes[1:]
    assert rate.lines[0].get_xdata().tolist() == [5, 15, 25, 35, 45, 55]
    ticks = {tick.get_position()[0]: tick.get_text() for tick in episodes.get_xticklabels()}
    assert (ticks[0], ticks[15], ticks[20]) == ("23:59:45", "00:00:00\nday 2", "00:00:05")
    assert {"1 (3 s)", "50 in all"} < set(texts(figure))


@pytest.mark.parametrize(
    ("stated", "first_tick"),
    [
        ("2020-02-03T09:41:00", (1140, "10:00")),
        ("09:41:00.5", (1139.5, "10:00")),
        ("2020-02-03", (0, "0 s")),
        (None, (0, "0 s")),
    ],
)
def test_ticks_are_times_of_day_only_if_the_file_states_one(stated, first_tick):
    assert next(iter(time_ticks(86_400, time_of_day_s(stated)).items())) == first_tick


def test_the_median_sheet_has_the_tables_beats_and_boundaries():
    ecg = generate_ecg()
    result = gpu_delin.delineate(ecg.mv[:, :4], ecg.fs, leads=ecg.leads[:4], medians=True)
    axes, rows = result.plot(medians=True).axes[0], result.medians
    traces = [line for line in axes.lines if len(line.get_xdata()) > 100]
    for trace, mv in zip(traces, rows.mv, strict=True):
        np.testing.assert_allclose(np.diff(trace.get_ydata()), -10 * np.diff(mv), atol=1e-4)
    _, qrs, t = [c for c in axes.collections if c.get_alpha()][3:6]  # of the second lead
    qt_mm = t.get_paths()[0].vertices[1, 0] - qrs.get_paths()[0].vertices[0, 0]
    assert 1000 * qt_mm / 50 == pytest.approx(result.records.qt_ms[0], abs=2)
    assert qrs.get_paths()[0].vertices[0, 0] == pytest.approx(
        traces[1].get_xdata()[rows.qrs_onset[1]]
    )
