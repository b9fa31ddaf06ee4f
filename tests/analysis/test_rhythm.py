"""Labels, episodes and the counts that follow from them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_delin
from gpu_delin.analysis.episodes import FLUTTER, UNREADABLE, episodes
from gpu_delin.analysis.groups import Groups, quantiles
from gpu_delin.analysis.rhythm import Readable
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.synthetic import generate_ecg
from tests.support.checks import assert_well_formed

FS = 250


def analyse(ecg, mv=None, method="atrousnet", **options):
    x = ecg.mv if mv is None else mv
    result = gpu_delin.delineate(x, ecg.fs, method, "cpu", leads=ecg.leads, **options)
    assert_well_formed(result)
    return result


def spans_s(result, kind):
    return result.episodes.query("kind == @kind")[["onset", "offset"]].to_numpy() / FS


@pytest.mark.parametrize("method", ["atrousnet", "zhao", "costa"])
@pytest.mark.parametrize("pattern", ["N", "NNNNV", "NNNNS", "NNNNNVV"])
def test_beats_get_their_labels(method, pattern):
    ecg = generate_ecg(20, FS, beats=pattern)
    beats = analyse(ecg, method=method).beats
    assert list(beats["label"][: len(ecg.labels)]) == ecg.labels
    assert not beats.query("label == 'V'")["dominant"].any()
    is_nn = (beats["label"] == "N") & (beats["label"].shift() == "N")
    assert beats["nn_ms"].equals(beats["rr_ms"].where(is_nn))


@pytest.mark.parametrize("pattern", ["NV", "VN", "NVV"])
def test_ectopic_beats_do_not_set_the_intervals(pattern):
    ecg, plain = (generate_ecg(12, FS, beats=each) for each in (pattern, "N"))
    result, expected = analyse(ecg), analyse(plain)
    assert set(result.beats.query("dominant")["label"]) == {"N"}
    names = ["pr_ms", "qrs_ms", "qt_ms", "qrs_axis_deg"]
    np.testing.assert_allclose(result.records[names], expected.records[names], atol=8)
    np.testing.assert_allclose(result.leads["r_mv"], expected.leads["r_mv"], atol=0.06)
    rate_bpm = 60 * FS / np.diff(ecg.truth["QRS"][:, 1]).mean()
    assert result.records["heart_rate_bpm"].item() == pytest.approx(rate_bpm, abs=2)


@pytest.mark.parametrize(("wave", "label"), [("QRS", "/"), ("P", "N")])
def test_only_a_spike_before_the_qrs_makes_a_beat_paced(wave, label):
    ecg = generate_ecg(10, 500, beats="N")
    x = ecg.mv.copy()
    x[ecg.truth[wave][:, 0] - 4] += 4
    assert set(analyse(ecg, x).beats["label"][:-1]) == {label}


def test_three_ventricular_beats_are_a_run_and_two_are_not():
    ecg = generate_ecg(25, FS, beats="N" * 6 + "VV" + "N" * 6 + "VVVV" + "N" * 30)
    expected = ecg.truth["QRS"][[14, 17], 1] / FS
    np.testing.assert_allclose(spans_s(analyse(ecg), "ventricular_run"), [expected], atol=0.1)


@pytest.mark.parametrize("trouble", ["saturation", "recovery"])
def test_an_amplifier_that_is_out_makes_no_pause(trouble):
    ecg, rng = generate_ecg(40, FS), np.random.default_rng(0)
    x = ecg.mv[:, 1].copy()
    x[10 * FS : 15 * FS] = rng.normal(3 * (trouble == "saturation"), 0.005, 5 * FS)
    if trouble == "recovery":
        x[10 * FS : 11 * FS] = 3
    result = gpu_delin.delineate(x, FS)
    assert not len(spans_s(result, "pause"))
    assert result.records["longest_rr_ms"].item() < 1500


def test_each_long_rr_is_a_pause_of_its_own():
    ecg = generate_ecg(30, FS, 60, beats="N" * 8 + "..N...N" + "N" * 30)
    result, peaks_s = analyse(ecg), ecg.truth["QRS"][:, 1] / FS
    np.testing.assert_allclose(spans_s(result, "pause"), [peaks_s[7:9], peaks_s[8:10]], atol=0.05)
    assert result.records["longest_rr_ms"].item() == pytest.approx(4000, abs=150)
    assert result.records["readable_share"].item() == 1


@pytest.mark.parametrize("duration_s", [60, 200])
@pytest.mark.parametrize("trouble", ["gap", "noise", "flutter"])
def test_what_cannot_be_read_is_no_pause(trouble, duration_s):
    ecg, rng = generate_ecg(duration_s, FS), np.random.default_rng(0)
    x, start_s = ecg.mv.copy(), duration_s // 4 + 1
    seconds = np.arange(20 * FS)[:, None] / FS
    x[start_s * FS :][: len(seconds)] = {
        "gap": np.nan,
        "noise": rng.normal(0, 0.6, (len(seconds), 12)),
        "flutter": 0.6 * np.sin(2 * np.pi * 5 * seconds + rng.uniform(0, 6, 12)),
    }[trouble]
    result = analyse(ecg, x)
    spans = spans_s(result, "ventricular_flutter" if trouble == "flutter" else "unreadable")
    np.testing.assert_allclose(spans, [[start_s, start_s + 20]], atol=3)
    assert not len(spans_s(result, "pause"))
    assert result.records["longest_rr_ms"].item() < 1500
    assert result.records["heart_rate_bpm"].item() == pytest.approx(70, abs=1.5)


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_fibrillation_has_no_pr(method):
    for pattern, share in (("f", 1), ("N", 0)):
        result = analyse(generate_ecg(20, FS, 85, beats=pattern), method=method)
        (record,) = result.records.itertuples()
        assert (record.af_share, record.n_supraventricular) == (share, 0)
        if share:
            assert result.records[["pr_ms", "p_ms", "p_axis_deg"]].isna().all(axis=None)
            assert result.leads["p_mv"].isna().all()


def test_a_bout_of_fibrillation_is_one_episode_across_windows():
    ecg = generate_ecg(300, FS, beats="N" * 100 + "f" * 150 + "N" * 300)
    expected = ecg.truth["QRS"][[100, 250], 1] / FS
    np.testing.assert_allclose(spans_s(analyse(ecg), "af"), [expected], atol=15)


def test_fibrillation_begins_after_the_last_beat_that_is_not_in_it():
    """Or the premature beat that sets it off would be an `S` within it."""
    result = analyse(generate_ecg(70, FS, beats="N" * 35 + "f" * 100))
    (onset,) = result.episodes.query("kind == 'af'")["onset"]
    assert onset - 1 in result.beats["sample"].to_numpy()


def test_a_minute_of_ventricular_tachycardia_is_not_the_usual_beat():
    ecg = generate_ecg(400, FS, beats="N" * 130 + "V" * 170 + "N" * 400)
    result = analyse(ecg)
    is_v = np.array(ecg.labels) == "V"
    beats = result.beats[: len(is_v)]
    assert not beats["dominant"][is_v].any()
    assert (beats["label"][is_v] == "V").mean() > 0.8
    assert result.records["qrs_ms"].item() < 110


@pytest.mark.parametrize("duration_s", [30, 200])
def test_the_spreads_follow_from_the_beats(duration_s):
    result = analyse(generate_ecg(duration_s, FS, beats="NNNNNNV"))
    (record,), beats = result.records.itertuples(), result.beats
    assert record.sdnn_ms == pytest.approx(beats["nn_ms"].std(), abs=1e-3)
    assert record.rmssd_ms == pytest.approx((beats["nn_ms"].diff() ** 2).mean() ** 0.5, abs=1e-3)
    assert record.longest_rr_ms == beats["rr_ms"].max()
    quartiles = beats.query("dominant")["qt_ms"].quantile([0.25, 0.75])
    assert record.qt_iqr_ms == pytest.approx(quartiles.diff().iloc[1], abs=1e-3)


@given(st.lists(st.tuples(*[st.integers(0, n) for n in (1, 1, 30, 9)]), max_size=8))
def test_overlapping_stretches_are_merged_and_flutter_comes_first(drawn):
    owner, kind, onset, length = np.array(drawn, int).reshape(-1, 4).T
    readable = Readable(episodes(owner, kind, onset, onset + length), np.array([40, 40]))
    expected, painted = np.full((2, 2, 40), -1)
    for row in sorted(drawn, key=lambda row: row[1] == FLUTTER):
        expected[row[0], row[2] : row[2] + row[3] + 1] = row[1]
    for who, what, first, last in readable.stretches.tolist():
        assert (painted[who, first : last + 1] == -1).all()
        assert what in (UNREADABLE, FLUTTER)
        painted[who, first : last + 1] = what
    np.testing.assert_array_equal(painted, expected)
    np.testing.assert_array_equal(readable.n_readable, (expected == -1).sum(axis=1))


@given(st.lists(st.lists(st.integers(-50, 50), max_size=9), min_size=1, max_size=4))
def test_quantiles_equal_numpys(groups):
    owner = Groups(np.array([len(group) for group in groups])).of_row
    values = np.array([value for group in groups for value in group], float)
    expected = [np.quantile(group, [0.25, 0.5]) if group else [np.nan] * 2 for group in groups]
    np.testing.assert_allclose(quantiles(owner, values, len(groups), [0.25, 0.5]).T, expected)


def test_paced_beats_are_told_on_tape(data, tmp_path):
    """MIT-BIH's spikes are too blunt for preprocessing. 109 has a bundle branch block, and none."""
    gpu_delin.run([data / "mitdb" / f"{name}.hea" for name in (107, 109)], tmp_path, workers=1)
    records = gpu_delin.open(tmp_path).records.set_index("record")
    shares = records["n_paced"] / records["n_beats"]
    assert shares["107"] > 0.9
    assert shares["109"] < 0.02
