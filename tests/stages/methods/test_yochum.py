"""yochum: kernels against the reference, the paper's claims, and accuracy on held-out records."""

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_delin
from cpu_ref.dsp.cwt import Transform
from cpu_ref.methods.yochum import AS_PRINTED, Parameters
from cpu_ref.methods.yochum.best_scale import best_scale, best_scale_magnitudes
from cpu_ref.methods.yochum.lead_masks import block_thresholds
from cpu_ref.methods.yochum.parameters import first_pass, mask_bank, rule_for
from cpu_ref.types import QRS
from gpu_delin.api import result_of
from gpu_delin.engine import Engine
from gpu_delin.evaluation import evaluate
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.synthetic import generate_ecg
from tests.support.checks import assert_same_rows
from training.held_out import held_out

FEW_SCALES = {"scale_step": 34}
EXTREME = {
    "order": 10,
    "largest_scale": 200,
    "scale_step": 50,
    "p_scale": 1,
    "least_agreement": 0,
    **{f"{wave}_closing_ms": 0 for wave in ("qrs", "t", "p")},
    **{f"{wave}_erosion_ms": 0 for wave in ("qrs", "t", "p")},
    **{f"{wave}_{end}_slope": 0 for wave in ("qrs", "t", "p") for end in ("onset", "offset")},
}


def delineate(signal, params=None, backend="cpu"):
    return gpu_delin.delineate(signal, 500, "yochum", backend, params=params)


def assert_equals_reference(signal, params, backend="cpu"):
    result = delineate(signal, params, backend)
    assert_same_rows(result, delineate(signal, params, "reference"))
    return result


def score_held_out(data, params=None, n_leads=12):
    names = held_out(data / "ludb")
    signals = {name: wfdb.rdrecord(str(data / "ludb" / name)).p_signal for name in names}
    records = [array_record(signal[:, :n_leads], 500, name) for name, signal in signals.items()]
    waves = result_of(Engine("yochum", params, "cpu"), records).waves
    return evaluate(waves, data / "ludb", "ludb-fused", names)


@pytest.mark.parametrize("params", [{}, AS_PRINTED], ids=["default", "as printed"])
def test_backends_give_the_references_rows(backend, params):
    signal = generate_ecg(duration_s=13).mv[:, :3]
    signal[2000:2600, 1] = np.nan
    result = assert_equals_reference(signal, params | FEW_SCALES, backend)
    assert set(result.waves["wave"]) == {"P", "QRS", "T"}


@pytest.mark.parametrize("record", ["ludb/74", "cinc2011/1034914"])
def test_real_records_give_the_references_rows_over_all_scales(data, record):
    result = assert_equals_reference(wfdb.rdrecord(str(data / record)).p_signal, {})
    assert len(result.beats) > 5


@settings(max_examples=20)
@given(
    n=st.sampled_from([1, 2, 49, 700, 6145]),
    noise_mv=st.sampled_from([0.02, 0.3, 5]),
    base=st.sampled_from([FEW_SCALES, EXTREME]),
    turned_off=st.sets(st.sampled_from(sorted(AS_PRINTED))),
)
def test_any_mix_of_switches_gives_the_references_rows(n, noise_mv, base, turned_off):
    noise = np.random.default_rng(n).normal(0, noise_mv, (n, 4))
    signal = generate_ecg(duration_s=13, heart_rate_bpm=110).mv[:n, :4] + noise
    assert_equals_reference(signal, base | {name: AS_PRINTED[name] for name in turned_off})


