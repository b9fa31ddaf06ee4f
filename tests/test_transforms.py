"""The public transforms, against PyWavelets and against each other on every backend."""

from types import SimpleNamespace

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

from cpu_ref.dsp.cwt import TILE
from cpu_ref.dsp.fft import POINTS, fft
from cpu_ref.dsp.fir import fir
from cpu_ref.dsp.wavelets import cwt_filter
from gpu_delin import transforms
from gpu_delin.devices.cpu import CpuQueue
from gpu_delin.errors import UsageError
from gpu_delin.transforms import atrous, cwt

REAL_CONTINUOUS = [*pywt.wavelist("gaus"), "mexh", "morl"]
DISCRETE = pywt.wavelist(kind="discrete")
QUICK = settings(max_examples=25, deadline=None, derandomize=True, database=None)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def assert_same_bits(found, expected):
    assert found.dtype == expected.dtype == np.float32
    assert np.isfinite(expected).all()
    np.testing.assert_array_equal(found, expected, strict=True)


def test_the_fft_is_numpys():
    real, imaginary = noise(2, POINTS)
    found = fft((real, imaginary))
    expected = np.fft.fft(real.astype(float) + 1j * imaginary)
    np.testing.assert_allclose(found[0] + 1j * found[1], expected, atol=1e-4)


@pytest.mark.parametrize("wavelet", REAL_CONTINUOUS)
def test_cwt_is_pywts_at_small_scales(wavelet):
    x, scales = noise(2, TILE + 700), [12, 1, 2.5, 7, 10.3]
    expected, _ = pywt.cwt(x.astype(float), scales, wavelet, method="fft")
    np.testing.assert_allclose(cwt(x, scales, wavelet, "cpu"), expected.swapaxes(0, 1), atol=1e-5)


@pytest.mark.parametrize("wavelet", REAL_CONTINUOUS)
def test_cwt_is_pywts_with_a_fine_table_at_large_scales(wavelet):
    x, scales = noise(2, TILE + 700), [100, 21, 38, 64.5, 400]
    expected, _ = pywt.cwt(x.astype(float), scales, wavelet, method="fft", precision=21)
    np.testing.assert_allclose(cwt(x, scales, wavelet, "cpu"), expected.swapaxes(0, 1), atol=0.03)


ANALYTIC = {
    "mexh": lambda t: 2 / np.sqrt(3) / np.pi**0.25 * (1 - t**2) * np.exp(-(t**2) / 2),
    "morl": lambda t: np.exp(-(t**2) / 2) * np.cos(5 * t),
    "gaus1": lambda t: -2 * t * np.exp(-(t**2)) / (np.pi / 2) ** 0.25,
    "gaus2": lambda t: -2 * (2 * t**2 - 1) * np.exp(-(t**2)) / np.sqrt(3) / (np.pi / 2) ** 0.25,
    "haar": lambda t: -np.sign(t) * (np.abs(t) < 0.5),
}


@pytest.mark.parametrize("scale", [12, 20, 100, 512, 3000])
@pytest.mark.parametrize("wavelet", ANALYTIC)
def test_an_impulse_gives_the_analytic_wavelet(wavelet, scale):
    lags = np.arange(-9 * scale, 9 * scale + 1)
    response = cwt(lags == 0, [scale], wavelet, "cpu")[0]
    within_a_sample = np.linspace(0, 1, 32, endpoint=False)[:, None] + 1 / 64
    expected = ANALYTIC[wavelet]((within_a_sample - lags) / scale).mean(axis=0) / np.sqrt(scale)
    # Haar's table has its three jumps only to within a 1,024th of its width.
    assert np.sum((response - expected) ** 2) < (5e-3 if wavelet == "haar" else 1e-3)


@pytest.mark.parametrize("wavelet", [*REAL_CONTINUOUS, "db8", "sym8", "coif4", "bior6.8"])
def test_no_filter_has_energy_far_above_its_band(wavelet):
    centre_frequency = pywt.central_frequency(wavelet, 12)
    for scale in (12.7, 17, 20.3, 33, 50.7, 100, 300, 512, 700, 5000):
        power = np.abs(np.fft.rfft(cwt_filter(wavelet, scale)[0], 2**18)) ** 2
        far_above = np.fft.rfftfreq(2**18) > 6 * centre_frequency / scale
        assert power[far_above].sum() < 1e-3 * power.sum(), scale


