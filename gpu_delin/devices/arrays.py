"""Taking arrays from other libraries: CuPy, PyTorch, and whatever speaks DLPack."""

import importlib.util
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.devices import nvrtc
from gpu_delin.errors import BackendError

_DLPACK_GPUS = (2, 13)  # kDLCUDA and kDLCUDAManaged


def to_numpy(array: Any) -> NDArray[Any]:
    """Like `np.asanyarray`, but also for an array on a GPU or with a gradient.

    One on the host is not copied. Floats that NumPy lacks, such as bfloat16, become float32.
    """
    if isinstance(array, np.ndarray):
        values = array
    elif is_tensor(array):
        narrow = array.is_floating_point() and array.element_size() < 4
        values = (array.float() if narrow else array).numpy(force=True)
    elif is_on_gpu(array) and (_has_cupy() or not hasattr(array, "__array__")):
        values = _download(to_cupy(array))
    elif hasattr(array, "__dlpack__") and not hasattr(array, "__array__"):
        values = np.from_dlpack(array)
    else:
        values = np.asarray(array)
    if values.dtype.kind == "V" and np.can_cast(values.dtype, np.float32):
        return values.astype(np.float32)
    return values


def to_cupy(array: Any) -> Any:
    """View an array on a GPU as CuPy's, ready for work on CuPy's current stream."""
    if not _has_cupy():
        raise BackendError(
            "an array on a GPU needs CuPy: install gpu-delin with its extra [cuda13] or [cuda12]"
        )
    cupy = nvrtc.import_cupy()
    if isinstance(array, cupy.ndarray):
        return array
    return cupy.from_dlpack(array.detach() if is_tensor(array) else array)


def is_on_gpu(array: Any) -> bool:
    try:
        return array.__dlpack_device__()[0] in _DLPACK_GPUS
    except (
        AttributeError,
        BufferError,
        TypeError,
        ValueError,
    ):  # no DLPack, or none for this array
        return False


def is_tensor(array: Any) -> bool:
    torch = sys.modules.get("torch")  # whoever has a tensor has imported it
    return torch is not None and isinstance(array, torch.Tensor)


def _has_cupy() -> bool:
    return importlib.util.find_spec("cupy") is not None


def _download(array: Any) -> NDArray[Any]:
    """Fetch the bytes that a CuPy array spans. Its own `get` compiles a kernel for a view."""
    if not array.size:
        return np.empty(array.shape, array.dtype)
    reaches = [(n - 1) * stride for n, stride in zip(array.shape, array.strides, strict=True)]
    before = -sum(reach for reach in reaches if reach < 0)
    n_bytes = sum(map(abs, reaches)) + array.itemsize
    span = nvrtc.import_cupy().ndarray((n_bytes,), np.uint8, array.data - before).get()
    return np.ndarray(array.shape, array.dtype, span, before, array.strides)
