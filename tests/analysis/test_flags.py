import numpy as np
import pytest

import gpu_delin
from gpu_delin.analysis.flags import FLAGS
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.synthetic import generate_ecg
from tests.docs.pages import read

ECG = generate_ecg(10, 500)
SECONDS = np.arange(20 * 250) / 250
HISS = np.random.default_rng(0).normal(0, 0.003, len(SECONDS))


def flags_of(x, fs=500, method="atrousnet", **options):
    leads = ECG.leads if np.ndim(x) == 2 else None
    records = gpu_delin.delineate(x, fs, method, "cpu", leads=leads, **options).records
    return set(records["flags"].fillna("").item().split(",")) - {""}


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_a_plain_ecg_has_no_flag(method):
    assert flags_of(ECG.mv, method=method) == set()


@pytest.mark.parametrize("method", METHOD_NAMES)
@pytest.mark.parametrize(
    "x",
    [
        np.sin(np.pi * 1.2 * SECONDS) ** 4 + 0.2 * np.sin(np.pi * 1.2 * SECONDS - 1.3) ** 8,
        np.sign(np.sin(5 * SECONDS)),
        1.0 * (SECONDS % 1 < 0.2),
        300 * HISS,
    ],
    ids=["pulse", "square", "calibration", "noise"],
)
def test_what_is_no_ecg_is_flagged_for_every_method(method, x):
    assert flags_of(x + HISS, 250, method) & {"not_ecg", "noisy"}


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_a_mouse_is_flagged_unless_it_is_named(method):
    x = generate_ecg(60, 400, 90).mv[:, 1]
    raised = flags_of(x, 2400, method)
    assert any("--species" in FLAGS[name] for name in raised), raised
    assert flags_of(x, 2400, method, species="mouse") == set()


@pytest.mark.parametrize("gain", [1000, 0.001])
def test_an_amplitude_that_no_heart_gives_is_flagged(gain):
    assert flags_of(gain * ECG.mv) == {"amplitude_out_of_range"}
    assert flags_of(gain * ECG.mv, units=None) == set()


@pytest.mark.parametrize(
    ("order", "signs"),
    [([0, 2, 1, 4, 3, 5], [-1, 1, 1, 1, 1, 1]), ([2, 1, 0, 5, 4, 3], [-1, -1, -1, 1, 1, 1])],
    ids=["left arm", "left leg"],
)
def test_a_swap_with_the_right_arm_is_flagged(order, signs):
    assert flags_of(np.c_[ECG.mv[:, order] * signs, ECG.mv[:, 6:]]) == {"limb_leads_swapped"}


def test_a_short_record_and_a_dead_lead_are_flagged():
    assert flags_of(ECG.mv[:1000]) == {"few_beats"}
    assert flags_of(ECG.mv * (np.arange(12) != 8)) == {"poor_lead"}


def test_every_flag_is_in_the_manual():
    assert [name for name in FLAGS if f"| `{name}` |" not in read("docs/outputs.md")] == []


def test_a_t_wave_that_runs_into_the_next_beat_is_in_doubt():
    spans = zip(ECG.truth["QRS"][1:, 0] - 30, ECG.truth["T"][1:, 2] + 30, strict=False)
    beats = [ECG.mv[start:stop] for start, stop in spans]
    assert "qt_unsure" in flags_of(np.concatenate(2 * beats))


def test_leads_that_disagree_on_the_end_of_t_put_it_in_doubt():
    x = ECG.mv.copy()
    for onset, _, offset in ECG.truth["T"][:-1]:
        x[onset - 10 : offset + 50, 7:11] = x[onset - 10, 7:11]
        x[onset + 40 : offset + 50, 7:11] = ECG.mv[onset - 10 : offset, 7:11]
    assert "qt_unsure" in flags_of(x, method="vitek")


def test_a_qt_that_follows_the_rate_through_a_long_record_is_not_in_doubt():
    x = np.concatenate([generate_ecg(120, 250, rate).mv[:, 1] for rate in (50, 70, 100)])
    assert flags_of(x, 250) == set()


def test_an_ecg_full_of_gaps_is_still_an_ecg():
    x = generate_ecg(20, 250).mv[:, 1] + HISS
    x[SECONDS % 3 > 0.8] = np.nan
    raised = flags_of(x, 250, "atrousnet")
    assert "noisy" in raised
    assert "not_ecg" not in raised