@pytest.mark.parametrize(("scale", "n_taps", "norm"), [(15, 76, 1.08340), (41, 206, 1.08778)])
def test_a_discrete_wavelet_gives_the_filter_of_matlabs_older_cwt(scale, n_taps, norm):
    assert np.count_nonzero(cwt_filter("bior1.5", scale)[0]) == n_taps
    response = cwt(np.arange(1001) == 500, [scale], "bior1.5", "cpu")
    assert np.linalg.norm(response) == pytest.approx(norm, abs=1e-5)


@pytest.mark.parametrize("wavelet", ["haar", "db2", "db10", "sym5", "coif2", "bior1.5", "rbio3.1"])
def test_cwt_is_the_direct_sum_over_the_taps(wavelet):
    x = np.pad(noise(900), 1)  # `fir` repeats the ends, which are zero now
    expected = [fir(x, *cwt_filter(wavelet, scale)) for scale in (3, 38, 100)]
    np.testing.assert_allclose(cwt(x, (3, 38, 100), wavelet, "cpu"), expected, atol=2e-5)


def test_atrous_is_pywts_for_every_discrete_wavelet():
    x = noise(2, 3072)
    for wavelet in DISCRETE:
        details = [detail for _, detail in pywt.swt(x.astype(float), wavelet, 4)]
        expected = np.stack(details[::-1], axis=1)
        np.testing.assert_allclose(
            atrous(x, 4, wavelet, "cpu"), expected, atol=5e-5, err_msg=wavelet
        )


def test_atrous_takes_any_length_as_periodic():
    x = noise(37)
    [(_, expected), *_] = pywt.swt(np.tile(x, 128).astype(float), "db3", 7)
    np.testing.assert_allclose(atrous(x, 7, "db3", "cpu")[-1], expected[:37], atol=1e-5)


def test_backends_give_the_references_bits(backend):
    x = noise(2, TILE + 33)
    for transform, size, wavelet in [
        (cwt, [1, 38.5, 130], "gaus1"),
        (atrous, 4, "bior1.5"),
        (atrous, 2, "db3"),
    ]:
        assert_same_bits(
            transform(x, size, wavelet, backend), transform(x, size, wavelet, "reference")
        )


@QUICK
@given(
    st.integers(1, 14),
    st.sampled_from([1, 2, 15, 17, 3071, 3073, TILE, TILE + 1]),
    st.lists(st.floats(2, 300), min_size=1, max_size=3),
    st.sampled_from(["mexh", "db1", "db4", "bior2.2"]),
)
def test_cwt_kernels_equal_the_reference_at_any_size(n_rows, n, scales, wavelet):
    x = noise(n_rows, n)
    assert_same_bits(cwt(x, scales, wavelet, "cpu"), cwt(x, scales, wavelet, "reference"))


@QUICK
@given(st.integers(1, 6000), st.integers(1, 12), st.sampled_from(DISCRETE))
def test_atrous_kernels_equal_the_reference_at_any_size(n, levels, wavelet):
    x = noise(2, n)
    assert_same_bits(atrous(x, levels, wavelet, "cpu"), atrous(x, levels, wavelet, "reference"))


def test_a_row_and_a_scale_do_not_depend_on_their_neighbours(monkeypatch):
    x = noise(5, 800)
    alone = cwt(x[3], [15], "db4", "cpu")[0]
    x[2, 100] = np.nan
    monkeypatch.setattr(transforms, "CHUNK_VALUES", 2 * 7 * 2 * POINTS)  # two rows' spectra
    assert_same_bits(cwt(x, [900, 15, 1], "db4", "cpu")[3, 1], alone)


def test_the_spectra_of_many_short_rows_are_not_all_held_at_once(monkeypatch):
    spectra_values = []

    def launch(queue, rows, out, bank):
        spectra_values.append(rows.shape[0] * bank.most_parts * 2 * POINTS)

    monkeypatch.setattr(transforms, "launch_cwt", launch)
    cwt(noise(10_000, 20), [8], "mexh", "cpu")
    assert max(spectra_values) <= transforms.CHUNK_VALUES < sum(spectra_values)


def test_a_gpus_scratch_for_many_short_rows_is_not_all_held_at_once(monkeypatch):
    asked_for, scratch = [], CpuQueue.scratch

    def noting(queue, blocks, shape, dtype):
        asked_for.append(blocks * np.prod(shape))
        return scratch(queue, blocks, shape, dtype)

    monkeypatch.setattr(CpuQueue, "scratch", noting)
    atrous(noise(100_000, 3), 2, "haar", "cpu")
    assert max(asked_for) <= transforms.CHUNK_VALUES < sum(asked_for)


