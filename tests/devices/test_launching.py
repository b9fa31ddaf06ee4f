"""The checks between Python and a kernel, and those on a method's parameters."""

from dataclasses import dataclass

import numpy as np
import pytest

from cpu_ref.parameters import MethodParameters, ParameterError, parameter
from gpu_delin.devices import host_libraries, open_device
from gpu_delin.devices.base import Buffer
from gpu_delin.devices.signatures import find_kernel
from gpu_delin.errors import BackendError
from tests.gpu.workloads import JOBS, difference_from_reference, run_job
from tests.support.kernels import all_kernels


def unpack_arguments():
    def buffer(dtype):
        return Buffer(64, (1,), np.dtype(dtype), None)

    def filled(dtype):
        if dtype.names:
            return {name: filled(dtype[name]) for name in dtype.names}
        return None if dtype.kind == "u" else 1

    recorded = find_kernel("preprocess/gaps.unpack_int16").layout["recorded"]
    return {
        "frames": buffer(np.int16),
        "recorded": filled(recorded),
        "limits": {"shortest_padding": 1, "shortest_flat": 2, "shortest_rail": 1},
        "edges": buffer(np.int32),
    }


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"extra": 1}, TypeError, "takes"),
        ({"edges": Buffer(64, (1,), np.dtype(np.int64), None)}, TypeError, "edges.*int32"),
        ({"edges": np.zeros(1, np.int32)}, TypeError, "edges"),
        ({"limits": {"shortest_padding": 1}}, TypeError, "shortest_flat"),
        (
            {"limits": {"shortest_padding": 1.5, "shortest_flat": 2, "shortest_rail": 1}},
            TypeError,
            "limits",
        ),
        (
            {"limits": {"shortest_padding": 2**31, "shortest_flat": 2, "shortest_rail": 1}},
            OverflowError,
            "2147483647",
        ),
    ],
)
def test_a_wrong_argument_is_refused(change, error, message):
    kernel = find_kernel("preprocess/gaps.unpack_int16")
    assert len(kernel.pack(unpack_arguments())) == kernel.layout.itemsize
    with pytest.raises(error, match=message):
        kernel.pack(unpack_arguments() | change)


@pytest.mark.parametrize("instruction_set", host_libraries.supported_instruction_sets())
def test_every_kernel_is_built(instruction_set):
    assert all(host_libraries.entry_point(k.file, k.name, instruction_set) for k in all_kernels())


@pytest.mark.parametrize("instruction_set", host_libraries.supported_instruction_sets())
@pytest.mark.parametrize("job", JOBS)
def test_every_instruction_set_equals_the_reference(job, instruction_set, monkeypatch):
    monkeypatch.setenv(host_libraries.ISA_VARIABLE, instruction_set)
    assert difference_from_reference(job, run_job(job, "cpu")) is None


def test_an_instruction_set_that_cannot_run_is_refused(monkeypatch):
    monkeypatch.setenv(host_libraries.ISA_VARIABLE, "mmx")
    with pytest.raises(BackendError, match="choose from baseline"):
        open_device("cpu")


@dataclass(frozen=True)
class Example(MethodParameters):
    window_ms: float = parameter(100.0, "a span", between=(10, 500))
    order: int = parameter(3, "a count", between=(1, 9))
    refine: bool = parameter(True, "a switch")
    fusion: str = parameter("one", "a choice", choices=("one", "two"))


def test_a_whole_number_serves_as_a_float():
    assert repr(Example.from_mapping({"window_ms": 200}).window_ms) == "200.0"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"windw_ms": 1}, "unknown parameter 'windw_ms': did you mean 'window_ms'"),
        ({"window_ms": 5}, "'window_ms' must be a number from 10 to 500, not 5"),
        ({"window_ms": float("nan")}, "not nan"),
        ({"window_ms": "100"}, "not '100'"),
        ({"order": 2.5}, "'order' must be a whole number"),
        ({"order": True}, "not True"),
        ({"refine": 1}, "true or false"),
        ({"fusion": "three"}, "one of one, two"),
    ],
)
def test_a_wrong_parameter_is_refused_by_name(values, message):
    with pytest.raises(ParameterError, match=message):
        Example.from_mapping(values)
