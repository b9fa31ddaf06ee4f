"""Arrays of other libraries, on the host and on a GPU, as input and as `out`."""

import numpy as np
import pytest

import gpu_delin
from gpu_delin import transforms
from gpu_delin.devices import arrays, nvrtc
from gpu_delin.errors import BackendError, UsageError
from gpu_delin.synthetic import generate_ecg
from tests.support import emulator
from tests.support.checks import assert_same_rows

X = (100 * np.random.default_rng(0).normal(size=(4, 3, 300))).astype(np.float32)
VIEWS = {
    "whole": lambda x: x,
    "transposed": lambda x: x.T,
    "every other": lambda x: x[1:, :, ::2],
    "reversed": lambda x: x[::-1, 1, ::-3],
    "empty": lambda x: x[:0],
}
TRANSFORMS = [(gpu_delin.cwt, [2, 30]), (gpu_delin.atrous, 2)]


class OnlyDlpack:
    """An array of a library that we do not know."""

    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


@pytest.fixture
def cupy(gpu):
    return nvrtc.import_cupy()


@pytest.fixture
def card(gpu):
    if not emulator.REAL_GPU:
        pytest.skip("the emulated GPU runs no kernel of CuPy's or PyTorch's")


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.fixture
def cuda_torch(card, torch):
    if not torch.cuda.is_available():
        pytest.skip("this PyTorch has no CUDA")
    return torch


def assert_same(found, expected):
    np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("dtype", [np.int16, np.float16, np.float32, np.float64])
@pytest.mark.parametrize("view", VIEWS.values(), ids=VIEWS)
def test_any_view_comes_down_from_a_gpu(cupy, view, dtype):
    on_host = X.astype(dtype)
    on_gpu = view(cupy.asarray(on_host))
    assert_same(arrays.to_numpy(on_gpu), view(on_host))
    assert_same(arrays.to_numpy(OnlyDlpack(on_gpu)), view(on_host))


def test_an_array_on_the_host_is_not_copied(torch):
    for array in (X, OnlyDlpack(X), torch.from_numpy(X).requires_grad_()):
        assert_same(arrays.to_numpy(array), X)
        assert np.shares_memory(arrays.to_numpy(array), X)


def test_a_tensor_of_a_type_that_numpy_lacks_becomes_float32(torch):
    tensor = torch.tensor([[1.5, -2], [256, 0]], dtype=torch.bfloat16, requires_grad=True)
    assert_same(arrays.to_numpy(tensor.T), np.float32([[1.5, 256], [-2, 0]]))


def test_a_tensor_on_the_host_is_transformed_and_delineated(torch):
    found = gpu_delin.atrous(torch.from_numpy(X).requires_grad_(), 2, backend="cpu")
    assert_same(found, gpu_delin.atrous(X, 2, backend="cpu"))
    mv = generate_ecg(4).mv[:, :2]
    tensor = torch.from_numpy(mv).requires_grad_()
    assert_same_rows(*(gpu_delin.delineate(x, 500, "zhao", "cpu") for x in (tensor, mv)))


@pytest.mark.parametrize("wrap", [lambda x: x, OnlyDlpack], ids=["cupy", "dlpack"])
def test_an_array_on_a_gpu_is_delineated(cupy, wrap):
    mv = generate_ecg(4).mv[:, :2].astype(np.float64)
    on_gpu = wrap(cupy.asarray(mv.T.copy()).T)
    assert_same_rows(
        gpu_delin.delineate(on_gpu, 500, "zhao"), gpu_delin.delineate(mv, 500, "zhao", "cpu")
    )


@pytest.mark.parametrize("wrap", [lambda x: x, OnlyDlpack], ids=["cupy", "dlpack"])
@pytest.mark.parametrize(("transform", "size"), TRANSFORMS)
def test_a_transform_stays_on_the_gpu(cupy, monkeypatch, transform, size, wrap):
    monkeypatch.setattr(transforms, "CHUNK_VALUES", 1)
    expected = transform(X[:2, :1], size, "db2", "reference")
    batch = wrap(cupy.asarray(X[:2, :1].copy()))
    assert_same(transform(batch, size, "db2").get(), expected)
    memory = cupy.empty(expected.shape, np.float32)
    out = wrap(memory)
    assert transform(batch, size, "db2", out=out) is out
    assert_same(memory.get(), expected)


def test_out_may_not_hold_the_batch(cupy):
    for library in (np, cupy):
        out = library.empty((2, 300), np.float32)
        with pytest.raises(UsageError, match="overlaps"):
            gpu_delin.atrous(out[1], 2, out=out)


def test_the_two_devices_are_not_mixed(cupy):
    with pytest.raises(UsageError, match=r"batch\.get"):
        gpu_delin.cwt(cupy.asarray(X), [2], "db2", "cpu")
    with pytest.raises(UsageError, match="on that GPU"):
        gpu_delin.atrous(cupy.asarray(X[0, 0]), 1, out=np.empty((1, 300), np.float32))
    with pytest.raises(UsageError, match="NumPy array"):
        gpu_delin.atrous(X[0, 0], 1, out=cupy.empty((1, 300), np.float32))


def test_an_array_on_a_gpu_without_cupy_names_the_extra(cupy, monkeypatch):
    monkeypatch.setattr(arrays, "_has_cupy", lambda: False)
    with pytest.raises(BackendError, match="cuda13"):
        gpu_delin.delineate(OnlyDlpack(cupy.asarray(X[0, 0])), 500)


def test_cupys_conversion_compiles(cupy, emulated):
    """It needs CUDA's headers. The emulator refuses only what has been compiled."""
    with pytest.raises(NotImplementedError, match="our kernels only"):
        gpu_delin.atrous(cupy.asarray(X.astype(np.float64)), 2)


@pytest.mark.parametrize("dtype", [np.int16, np.float32, np.float64])
@pytest.mark.parametrize("view", VIEWS.values(), ids=VIEWS)
def test_any_view_is_transformed_on_a_card(card, cupy, view, dtype):
    on_host = X.astype(dtype)
    found = gpu_delin.cwt(view(cupy.asarray(on_host)), [2, 30], "db2")
    assert_same(found.get(), gpu_delin.cwt(view(on_host), [2, 30], "db2", "cpu"))


@pytest.mark.parametrize("dtype", ["bfloat16", "float32", "float64"])
@pytest.mark.parametrize(("transform", "size"), TRANSFORMS)
def test_a_cuda_tensor_gives_a_cuda_tensor(cuda_torch, transform, size, dtype):
    batch = cuda_torch.from_numpy(X).to("cuda", getattr(cuda_torch, dtype))
    batch = batch.requires_grad_().transpose(0, 1)
    expected = transform(arrays.to_numpy(batch), size, "db2", "cpu")
    found = transform(batch, size, "db2")
    assert found.is_cuda
    assert_same(found.cpu().numpy(), expected)
    assert transform(batch, size, "db2", out=found.zero_()) is found
    assert_same(found.cpu().numpy(), expected)
