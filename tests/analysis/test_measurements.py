import numpy as np
import pandas as pd
import pytest

import gpu_delin
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.synthetic import LEAD_VECTORS, generate_ecg
from gpu_delin.tables.spec import AMPLITUDES, INTERVALS
from tests.support.twelve_sl import lead_measurements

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
    (record,) = result.records.itertuples()
    assert record.rr_ms == pytest.approx(rr.mean(), abs=1e-3)
    assert record.heart_rate_bpm == pytest.approx(60_000 / rr.mean(), abs=1e-3)
    if method in DELINEATORS:
        bazett_ms = record.qt_ms / (rr.mean() / 1000) ** 0.5
        assert record.qtc_bazett_ms == pytest.approx(bazett_ms, abs=2e-3)
        for name in ("p_ms", "qrs_ms", "qt_ms"):  # global ones are no narrower than fused ones
            assert -2 <= getattr(record, name) - expected[name].median() < 40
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
    voltages = [name for name in in_mv.records if "_mv" in name]
    assert unknown.records[voltages].isna().all(axis=None)
    assert unknown.records.drop(columns=voltages).equals(in_mv.records.drop(columns=voltages))


@pytest.mark.parametrize("degrees", [-120, -45, 10, 75, 170])
@pytest.mark.parametrize("leads", [("I", "II", "III", "aVR", "aVL", "aVF"), ("aVF", "I")])
def test_the_axes_point_where_the_dipole_does(degrees, leads):
    direction = [np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0]
    x = np.outer(ECG.mv[:, 1], [np.dot(LEAD_VECTORS[lead], direction) for lead in leads])
    (row,) = measure(x, leads=[lead.upper() for lead in leads]).records.itertuples()
    assert [row.p_axis_deg, row.qrs_axis_deg, row.t_axis_deg] == pytest.approx([degrees] * 3, abs=3)


def test_a_flat_t_wave_has_no_axis():
    x = ECG.mv.copy()
    for (_, _, first), (_, _, last) in zip(ECG.truth["QRS"], ECG.truth["T"], strict=False):
        x[first + 10 : last + 20, :6] *= 0.02
    (row,) = measure(x).records.itertuples()
    assert np.isnan(row.t_axis_deg)
    assert np.isfinite([row.qt_ms, row.qrs_axis_deg]).all()


@pytest.mark.parametrize("leads", [None, ["II", "V5"], ["II", "ii"]])
def test_an_axis_takes_two_limb_leads(leads):
    assert measure(ECG.mv[:, [1, 10]], leads=leads).records["qrs_axis_deg"].isna().all()


@pytest.mark.parametrize("mv_per_s", [0.4, -1])
def test_drift_moves_no_level(mv_per_s):
    drifting, level = measure(ECG.mv + mv_per_s * np.arange(5000)[:, None] / 500), measure()
    columns = ["st_j_mv", "st_60_mv", "st_80_mv", "t_mv"]
    np.testing.assert_allclose(drifting.leads[columns], level.leads[columns], atol=0.012)
    t_waves = (each.waves.query("lead == 'V5' and wave == 'T'") for each in (drifting, level))
    np.testing.assert_allclose(*(each["amplitude_mv"][1:-1] for each in t_waves), atol=0.03)


def test_one_spoilt_beat_sets_no_amplitude():
    x = ECG.mv.copy()
    onset = ECG.truth["QRS"][4, 0]
    x[onset : onset + 12, ECG.leads.index("V2")] -= 1.5 * np.hanning(12)
    assert np.isnan(measure(x).leads.set_index("lead")["q_mv"]["V2"])