def test_a_process_looks_for_a_gpu_once(monkeypatch):
    asked = []
    monkeypatch.setattr(transforms, "resolve_backend", lambda name: asked.append(name) or "cpu")
    for process in (-1, -1, -2):
        monkeypatch.setattr(transforms, "os", SimpleNamespace(getpid=lambda pid=process: pid))
        atrous(noise(50), 2)
    assert asked == ["auto", "auto"]


@pytest.mark.parametrize("leading", [(), (3,), (2, 1, 3), (0,), (2, 0)])
def test_any_leading_shape_is_kept(leading):
    x = noise(*leading, 50)
    assert cwt(x, range(1, 5), "mexh", "cpu").shape == (*leading, 4, 50)
    assert atrous(x, 3, "haar", "cpu").shape == (*leading, 3, 50)


def test_lists_integers_and_strided_views_are_read():
    x = (noise(200, 3) * 1000).astype(">i2").T
    expected = atrous(np.ascontiguousarray(x, np.float32), 2, "haar", "cpu")
    assert_same_bits(atrous(x, 2, "HAAR", "cpu"), expected)
    assert_same_bits(atrous(x.tolist(), 2, "haar", "cpu"), expected)


@pytest.mark.parametrize("skipped", [0, 1, 4, 15])
@pytest.mark.parametrize("n", [3, 37, TILE + 20])
@pytest.mark.parametrize(("transform", "size"), [(cwt, [2, 30]), (atrous, 2)])
def test_out_is_filled_at_any_alignment_and_nothing_beside_it(transform, size, n, skipped):
    x, memory = noise(3, n), np.full(6 * n + 32, np.nan, np.float32)
    out = memory[skipped:][: 6 * n].reshape(3, 2, n)
    assert transform(x, size, "db2", "cpu", out=out) is out
    assert_same_bits(out, transform(x, size, "db2", "reference"))
    assert np.isnan(memory).sum() == 32


def test_out_may_be_a_file(backend, tmp_path):
    out = np.lib.format.open_memmap(tmp_path / "out.npy", "w+", np.float32, (2, 6000))
    atrous(noise(6000), 2, "db2", backend, out=out).flush()
    assert_same_bits(np.load(tmp_path / "out.npy"), atrous(noise(6000), 2, "db2", "reference"))


@pytest.mark.parametrize(
    ("out", "message"),
    [
        (np.empty((2, 9), np.float32), r"float32 of shape \(2, 10\)"),
        (np.empty((2, 10)), "not float64"),
        (np.empty((10, 2), np.float32).T, "C-contiguous"),
        (np.frombuffer(bytes(80), np.float32).reshape(2, 10), "writable"),
        ([[0.0] * 10] * 2, "NumPy array"),
    ],
)
def test_an_unfit_out_is_refused(out, message):
    with pytest.raises(UsageError, match=message):
        cwt(noise(10), [2, 3], "db2", "cpu", out=out)


@pytest.mark.parametrize(
    ("transform", "arguments", "message"),
    [
        (cwt, ([1.0], [1], "db99"), "'db99' is not a real wavelet"),
        (cwt, ([1.0], [1], "cmor1.5-1.0"), "not a real wavelet"),
        (cwt, ([1.0], [1], None), "by its name"),
        (cwt, ([1.0], [], "db2"), "list of numbers"),
        (cwt, ([1.0], [[1], [2, 3]], "db2"), "list of numbers"),
        (cwt, ([1.0], "12", "db2"), "list of numbers"),
        (cwt, ([1.0], [3, 0], "db2"), "above 0 .* not 0"),
        (cwt, ([1.0], [np.nan], "db2"), "not nan"),
        (cwt, ([1.0], [0.01], "db2"), "0.01 is too small"),
        (cwt, ([1.0], [1e-16], "db2"), "1e-16 is too small"),
        (cwt, ([1j], [1], "db2"), "real numbers"),
        (cwt, (1.0, [1], "db2"), "last axis"),
        (cwt, ([], [1], "db2"), "last axis"),
        (cwt, ([[1.0], [1.0, 2.0]], [1], "db2"), "differ in length"),
        (cwt, ([1.0], [1], "db2", "gpu"), "unknown backend 'gpu'"),
        (atrous, ([1.0], 0, "db2"), "from 1 to 20, not 0"),
        (atrous, ([1.0], 2.5, "db2"), "whole number"),
        (atrous, ([1.0], 2, "mexh"), "no filter bank"),
    ],
)
def test_wrong_arguments_are_refused_with_the_cause(transform, arguments, message):
    with pytest.raises(UsageError, match=message):
        transform(*arguments)