@pytest.mark.parametrize("coarse_to_fine", [False, True])
def test_the_search_finds_the_scale_of_a_wavelet_in_the_signal(coarse_to_fine):
    impulse = np.float32(np.arange(2000) == 1000)
    wavelet_at_38 = gpu_delin.cwt(impulse, [38], "db2", "cpu")[:, ::-1]
    parameters = Parameters(scale_damping=0, coarse_to_fine=coarse_to_fine)
    bank, coarse = mask_bank(QRS, parameters), first_pass(QRS, parameters).tolist()
    assert len(coarse) == (4 if coarse_to_fine else 100)
    transform = Transform(wavelet_at_38, bank.most_parts, repeat_ends=True)
    found = best_scale_magnitudes(transform, bank, coarse, lead=0)
    assert (found == np.abs(transform.at(bank, 37))).all()


def test_coarse_to_fine_finds_any_single_peak_in_a_few_tries():
    for peak in range(100):
        tried = []

        def largest(scale, tried=tried, peak=peak):
            tried.append(scale)
            return -abs(scale - peak)

        assert best_scale(largest, first_pass(QRS, Parameters()).tolist(), 100) == peak
        assert len(tried) == len(set(tried)) <= 16


@pytest.mark.parametrize("params", [{}, {"scale_step": 3, "largest_scale": 190}])
def test_kernels_close_in_on_the_references_scales(backend, params):
    assert_equals_reference(generate_ecg(4, seed=5).mv[:, 6:8], params, backend)


@pytest.mark.parametrize("leads", [slice(None), slice(1, 2)], ids=["12 leads", "lead II"])
@pytest.mark.parametrize("height", [1.3, -1.3, 2])
def test_t_waves_taller_than_the_qrs_are_not_beats(height, leads):
    ecg = generate_ecg(heart_rate_bpm=65)
    lags = np.arange(len(ecg.mv))[:, None] - ecg.truth["T"][:, 1]
    peaked = np.exp(-0.5 * (lags / 20) ** 2).sum(axis=1)
    tall = (ecg.mv + height * np.outer(peaked, np.ptp(ecg.mv, axis=0)))[:, leads]

    def is_found(wave, params):
        waves, truth = delineate(tall, params).waves, ecg.truth[wave][1:-1, 1]
        peaks = waves.query("channel == -1 and wave == @wave")["peak"].to_numpy()
        inner = peaks[(peaks > truth[0] - 30) & (peaks < truth[-1] + 30)]
        return len(inner) == len(truth) and np.abs(inner - truth).max() <= 20

    assert is_found("QRS", {})
    assert is_found("T", {})
    assert height < 2 or not is_found("QRS", {"scale_damping": 1, "blunt_t": 0})


def test_the_printed_threshold_is_the_centroid_of_the_maxima():
    magnitude = np.zeros(500, np.float32)
    magnitude[[50, 150, 250, 350]] = 4, 1, 6, 1
    assert (block_thresholds(magnitude, rule_for(QRS, Parameters(**AS_PRINTED))) == 3).all()


def test_clean_leads_outvote_two_that_hold_artefacts():
    ecg = generate_ecg()
    disturbed = ecg.mv.copy()
    disturbed[:, :2] += 3 * np.roll(ecg.mv[:, 7:9], 210, axis=0)

    def misplaced(signal):
        found = delineate(signal, FEW_SCALES).beats["sample"].to_numpy()
        inner = found[(found > 300) & (found < 4700)]
        assert len(inner) >= 9
        return sum(np.abs(inner[:, None] - ecg.truth["QRS"][:, 1]).min(axis=1) > 25)

    assert misplaced(disturbed[:, :2]) > 5
    assert misplaced(disturbed) == 0


def test_accuracy_on_held_out_records(data):
    scores = score_held_out(data)
    assert scores.points["QRS offset"]["f1"] >= 99
    assert scores.points["T offset"]["f1"] >= 95
    assert scores.points["P offset"]["f1"] >= 88
    assert scores.summary["mae_ms"] <= 10


def test_twelve_leads_cover_the_waves_better_than_one(data):
    one, twelve = (score_held_out(data, FEW_SCALES, n_leads) for n_leads in (1, 12))
    for wave in ("QRS", "T", "P"):
        assert twelve.samples[wave]["se"] > one.samples[wave]["se"]