@pytest.mark.parametrize("duration_s", [10, 200])
def test_the_median_beat_is_the_beat_less_its_noise(duration_s):
    ecg = generate_ecg(duration_s, 500, 60)
    result = measure(ecg.mv + np.random.default_rng(0).normal(0, 0.03, ecg.mv.shape), medians=True)
    row, lead = result.medians.iloc[10], result.leads.iloc[10]
    assert (row["lead"], row["fs"], len(row["mv"])) == ("V5", 500, 600)
    peak, onset = ecg.truth["QRS"][3, 1], ecg.truth["QRS"][3, 0]
    top = int(np.argmax(row["mv"]))
    true_mv = ecg.mv[peak - 100 : peak + 200, 10] - ecg.mv[onset - 12 : onset - 2, 10].mean()
    assert np.std(row["mv"][top - 100 : top + 200] - true_mv) < 0.03
    assert lead["r_mv"] == row["mv"][top]
    assert lead["r_peak_time_ms"] == 2 * (top - row["qrs_onset"])
    assert lead["st_60_mv"] == row["mv"][row["qrs_offset"] + 30]
    qt_ms = 2 * (row["t_offset"] - row["qrs_onset"])
    assert result.records["qt_ms"].item() == pytest.approx(qt_ms, abs=2)


def test_the_voltage_criteria_follow_from_the_leads():
    result = measure()
    (record,), leads = result.records.itertuples(), result.leads.set_index("standard_lead")
    r, s = leads["r_mv"], -leads["s_mv"]
    assert record.sokolow_lyon_mv == pytest.approx(s["V1"] + max(r["V5"], r["V6"]), abs=1e-3)
    assert record.cornell_mv == pytest.approx(r["aVL"] + s["V3"], abs=1e-3)
    assert -0.1 * record.p_ms < record.p_terminal_force_mv_ms < 0
    whole_ms = record.qrs_ms + record.j_tpeak_ms + record.tpeak_tend_ms
    assert whole_ms == pytest.approx(record.qt_ms, abs=0.01)
    assert result.features["r_mv_V5"].item() == r["V5"]


@pytest.mark.parametrize(("sign", "degrees"), [(1, 0), (-1, 180)])
def test_the_qrs_t_angle_is_that_between_the_vectors(sign, degrees):
    along = ECG.mv[:, 1].copy()
    for onset, _, offset in ECG.truth["T"]:
        along[onset:offset] *= sign
    x = np.outer(along, [np.dot(vector, [0.7, 0.6, 0.3]) for vector in LEAD_VECTORS.values()])
    assert measure(x).records["qrs_t_angle_deg"].item() == pytest.approx(degrees, abs=1)


@pytest.mark.parametrize("name", ["cardiosoft/ecgprocess.xml", "muse/introecg.xml"])
def test_the_matrix_agrees_with_12sl(data, name, tmp_path):
    gpu_delin.run(data / "carts" / name, tmp_path, workers=1)
    ours = gpu_delin.open(tmp_path).leads.set_index("lead")
    theirs = pd.DataFrame(lead_measurements(data / "carts" / name)).T.astype(float).loc[ours.index]
    amplitudes = ["q_mv", "r_mv", "s_mv", "r_prime_mv", "s_prime_mv", "st_j_mv", "t_mv"]
    apart_mv = (ours[amplitudes].fillna(0) - theirs[amplitudes].fillna(0)).abs()
    assert (apart_mv <= 0.06).to_numpy().mean() >= 0.94
    assert (ours["p_mv"].abs() - theirs["p_mv"].abs()).abs().max() <= 0.03
    durations = ["q_ms", "r_ms", "s_ms"]
    assert np.nanmedian((ours[durations] - theirs[durations]).abs()) <= 4


def test_a_t_wave_that_is_largest_at_its_edge_has_no_peak_times():
    """The level after T lies further from the baseline than its top, as a high-pass leaves it."""
    x = ECG.mv[:, 1].copy()
    for (*_, j), (*_, end) in zip(ECG.truth["QRS"], ECG.truth["T"], strict=False):
        x -= np.interp(np.arange(len(x)), [j, end + 20, end + 180], [0, 0.35, 0])
    records = measure(x, leads=["II"]).records
    assert records["qt_ms"].notna().all()
    assert records[["j_tpeak_ms", "tpeak_tend_ms"]].isna().all(axis=None)


def test_one_beat_has_no_spread():
    (record,) = measure(ECG.mv[: ECG.truth["P"][1, 0]]).records.itertuples()
    assert record.n_dominant == 1
    assert record.qt_ms > 0
    assert np.isnan(record.qt_iqr_ms)
