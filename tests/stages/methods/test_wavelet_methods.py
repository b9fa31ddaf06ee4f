"""What holds for both `kalyakulina` and `vitek`, and the stages that they share."""

from dataclasses import fields

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_delin
from cpu_ref.methods.common.beat_table import BeatWave, match_complexes
from cpu_ref.methods.common.modulus_maxima import LEFT, RIGHT, dominant, fade, find_crossings
from cpu_ref.methods.kalyakulina import parameters as kalyakulina
from cpu_ref.methods.vitek import parameters as vitek
from cpu_ref.types import CleanWindow
from gpu_delin.synthetic import generate_ecg
from tests.support.checks import TABLES, assert_same_rows, assert_well_formed, beat_f1

FS = 500
PARAMETERS = {"kalyakulina": kalyakulina, "vitek": vitek}
both_methods = pytest.mark.parametrize("method", PARAMETERS)


def assert_equals_reference(signal, method, params=None, backend="cpu", fs=FS):
    fast, reference = (
        gpu_delin.delineate(signal, fs, method, name, params=params, points=True)
        for name in (backend, "reference")
    )
    assert_same_rows(fast, reference, (*TABLES, "points"))
    assert_well_formed(fast)
    return fast


def any_parameters(method):
    """Draw some parameters from their whole allowed range, its ends included."""

    def values(field):
        if field.type is bool:
            return st.booleans()
        low, high = field.metadata["between"]
        inside = st.integers(low, high) if field.type is int else st.floats(low, high)
        return st.sampled_from([low, high]) | inside

    choices = {field.name: values(field) for field in fields(PARAMETERS[method].Parameters)}
    names = st.lists(st.sampled_from(list(choices)), max_size=12, unique=True)
    return names.flatmap(lambda some: st.fixed_dictionaries({name: choices[name] for name in some}))


@both_methods
@pytest.mark.parametrize("as_printed", [False, True])
def test_backends_give_the_references_rows(method, backend, as_printed):
    signal = generate_ecg(duration_s=11).mv[:, [0, 1, 7, 10]]
    signal[2000:2600, 1] = np.nan
    params = PARAMETERS[method].AS_PRINTED if as_printed else {}
    assert len(assert_equals_reference(signal, method, params, backend).beats) > 10


@both_methods
@pytest.mark.parametrize("name", ["ludb/74", "ludb/111", "cinc2011/1002867", "mitdb/108"])
def test_real_records_give_the_references_rows(method, data, name):
    length = min(wfdb.rdheader(str(data / name)).sig_len, 15_000)
    record = wfdb.rdrecord(str(data / name), sampto=length)
    assert len(assert_equals_reference(record.p_signal, method, fs=record.fs).beats) > 5


@both_methods
@settings(max_examples=25)
@given(drawn=st.data(), noise_mv=st.sampled_from([0.01, 0.1, 2]), n_leads=st.integers(1, 5))
def test_any_parameters_give_the_references_rows(method, drawn, noise_mv, n_leads):
    signal = generate_ecg(duration_s=5, heart_rate_bpm=100).mv[:, :n_leads]
    signal += noise_mv * np.random.default_rng(n_leads).normal(size=signal.shape)
    assert_equals_reference(signal, method, drawn.draw(any_parameters(method)))


@both_methods
@pytest.mark.parametrize("gain", [0.25, 3])
@pytest.mark.parametrize("stretch_s", [(0, 14), (14, 26), (26, 40)])
def test_the_threshold_follows_a_step_in_gain(method, gain, stretch_s):
    ecg = generate_ecg(duration_s=40)
    signal = ecg.mv[:, 1] - np.median(ecg.mv[:, 1])
    signal[stretch_s[0] * FS : stretch_s[1] * FS] *= gain
    found = assert_equals_reference(signal, method).beats["sample"]
    assert beat_f1(ecg.truth["QRS"][:, 1], found, FS) >= 0.97


@both_methods
def test_250_beats_a_minute(method):
    ecg = generate_ecg(duration_s=20, heart_rate_bpm=250)
    found = gpu_delin.delineate(ecg.mv, FS, method, "cpu").beats["sample"]
    assert beat_f1(ecg.truth["QRS"][:, 1], found, FS) >= 0.98


@both_methods
def test_fibrillation_waves_are_not_taken_for_p(method, data):
    signal = wfdb.rdrecord(str(data / "ludb" / "101")).p_signal

    def p_waves(params):
        beats = gpu_delin.delineate(signal, FS, method, "cpu", params=params).beats
        return beats["p_ms"].count()

    assert p_waves({}) < p_waves({"p_steady_share": 0}) / 2


SLOPE = np.array([0, -1, -4, -2, 1, 3, 2, 1, 2, -1, -1, 5, 1], np.float32)


def test_crossings_lie_between_lobes_that_the_range_cuts_off():
    crossings = find_crossings(SLOPE, 0, len(SLOPE) - 1)
    assert [(c.at, c.left.top, c.right.top, c.amplitude) for c in crossings] == [
        (4, 2, 5, 7),
        (9, 5, 9, 4),
        (11, 9, 11, 6),
    ]
    assert [c.amplitude for c in find_crossings(SLOPE, 3, 4)] == [3]
    assert [c.at for c in dominant(crossings, refractory=4)] == [4, 11]


def test_a_lobe_ends_at_the_threshold_or_where_it_grows_again():
    assert fade(SLOPE, 2, 0, LEFT, np.float32(0.25)) == 1
    assert fade(SLOPE, 5, 12, RIGHT, np.float32(0.1)) == 7
    assert fade(SLOPE, 5, 6, RIGHT, np.float32(0.1)) == 6


def matched_peaks(*leads):
    n_leads = len(leads)
    window = CleanWindow(np.zeros((n_leads, 1000), np.float32), np.ones((n_leads, 40), bool), 250)
    found = [[BeatWave(peak - 9, peak, peak + 9) for peak in lead] for lead in leads]
    columns = match_complexes(found, window, reach=30, quorum=np.float32(0.334))
    return [[wave and wave.peak for wave in column.leads] for column in columns]


def test_a_stray_mark_neither_makes_a_beat_nor_splits_one():
    assert matched_peaks([55, 500], [100], [110]) == [[None, 100, 110]]


def test_one_of_two_leads_makes_a_beat_unless_it_is_a_certain_beats_p_or_t():
    assert matched_peaks([40, 100, 180, 500], [102]) == [[100, 102], [500, None]]
