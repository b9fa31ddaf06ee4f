"""training/: the PyTorch model is the shipped network, and held-out records stay out."""

import os
import subprocess
import sys
from itertools import count, islice
from pathlib import Path

import numpy as np
import psutil
import pytest

from cpu_ref.dsp.masks import find_runs
from cpu_ref.methods.atrousnet.features import FRAME, ONE, RATE_HZ, features
from cpu_ref.methods.atrousnet.network import N_SCORES, scores
from cpu_ref.preprocess import preprocess
from cpu_ref.types import KIND_NAMES, QRS, P, T
from gpu_delin.synthetic import generate_ecg

torch = pytest.importorskip("torch")

from training.convolution import rectified  # noqa: E402
from training.examples import Batch  # noqa: E402
from training.labels import NOTHING, UNKNOWN, from_waves, inside  # noqa: E402
from training.loss import LEADS_OF_WINDOW, anchored_loss, batch_loss  # noqa: E402
from training.model import Model  # noqa: E402
from training.prefetch import prefetched  # noqa: E402
from training.shapes import long_qt, warped_times, wide_qrs  # noqa: E402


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


@pytest.mark.parametrize(("inputs", "outputs"), [(16, 16), (32, 48)])
def test_the_native_layer_has_pytorchs_gradients(inputs, outputs):
    torch.manual_seed(0)
    shapes = ((3, 24, inputs), (outputs, 3, inputs), (outputs,))
    x, weight, bias = leaves = [torch.randn(shape, requires_grad=True) for shape in shapes]
    ours = rectified(x, weight, bias, 4, residual=inputs == outputs)
    theirs = torch.nn.functional.conv1d(x.mT, weight.mT, bias, padding=4, dilation=4).relu().mT
    theirs = theirs + x if inputs == outputs else theirs
    slope = torch.randn(ours.shape)
    results = [(y, *torch.autograd.grad(y, leaves, slope)) for y in (ours, theirs)]
    torch.testing.assert_close(*results, atol=1e-4, rtol=1e-4)


def test_the_integer_network_follows_the_model():
    torch.manual_seed(0)
    model = Model()
    raw = generate_ecg(5.12, RATE_HZ).mv[:, :3].astype(np.float32)
    frames = features(preprocess(raw, RATE_HZ, RATE_HZ).window.signal)
    with torch.no_grad():
        both = torch.cat(model(torch.from_numpy(frames) / ONE, [(1, 3)], torch.arange(3)))
    expected = both.unflatten(2, (N_SCORES, FRAME)).transpose(1, 2).flatten(2).numpy()
    found = scores(frames, np.ones(frames.shape[:2], bool), model.integer_weights()) / ONE
    assert expected.std() > 0.3
    np.testing.assert_allclose(found, expected, atol=0.03)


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


@pytest.mark.parametrize("long_window", [0, 5, -1])
def test_the_anchor_has_no_say_in_a_window_with_a_long_qt(long_window):
    torch.manual_seed(0)
    rng, model, anchor = np.random.default_rng(0), Model(), Model()
    n_windows, n_rows = len(LEADS_OF_WINDOW), sum(LEADS_OF_WINDOW)
    has_long_qt = np.arange(n_windows) == long_window % n_windows
    is_long = has_long_qt.repeat(LEADS_OF_WINDOW)
    signal = rng.normal(size=(n_rows, 256)).astype(np.float32)
    leads, fused = (np.full((n, 256), NOTHING, np.uint8) for n in (n_rows, n_windows))
    batch = Batch(features(signal), leads, fused, is_long, has_long_qt)

    def loss_if_anchor_is_blind_to(rows):
        seen = torch.from_numpy(~rows)[:, None, None]
        return batch_loss(model, batch, lambda frames, *rest: anchor(frames * seen, *rest)).item()

    loss = batch_loss(model, batch, anchor).item()
    assert loss_if_anchor_is_blind_to(is_long) == loss != loss_if_anchor_is_blind_to(~is_long)


@pytest.mark.parametrize(("label", "best"), [(NOTHING, 0.2), (UNKNOWN, 0.8)])
def test_the_anchored_loss_is_least_between_the_label_and_the_former_answer(label, best):
    shape, labels = (1, 1, N_SCORES * FRAME), np.full((1, FRAME), label, np.uint8)
    former, say, tried = torch.full(shape, 0.8).logit(), torch.tensor([0.25]), np.arange(1, 10) / 10
    losses = [anchored_loss(torch.full(shape, p).logit(), labels, former, say) for p in tried]
    assert tried[np.argmin(losses)] == best
