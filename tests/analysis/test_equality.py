"""The kernels of the analysis equal the reference, whatever the signal."""

import dataclasses

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gpu_delin.engine import Engine
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.synthetic import generate_ecg
from tests.support.troubles import troubled_ecgs


def assert_same_findings(record, method, backend):
    found, expected = (
        next(Engine(method, None, name, medians=True).find_waves([record]))
        for name in (backend, "reference")
    )
    np.testing.assert_array_equal(found.rows.cells, expected.rows.cells)
    for name, values in expected.outputs.items():
        own = found.outputs[name][:, : values.shape[1]]
        for field in values.dtype.names or [...]:
            np.testing.assert_array_equal(own[field], values[field], err_msg=f"{name} {field}")


@settings(max_examples=40)
@given(ecg=troubled_ecgs(), beats=st.none() | st.integers(0, 100))
def test_on_troubled_signals(backend, ecg, beats):
    x, fs = ecg
    record = array_record(x, fs)
    if beats is not None:
        record = dataclasses.replace(record, beats=np.arange(beats, len(x), round(0.4 * fs)))
    assert_same_findings(record, "zhao" if beats else "kalyakulina", backend)


def test_on_more_beats_than_a_median_takes(backend):
    x = generate_ecg(30, 250, 100, beats="NNNNNNV").mv[:, 4:10]
    x[2000:3000, 1] = np.nan
    assert_same_findings(array_record(x, 250), "atrousnet", backend)
