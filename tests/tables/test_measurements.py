import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_delin
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.synthetic import LEAD_VECTORS, generate_ecg
from gpu_delin.tables.medians import MedianAccumulator, keys_of, medians
from gpu_delin.tables.spec import AMPLITUDES, INTERVALS

ECG = generate_ecg(10, 500, 60)
DELINEATORS = ("atrousnet", "kalyakulina", "vitek", "yochum")


def measure(x=ECG.mv, method="atrousnet", leads=ECG.leads, **options):
    return gpu_delin.delineate(x, ECG.fs, method, "cpu", leads=leads, **options)


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_intervals_follow_from_the_fused_waves(method):
    result = measure(method=method)
    fused = result.waves.query("channel == -1").dropna(subset="beat")
    ms = fused.set_index(["beat", "wave"])[["onset", "peak", "offset"]].astype(float) * 2
    ms = ms.unstack().reindex(columns=pd.MultiIndex.from_product([ms.columns, ["P", "QRS", "T"]]))
    rr, qt = ms["peak", "QRS"].diff(), ms["offset", "T"] - ms["onset", "QRS"]
    expected = {
        "rr_ms": rr,
        "p_ms": ms["offset", "P"] - ms["onset", "P"],
        "pr_ms": ms["onset", "QRS"] - ms["onset", "P"],
        "qrs_ms": ms["offset", "QRS"] - ms["onset", "QRS"],
        "qt_ms": qt,
        "qtc_bazett_ms": qt / (rr / 1000) ** (1 / 2),
        "qtc_fridericia_ms": qt / (rr / 1000) ** (1 / 3),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(result.beats[name], values, atol=1e-3, err_msg=name)
        median = values.dropna().median() if values.notna().any() else np.nan
        np.testing.assert_allclose(result.records[name], median, atol=2e-3, err_msg=name)
    assert result.records["heart_rate_bpm"].item() == pytest.approx(60, abs=1.5)
    assert result.records[list(INTERVALS)].notna().all(axis=None) == (method in DELINEATORS)


@pytest.mark.parametrize("method", DELINEATORS)
def test_amplitudes_are_over_the_pr_baseline(method):
    lead = ECG.mv[:, ECG.leads.index("V5")]
    baseline = lead[ECG.truth["QRS"][:, 0] - 8]
    row = measure(ECG.mv + 20, method).leads.set_index("lead").loc["V5"]
    for column, wave in {"p_mv": "P", "r_mv": "QRS", "t_mv": "T"}.items():
        true_mv = np.median(lead[ECG.truth[wave][:9, 1]] - baseline[:9])
        assert row[column] == pytest.approx(true_mv, abs=0.04)
    assert row["q_mv"] < -0.1
    assert row["st_60_mv"] == pytest.approx(0, abs=0.03)


def test_a_raised_st_segment_is_measured():
    x = ECG.mv.copy()
    for (_, _, qrs_end), (_, _, t_end) in zip(ECG.truth["QRS"], ECG.truth["T"], strict=False):
        corners = [qrs_end - 15, qrs_end - 5, qrs_end + 70, t_end]
        x[:, 9] += np.interp(np.arange(len(x)), corners, [0, 0.3, 0.3, 0])
    assert measure(x).leads["st_60_mv"][9] == pytest.approx(0.3, abs=0.04)


def test_units_change_only_the_amplitudes():
    in_mv, in_uv, unknown = measure(), measure(units="uV"), measure(units=None)
    columns = list(AMPLITUDES)
    np.testing.assert_allclose(1000 * in_uv.leads[columns], in_mv.leads[columns], atol=1e-6)
    assert in_uv.waves.drop(columns="amplitude_mv").equals(in_mv.waves.drop(columns="amplitude_mv"))
    assert unknown.leads[columns].isna().all(axis=None)
    assert unknown.waves["amplitude_mv"].isna().all()
    assert unknown.records.equals(in_mv.records)


@pytest.mark.parametrize("degrees", [-120, -45, 10, 75, 170])
@pytest.mark.parametrize("leads", [("I", "II", "III", "aVR", "aVL", "aVF"), ("aVF", "I")])
def test_the_axes_point_where_the_dipole_does(degrees, leads):
    direction = [np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0]
    x = np.outer(ECG.mv[:, 1], [np.dot(LEAD_VECTORS[lead], direction) for lead in leads])
    (row,) = measure(x, leads=[lead.upper() for lead in leads]).records.itertuples()
    assert [row.p_axis_deg, row.qrs_axis_deg, row.t_axis_deg] == pytest.approx([degrees] * 3, abs=3)


@pytest.mark.parametrize("leads", [None, ["II", "V5"], ["II", "ii"]])
def test_an_axis_takes_two_limb_leads(leads):
    assert measure(ECG.mv[:, [1, 10]], leads=leads).records["qrs_axis_deg"].isna().all()


@given(st.lists(st.tuples(st.integers(0, 3), st.floats(-1e6, 1e6, width=32) | st.just(np.nan))))
def test_medians_equal_those_of_pandas(pairs):
    groups, values = np.array(pairs, np.float32).reshape(-1, 2).T.copy()
    expected = pd.Series(values, dtype=float).groupby(groups).median().reindex(range(4))
    keys = keys_of(groups.astype(int), values)
    tally = MedianAccumulator()
    for part in np.array_split(keys, 3):
        tally.add(part)
    np.testing.assert_array_equal(medians(4, np.sort(keys)), expected)
    np.testing.assert_array_equal(medians(4, *tally.sorted_keys()), expected)
