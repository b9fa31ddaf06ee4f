"""training/: the PyTorch model is the shipped network, and held-out records stay out."""

import numpy as np
import pytest

from cpu_ref.conditioning import condition
from cpu_ref.marks import KIND_NAMES, QRS
from cpu_ref.masks import find_runs
from cpu_ref.methods.atrousnet.features import FRAME, ONE, RATE_HZ, features
from cpu_ref.methods.atrousnet.network import N_SCORES, scores
from gpu_delin.synthetic import generate_ecg

torch = pytest.importorskip("torch")

from training.convolution import rectified  # noqa: E402
from training.labels import from_waves, inside  # noqa: E402
from training.model import Model  # noqa: E402
from training.shapes import warped_times  # noqa: E402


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
    frames = features(condition(raw, RATE_HZ, RATE_HZ).window.signal)
    with torch.no_grad():
        both = torch.cat(model(torch.from_numpy(frames) / ONE, [(1, 3)], torch.arange(3)))
    expected = both.unflatten(2, (N_SCORES, FRAME)).transpose(1, 2).flatten(2).numpy()
    found = scores(frames, np.ones(frames.shape[:2], bool), model.integer_weights()) / ONE
    assert expected.std() > 0.3
    np.testing.assert_allclose(found, expected, atol=0.03)


def test_warping_keeps_the_order_of_time_and_mostly_widens_the_qrs():
    ecg = generate_ecg(20)
    labels = from_waves([ecg.truth[name].astype(float) for name in KIND_NAMES], len(ecg.mv))
    evenly, rng = np.arange(1000.0, 3500), np.random.default_rng(0)

    def qrs_width(times):
        return np.median(np.diff(find_runs(inside(labels[times.astype(int)], QRS))))

    warps = [warped_times(labels, evenly, rng) for _ in range(20)]
    assert all(times[0] == evenly[0] and (np.diff(times) > 0).all() for times in warps)
    widenings = [qrs_width(times) / qrs_width(evenly) for times in warps]
    assert 0.8 < min(widenings) < 1.2 < np.median(widenings) < max(widenings) < 2.3
