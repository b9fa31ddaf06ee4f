"""What training adds to a window agrees with the labels that it leaves. None needs PyTorch."""

import numpy as np
import pytest

from cpu_ref.dsp.masks import find_runs
from cpu_ref.methods.atrousnet.features import RATE_HZ
from cpu_ref.types import KIND_NAMES, QRS, P, T
from gpu_delin.synthetic import generate_ecg
from training import morphology
from training.labels import WINDOW, Window, from_waves, inside
from training.pacing import Pacemaker


def sinus_window():
    ecg = generate_ecg(WINDOW / RATE_HZ, RATE_HZ, 50)
    fused = from_waves([ecg.truth[name].astype(float) for name in KIND_NAMES], WINDOW)
    signal = np.ascontiguousarray(ecg.mv[:, [1, 10]].T, np.float32)
    return Window(signal, np.stack([fused, fused]), fused)


def altered(alter, seed):
    before, after = sinus_window(), sinus_window()
    alter(after, np.random.default_rng(seed))
    return before, after


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("alter", "kind"), [(morphology.add_late_r, QRS), (morphology.add_second_hump, T)]
)
def test_a_wave_is_labelled_as_far_as_it_was_lengthened(alter, kind, seed):
    before, after = altered(alter, seed)
    change = np.abs(after.signal - before.signal).max(axis=0)
    old, new = (find_runs(inside(window.fused, kind)) for window in (before, after))
    assert np.array_equal(old[:, 0], new[:, 0])
    assert (new[:-1, 1] > old[:-1, 1]).all()
    for end in new[:-1, 1]:
        assert change[end - 10 : end].max() > 2 * change[end + 3 : end + 20].max()
    assert np.array_equal(after.leads[0] & 1 << T, after.fused & 1 << T)


def test_removed_t_waves_leave_neither_a_wave_nor_a_label():
    before, after = altered(morphology.remove_t_waves, 0)
    assert not inside(after.fused, T).any()
    for first, last in find_runs(inside(before.fused, T)):
        assert np.ptp(after.signal[0, first:last]) < 0.3 * np.ptp(before.signal[0, first:last])


def test_stopped_ventricles_leave_the_p_waves():
    before, after = altered(morphology.stop_ventricles, 1)
    gone, p_waves = inside(before.fused, QRS) & ~inside(after.fused, QRS), inside(before.fused, P)
    assert np.abs(after.signal[:, gone]).max() < 0.2 * np.abs(before.signal[:, gone]).max()
    assert np.array_equal(inside(after.fused, P), p_waves)
    np.testing.assert_allclose(after.signal[:, p_waves], before.signal[:, p_waves], atol=0.02)


def test_a_pacing_spike_is_never_labelled_a_beat():
    pacemaker = Pacemaker(np.random.default_rng(0))
    for _ in range(10):
        before, after = altered(lambda window, _: pacemaker.add_spikes(window), 0)
        assert not (inside(after.fused, QRS) & ~inside(before.fused, QRS)).any()
        assert np.abs(after.signal - before.signal).max() > 0.02
