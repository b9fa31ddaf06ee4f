"""Finding a GPU, saying why there is none to use, and the cache of compiled kernels."""

import ctypes
import dataclasses
import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from gpu_delin.devices import cuda, driver, nvrtc, resolve_backend
from gpu_delin.errors import BackendError
from tests.support.emulator import build

GPU = driver.Gpu(0, "Card", 86, 84, 24 * 2**30, (13, 1))
SOURCE = 'extern "C" __global__ void twice(float* x) { x[0] *= 2.0f; }'
DRIVER = """
#include <cstring>
extern "C" {
int cuInit(unsigned) { return INIT_STATUS; }
int cuDriverGetVersion(int* version) { *version = 13010; return 0; }
int cuDeviceGetCount(int* count) { *count = 2; return 0; }
int cuDeviceGet(int* device, int index) { *device = index; return 0; }
int cuDeviceGetName(char* name, int room, int) { strncpy(name, "Card", room); return 0; }
int cuDeviceTotalMem_v2(size_t* bytes, int) { *bytes = 24ull << 30; return 0; }
int cuDeviceGetAttribute(int* value, int which, int) {
    *value = which == 16 ? 84 : which == 75 ? 8 : which == 76 ? 6 : -1;
    return 0;
}
}
"""


@pytest.fixture
def install_driver(host_compiler, monkeypatch):
    def install(status):
        flags = ("-shared", "-fPIC", f"-DINIT_STATUS={status}")
        library = ctypes.CDLL(str(build.compile_cached("driver", DRIVER, *flags)))
        monkeypatch.setattr(driver, "_load_driver", lambda: library)

    return install


def refusal():
    with pytest.raises(BackendError) as caught:
        cuda.CudaDevice()
    assert "\n" not in str(caught.value)
    return str(caught.value)


def pretend(monkeypatch, **changes):
    monkeypatch.setattr(driver, "find_gpus", lambda: [dataclasses.replace(GPU, **changes)])


def test_the_driver_lists_its_gpus(install_driver):
    install_driver(0)
    assert cuda.visible_gpus() == [GPU, dataclasses.replace(GPU, index=1)]


@pytest.mark.parametrize(
    ("status", "words"), [(3, "forked"), (100, "CUDA_VISIBLE_DEVICES"), (803, "error 803")]
)
def test_a_driver_without_a_gpu(install_driver, status, words):
    install_driver(status)
    assert cuda.visible_gpus() == []
    assert words in refusal()


def test_no_driver(monkeypatch):
    def missing(name):
        raise OSError(name)

    monkeypatch.setattr(ctypes, "CDLL", missing)
    assert "no NVIDIA driver" in refusal()


def test_an_old_driver(monkeypatch):
    pretend(monkeypatch, driver_version=(11, 8))
    assert "update it" in refusal()


@pytest.mark.parametrize(
    ("changes", "extra"),
    [({}, "cuda13"), ({"driver_version": (12, 4)}, "cuda12"), ({"architecture": 70}, "cuda12")],
)
def test_without_cupy_the_right_extra_is_named(monkeypatch, changes, extra):
    pretend(monkeypatch, **changes)
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert refusal() == f"CuPy is not installed: install gpu-delin with its extra [{extra}]"


def test_cupy_is_newer_than_the_driver(compiler, monkeypatch):
    pretend(monkeypatch, driver_version=(12, 4))
    monkeypatch.setattr(nvrtc.import_cupy().cuda.driver, "get_build_version", lambda: 13020)
    assert "built for CUDA 13 but the driver supports only 12" in refusal()


def test_nvrtc_is_newer_than_cupy_and_the_driver(compiler, monkeypatch):
    pretend(monkeypatch, driver_version=(12, 4))
    monkeypatch.setattr(nvrtc.import_cupy().cuda.driver, "get_build_version", lambda: 12090)
    monkeypatch.setattr(nvrtc, "version", lambda: (13, 0))
    assert "cannot load what NVRTC 13 compiles" in refusal()


def test_an_old_cupy(compiler, monkeypatch):
    pretend(monkeypatch)
    monkeypatch.setattr(nvrtc.import_cupy(), "__version__", "13.6.0")
    assert "CuPy 13.6.0 is too old" in refusal()


