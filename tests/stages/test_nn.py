"""The 8-bit layers give the reference's numbers on every instruction set, at their extremes too."""

import platform
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from cpu_ref.methods.atrousnet.topology import FRAME
from cpu_ref.nn.conv import Layer, Output, convolve
from cpu_ref.nn.int8 import MAX_ACTIVATION
from gpu_delin.devices import host_libraries
from gpu_delin.devices.signatures import KERNEL_FOLDER
from gpu_delin.stages.nn import packed_stack

pytestmark = pytest.mark.slow

PROBE = Path(__file__).with_name("nn_probe.cpp")
AVX512 = ["-mavx2", "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"]
X86 = {"baseline": [], "avx2": ["-mavx2"], "avx512": AVX512, "vnni": [*AVX512, "-mavx512vnni"]}
ARM = {"neon": ("armv8-a", "cortex-a53"), "dotprod": ("armv8.2-a+dotprod", "neoverse-n1")}
LAYERS = [
    Layer(16, 48, 1),
    Layer(48, 48, 16, Output.RESIDUAL),
    Layer(48, 32),
    Layer(32, 32, 2, Output.RESIDUAL),
    Layer(32, 16, output=Output.SCORES),
]


def assert_equals_reference(command):
    rng, n_frames = np.random.default_rng(0), 77
    for weight_values in (np.arange(-127, 128), [-127, 127]):
        x = first = rng.choice([0, 1, 60, MAX_ACTIVATION], (n_frames, 16)).astype(np.int8)
        weights = {}
        for index, layer in enumerate(LAYERS):
            shifts = (0, 4) if layer.output == Output.SCORES else (5, 12)
            shape = (layer.outputs, layer.taps, layer.inputs)
            parts = {
                "": rng.choice(weight_values, shape).astype(np.int8),
                "_bias": rng.integers(-9000, 9000, layer.outputs),
                "_shift": rng.integers(*shifts, layer.outputs),
            }
            weights |= {f"probe{index}{part}": values for part, values in parts.items()}
            x = convolve(x, layer, *parts.values())
            assert len(np.unique(x)) > 100
        stack = packed_stack("probe", LAYERS, weights)
        given = np.r_[n_frames, len(stack), stack, first.view(np.int32).T.ravel()].astype(np.int32)
        found = np.frombuffer(subprocess.check_output(command, input=given.tobytes()), np.int16)
        assert np.array_equal(found, x.reshape(n_frames, -1, FRAME).swapaxes(0, 1).ravel())


def built(folder, compiler, *flags):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    options = ["-std=c++17", "-O3", "-Wall", "-Werror", f"-I{KERNEL_FOLDER}", *flags]
    subprocess.run([compiler, *options, PROBE, "-o", folder / "probe"], check=True)
    return folder / "probe"


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs x86-64")
@pytest.mark.parametrize("instruction_set", host_libraries.supported_instruction_sets())
def test_on_x86(instruction_set, tmp_path):
    assert_equals_reference([built(tmp_path, "g++", *X86[instruction_set])])


@pytest.mark.skipif(not shutil.which("qemu-aarch64"), reason="needs qemu-aarch64")
@pytest.mark.parametrize("instruction_set", ARM)
def test_on_emulated_arm(instruction_set, tmp_path):
    architecture, cpu = ARM[instruction_set]
    probe = built(tmp_path, "aarch64-linux-gnu-g++", f"-march={architecture}", "-static")
    assert (b"sdot" in subprocess.check_output(["aarch64-linux-gnu-objdump", "-d", probe])) == (
        instruction_set == "dotprod"
    )
    assert_equals_reference(["qemu-aarch64", "-cpu", cpu, probe])
