import shutil
from pathlib import Path

import pytest

from gpu_delin.devices import nvrtc, signatures
from gpu_delin.devices.cuda import CudaDevice
from tests.support import emulator


@pytest.fixture
def device(gpu):
    return CudaDevice()


@pytest.fixture
def emulated(gpu):
    """The emulated GPU, for what a real one does not show or do every time."""
    if emulator.REAL_GPU:
        pytest.skip("this looks into the emulated GPU, and there is a real one")
    return emulator.prepare()


@pytest.fixture
def host_compiler():
    if reason := emulator.why_unbuildable():
        pytest.skip(reason)


@pytest.fixture
def compiler():
    """NVRTC, which works without a GPU."""
    try:
        nvrtc.version()
    except (ImportError, OSError, RuntimeError) as error:
        pytest.skip(f"this needs CuPy and NVRTC, from the extra [test]: {error}")
    return nvrtc


@pytest.fixture
def probes(monkeypatch, tmp_path):
    """Make the kernels of probes.cu known beside the product's."""
    folder = shutil.copytree(signatures.KERNEL_FOLDER, tmp_path / "kernels")
    shutil.copy(Path(__file__).with_name("probes.cu"), folder)
    monkeypatch.setattr(signatures, "KERNEL_FOLDER", folder)
