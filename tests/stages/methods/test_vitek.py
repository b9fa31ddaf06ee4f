"""vitek: the paper's claims, and accuracy on held-out records."""

import numpy as np
import pytest
import wfdb

import gpu_delin
from cpu_ref.methods.vitek.parameters import AS_PRINTED, Selection
from cpu_ref.methods.vitek.selection import earliest_agreed
from gpu_delin.evaluation import CSE_TOLERANCES_MS
from gpu_delin.synthetic import generate_ecg
from tests.support.checks import beat_f1
from training.held_out import score


@pytest.mark.parametrize(
    ("marks", "chosen"),
    [
        ([10, 50, 51, 53, 70, 71, 72], 51),  # not the lone mark, and not the tighter, later group
        ([10, 30, 50, 56, 62, 90, 120], 56),  # no three fit: those that come nearest
        ([7], 7),
    ],
)
def test_the_earliest_marks_that_agree_are_selected(marks, chosen):
    rule = Selection(window=5, agreement=np.float32(0.4), quorum=np.float32(0))
    assert earliest_agreed(marks[::-1], rule) == chosen


def test_a_paced_complex_begins_after_its_spike():
    spikes = np.arange(300, 4800, 450)
    ms = (np.arange(5000)[:, None] - spikes) * 2
    spike = 0.8 * np.exp(-0.5 * (ms / 3) ** 2)  # filtered, or conditioning would bridge it
    signal = (spike - np.exp(-0.5 * ((ms - 80) / 25) ** 2)).sum(axis=1)

    def onsets(params):
        waves = gpu_delin.delineate(signal, 500, "vitek", "cpu", params=params).waves
        return waves.query("channel == -1 and wave == 'QRS'")["onset"].to_numpy(int)

    assert (onsets({}) > spikes).all()
    assert (onsets(AS_PRINTED) < spikes).all()


def test_a_lone_leads_artefact_does_not_move_the_fused_onset():
    signal = generate_ecg().mv
    clean = gpu_delin.delineate(signal, 500, "vitek", "cpu", params=AS_PRINTED)
    onset = clean.waves.query("channel == -1 and wave == 'QRS' and beat == 4")["onset"].item()
    signal[onset - 25 : onset, 1] += 0.4 * np.sin(np.arange(25) * np.pi / 12)
    waves = gpu_delin.delineate(signal, 500, "vitek", "cpu", params=AS_PRINTED).waves
    onsets = waves.query("wave == 'QRS' and beat == 4").set_index("channel")["onset"]
    assert onsets[1] < onset - 15
    assert abs(onsets[-1] - onset) <= 2


def test_frank_leads_agree_with_the_standard_leads(data):
    record = wfdb.rdrecord(str(next((data / "zoo" / "ptbdb").rglob("*.hea")).with_suffix("")))
    assert record.sig_name[12:] == ["vx", "vy", "vz"]
    standard, frank = (
        gpu_delin.delineate(signal, record.fs, "vitek", "cpu")
        for signal in np.split(record.p_signal, [12], axis=1)
    )
    assert beat_f1(standard.beats["sample"], frank.beats["sample"], record.fs) == 1
    for interval in ("pr_ms", "qrs_ms", "qt_ms"):
        expected = standard.records[interval].item()
        assert frank.records[interval].item() == pytest.approx(expected, abs=20)


def test_removing_the_qrs_lowers_the_error_of_the_p_offset(data):
    removed, left_in = (
        score(data, "vitek", "ludb-fused", AS_PRINTED | {"remove_qrs": remove}).points["P offset"]
        for remove in (True, False)
    )
    assert removed["sd_ms"] < 0.7 * left_in["sd_ms"]
    assert removed["mae_ms"] < 0.7 * left_in["mae_ms"]


def test_accuracy_on_held_out_records(data):
    points = score(data, "vitek", "ludb-fused", {}).points
    for name, tolerance_ms in CSE_TOLERANCES_MS.items():
        assert points[name]["se"] >= (99 if name.startswith("QRS") else 97), name
        assert points[name]["sd_ms"] <= tolerance_ms, name
