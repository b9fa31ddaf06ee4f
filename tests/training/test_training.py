"""training/: the PyTorch model is the shipped network, and batches come in order."""

import os
import subprocess
import sys
from itertools import count, islice
from pathlib import Path

import numpy as np
import psutil
import pytest

from cpu_ref.dsp.masks import find_runs
from cpu_ref.methods.atrousnet.features import RATE_HZ, features
from cpu_ref.methods.atrousnet.network import scores
from cpu_ref.methods.atrousnet.topology import FRAME, N_SCORES, ONE
from cpu_ref.preprocess import preprocess
from cpu_ref.types import KIND_NAMES, QRS, P, T
from gpu_delin.synthetic import generate_ecg

torch = pytest.importorskip("torch")

from training.labels import from_waves, inside  # noqa: E402
from training.model import Model  # noqa: E402
from training.prefetch import prefetched  # noqa: E402
from training.warps import long_qt, warped_times, wide_qrs  # noqa: E402


def test_numpy_starts_no_threads_in_training(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    code = "import training, numpy, psutil; print(psutil.Process().num_threads())"
    root = Path(__file__).parents[2]
    assert int(subprocess.check_output([sys.executable, "-c", code], cwd=root)) == 1


class Draws:
    """Seeded draws without end, each with the process that made it."""

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def __iter__(self):
        return ((self.rng.random(3), os.getpid()) for _ in count())


class Unreadable:
    def __iter__(self):
        raise FileNotFoundError("no such record")


def test_prefetching_keeps_the_draws_and_ends_its_process():
    draws, makers = zip(*islice(prefetched(Draws()), 30), strict=True)
    np.testing.assert_array_equal(draws, [draw for draw, _ in islice(Draws(), 30)])
    assert type(draws[0]) is np.ndarray
    (maker,) = set(makers)
    assert not psutil.pid_exists(maker)


def test_prefetching_passes_an_error_on():
    with pytest.raises(FileNotFoundError, match="no such record"):
        next(prefetched(Unreadable()))


def test_the_integer_network_is_the_model_that_rounds():
    torch.manual_seed(0)
    model = Model()
    model.rounds = True
    raw = generate_ecg(5.12, RATE_HZ).mv[:, :3].astype(np.float32)
    frames = features(preprocess(raw, RATE_HZ, RATE_HZ).window.signal)
    with torch.no_grad():
        both = torch.cat(model(torch.from_numpy(frames), [(1, 3)], torch.arange(3)))
    expected = both.unflatten(2, (N_SCORES, FRAME)).transpose(1, 2).flatten(2).numpy()
    found = scores(frames, np.ones(frames.shape[:2], bool), model.integer_weights()) / ONE
    assert expected.std() > 0.3
    np.testing.assert_allclose(found, expected, atol=1.01 / ONE)


def stretches(stretch_of, wave):
    """Return by how much each of 20 warps lengthens the wave."""
    ecg = generate_ecg(20)
    labels = from_waves([ecg.truth[name].astype(float) for name in KIND_NAMES], len(ecg.mv))
    evenly, rng = np.arange(1000.0, 3500), np.random.default_rng(0)

    def width(times):
        return np.median(np.diff(find_runs(inside(labels[times.astype(int)], wave))))

    warps = [warped_times(labels, evenly, stretch_of, rng) for _ in range(20)]
    assert all(times[0] == evenly[0] and (np.diff(times) > 0).all() for times in warps)
    return np.array([width(times) / width(evenly) for times in warps])


def test_warping_keeps_the_order_of_time_and_mostly_widens_the_qrs():
    widenings = stretches(wide_qrs, QRS)
    assert 0.8 < min(widenings) < 1.2 < np.median(widenings) < max(widenings) < 2.3


def test_a_long_qt_draws_out_the_t_wave_and_keeps_the_others():
    lengthenings = stretches(long_qt, T)
    assert 1.2 < min(lengthenings) < 2 < max(lengthenings) < 2.6
    for wave in (P, QRS):
        np.testing.assert_allclose(stretches(long_qt, wave), 1, atol=0.1)
