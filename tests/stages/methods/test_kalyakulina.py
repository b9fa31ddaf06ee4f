"""kalyakulina: the paper's claims, and accuracy on held-out records."""

import re
from dataclasses import fields

import numpy as np
import pytest

import gpu_delin
from cpu_ref.methods.kalyakulina.parameters import AS_PRINTED, Parameters
from gpu_delin.errors import UsageError
from gpu_delin.synthetic import generate_ecg
from training.held_out import score

FS = 500
BEATS = np.arange(300, 4800, 450)


def delineate(signal, **params):
    return gpu_delin.delineate(signal, FS, "kalyakulina", "cpu", params=params, points=True)


def bumps(*shapes, beats=BEATS):
    """Add up Gaussians, each given as (ms after the beat, width in ms, mV)."""
    ms = (np.arange(5000)[:, None] - beats) * 1000 / FS
    return sum(mv * np.exp(-0.5 * ((ms - at) / width) ** 2).sum(axis=1) for at, width, mv in shapes)


def complexes(result, channel):
    return result.waves.query("wave == 'QRS' and channel == @channel")


def test_as_printed_has_the_papers_table_2():
    table = {
        "qrs": [0.5, 0.05, 0.3, 0.2, 0.075, 0.05, 0.15, 0.75, 2],
        "t": [0.6, 0.2, 0.85, 0.15, 0.125, 0.2, 0.3, 0.8, 2.5],
        "p": [0.4, 0.08, 0.9, 0.05, 0.1, 0.2, 0.15, 0.7, 2],
    }
    printed = Parameters(**AS_PRINTED)
    found = {
        (field.name.partition("_")[0], int(symbol[1]), getattr(printed, field.name))
        for field in fields(printed)
        if (symbol := re.match(r"p(\d):", field.metadata["meaning"]))
    }
    assert found == {(wave, k, p) for wave, row in table.items() for k, p in enumerate(row, 1)}


def test_the_peak_of_an_rs_complex_is_its_s_wave():
    qrs = complexes(delineate(bumps((0, 6, 0.3), (30, 8, -1))), 0)
    assert list((qrs["r_peak"] - BEATS) * 1000 / FS) == [0] * len(BEATS)
    assert list((qrs["peak"] - BEATS) * 1000 / FS) == [30] * len(BEATS)


def test_beats_in_the_training_window_are_found_backwards():
    assert list(delineate(bumps((0, 10, 1))).beats["sample"]) == list(BEATS)


def test_a_complex_that_one_lead_misses_is_restored():
    signal = np.tile(bumps((0, 10, 1)), (4, 1)).T
    signal[:, 0] -= bumps((0, 10, 0.8), beats=BEATS[4:5])
    assert list(complexes(delineate(signal), 0)["peak"]) == list(BEATS)
    assert len(complexes(delineate(signal, restore_share=1), 0)) == len(BEATS) - 1


def test_a_complex_that_one_lead_invents_is_removed():
    signal = np.tile(bumps((0, 10, 1)), (4, 1)).T
    signal[:, 0] += bumps((450, 10, 1), beats=BEATS[4:5])
    assert len(complexes(delineate(signal), 0)) == len(BEATS)
    assert len(complexes(delineate(signal, remove_share=0), 0)) == len(BEATS) + 1


def test_a_peak_far_from_the_other_leads_is_redone():
    signal = np.tile(bumps((0, 10, 1)), (6, 1)).T
    signal[:, 0] += bumps((120, 10, 1.5), beats=BEATS[4:5])
    assert list(complexes(delineate(signal), 0)["peak"]) == list(BEATS)


@pytest.mark.parametrize(("wave", "at_ms"), [("T", 220), ("P", -170)])
def test_a_slow_wave_that_one_lead_misses_is_restored(wave, at_ms):
    signal = np.tile(bumps((0, 10, 1), (at_ms, 25, 0.2)), (4, 1)).T
    signal[:, 0] = bumps((0, 10, 1), (at_ms, 25, 0.005))

    def count(**params):
        waves = delineate(signal, t_threshold=0.1, p_threshold=0.1, **params).waves
        return ((waves["wave"] == wave) & (waves["channel"] == 0)).sum()

    assert (count(), count(restore_share=1)) == (len(BEATS), 0)


@pytest.mark.parametrize(("sign", "morphology"), [(1, "+-"), (-1, "-+")])
def test_a_biphasic_t_wave_has_two_peaks(sign, morphology):
    result = delineate(bumps((0, 10, 1), (220, 25, 0.2 * sign), (310, 25, -0.2 * sign)))
    assert set(result.waves.query("wave == 'T' and channel == 0")["morphology"]) == {morphology}
    points = result.points.query("wave == 'T' and beat == 3 and name in ['peak', 'second_peak']")
    assert list((points["sample"] - BEATS[3]) * 1000 / FS) == pytest.approx([220, 310], abs=6)


def test_points_list_a_notch_that_stands_out():
    signal = bumps((0, 8, 1), (28, 8, 0.8))

    def notches_ms(**params):
        points = delineate(signal, **params).points
        found = points.query("wave == 'QRS' and beat == 3 and name == 'notch'")["sample"]
        return list((found - BEATS[3]) * 1000 / FS)

    assert notches_ms() == pytest.approx([14, 28], abs=4)
    assert notches_ms(notch_height=0.9) == []


def test_generated_boundaries_are_found():
    ecg = generate_ecg()
    fused = delineate(ecg.mv).waves.query("channel == -1")
    for wave, truth in ecg.truth.items():
        found = fused.loc[fused["wave"] == wave, ["onset", "offset"]].dropna().to_numpy(float)
        errors = np.abs(truth[1:-1, None, [0, 2]] - found).min(axis=1)
        assert np.median(errors, axis=0).max() * 1000 / FS < 30, wave


@pytest.mark.parametrize("params", [{"qrs_treshold": 0.5}, {"t_window": 1.5}, {"p_level": 2.5}])
def test_a_wrong_parameter_is_refused_by_name(params):
    with pytest.raises(UsageError, match=next(iter(params))):
        delineate(bumps((0, 10, 1)), **params)


@pytest.mark.parametrize(
    ("protocol", "f1", "mae_ms"), [("ludb", 97, 13), ("qtdb-best", 96.2, 11.5)]
)
def test_accuracy_on_held_out_records(data, protocol, f1, mae_ms):
    summary = score(data, "kalyakulina", protocol, {}).summary
    assert summary["f1"] >= f1
    assert summary["mae_ms"] <= mae_ms
