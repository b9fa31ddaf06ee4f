"""List backends, devices and versions."""

import argparse
import platform
from importlib import metadata

from gpu_delin import __version__
from gpu_delin.devices import host_libraries, nvrtc, open_device
from gpu_delin.devices.cuda import usable_gpu, visible_gpus
from gpu_delin.errors import BackendError
from gpu_delin.stages.methods import DEFAULT_METHOD, METHOD_NAMES

PACKAGES = ("numpy", "pyarrow", "pandas", "PyWavelets", "wfdb", "dask", "distributed")
CUPY_PACKAGES = ("cupy-cuda13x", "cupy-cuda12x", "cupy")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def main(args: argparse.Namespace) -> int:
    print(f"gpu-delin {__version__}, Python {platform.python_version()}, {platform.platform()}")
    sections = {"Backends": _backends(), "GPUs": _gpus(), "Versions": _versions()}
    for title, lines in sections.items():
        if lines:
            print(f"\n{title}")
        for name, text in lines.items():
            print(f"  {name:<14}{text}")
    methods = (f"{name} (default)" if name == DEFAULT_METHOD else name for name in METHOD_NAMES)
    print(f"\nMethods\n  {', '.join(methods)}")
    return 0


def _backends() -> dict[str, str]:
    try:
        cuda = f"{usable_gpu()}, NVRTC {_dotted(nvrtc.version())}"
        best = "cuda"
    except BackendError as error:
        cuda, best = f"not available: {error}", "cpu"
    try:
        choices = ", ".join(host_libraries.supported_instruction_sets())
        cpu = f"{open_device('cpu').describe()} (can run {choices})"
    except BackendError as error:
        cpu = f"not available: {error}"
    return {"auto": f"takes {best}", "cuda": cuda, "cpu": cpu, "reference": "NumPy"}


def _gpus() -> dict[str, str]:
    return {
        str(gpu.index): f"{gpu}, driver for CUDA {_dotted(gpu.driver_version)}"
        for gpu in visible_gpus()
    }


def _versions() -> dict[str, str]:
    versions = {name: _version(name) or "not installed" for name in PACKAGES}
    cupy = {name: version for name in CUPY_PACKAGES if (version := _version(name))}
    return versions | (cupy or {"cupy": "not installed"})


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _dotted(version: tuple[int, int]) -> str:
    return f"{version[0]}.{version[1]}"