def test_auto_takes_the_cpu_if_cupy_is_broken_and_says_what_to_do(monkeypatch, caplog):
    def broken():
        raise AttributeError("built for another NumPy")

    pretend(monkeypatch)
    monkeypatch.setattr(nvrtc, "import_cupy", broken)
    with caplog.at_level("INFO", "gpu_delin"):
        assert resolve_backend("auto") == "cpu"
    assert "CuPy cannot be imported: install" in caplog.text


def test_a_card_with_few_multiprocessors_gets_smaller_batches(gpu, monkeypatch):
    sizes = []
    for multiprocessors in (132, 16):
        card = dataclasses.replace(GPU, multiprocessors=multiprocessors)
        monkeypatch.setattr(cuda, "usable_gpu", lambda index, card=card: card)
        sizes.append(cuda.CudaDevice().batch_samples)
    assert sizes == [2**26, 2**23]


def test_an_old_gpu(compiler, monkeypatch):
    pretend(monkeypatch, architecture=35)
    assert "(sm_35, 24 GiB) is too old" in refusal()


def test_no_nvrtc(compiler, monkeypatch):
    def missing():
        raise RuntimeError('Failure finding "libnvrtc.so.13"')

    pretend(monkeypatch)
    monkeypatch.setattr(nvrtc, "architectures", missing)
    assert "NVRTC was not found" in refusal()


def test_a_cubin_is_whole(compiler):
    image = nvrtc.compile_source(SOURCE, 80).image
    magic, table_at, entry_size, n_entries = struct.unpack_from("<4s28xQ14xHH", image)
    assert magic == b"\x7fELF"
    assert len(image) >= table_at + entry_size * n_entries  # the program headers come last


def test_a_gpu_newer_than_nvrtc_gets_ptx_that_its_driver_may_not_fuse(compiler):
    newest = max(nvrtc.architectures())
    source = SOURCE.replace("x[0] *= 2.0f", "x[0] += x[1] * x[2]")
    image = nvrtc.compile_source(source, newest + 10).image
    assert f".target sm_{newest}".encode() in image
    assert re.findall(rb"\b(?:add|mul|fma)\S*\.f32", image) == [b"mul.rn.f32", b"add.rn.f32"]


def test_a_compiler_error_shows_its_log(compiler):
    with pytest.raises(BackendError, match="undeclared_name"):
        nvrtc.compile_source(SOURCE.replace("2.0f", "undeclared_name"), 80)


def test_the_cache_is_used_and_mended(compiler, monkeypatch, tmp_path):
    compiled, compile_source = [], nvrtc.compile_source
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(
        nvrtc, "compile_source", lambda *a: compiled.append(a) or compile_source(*a)
    )
    image = nvrtc.cached_image(SOURCE, 80)
    assert (nvrtc.cached_image(SOURCE, 80), len(compiled)) == (image, 1)
    (stored,) = (tmp_path / "gpu-delin").iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert (nvrtc.cached_image(SOURCE, 80), len(compiled)) == (image, 2)
    assert nvrtc.cached_image(SOURCE, 86) != image
    assert nvrtc.cached_image(SOURCE.replace("2.0f", "3.0f"), 80) != image


def test_a_cache_that_cannot_be_written_is_left_clean(compiler, monkeypatch, tmp_path):
    def refuse(self, target):
        raise PermissionError  # as on Windows, while another process reads the target

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(Path, "replace", refuse)
    assert nvrtc.cached_image(SOURCE, 80).startswith(b"\x7fELF")
    assert list((tmp_path / "gpu-delin").iterdir()) == []


def test_a_home_that_cannot_be_written(compiler, tmp_path):
    (tmp_path / "home").touch()  # nothing can be made below a file, even by root
    kept = {k: v for k, v in os.environ.items() if k not in ("XDG_CACHE_HOME", "CUPY_CACHE_DIR")}
    code = f"from gpu_delin.devices import nvrtc; print(nvrtc.cached_image({SOURCE!r}, 80)[1:4])"
    environment = kept | {"HOME": str(tmp_path / "home")}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"b'ELF'\n"
