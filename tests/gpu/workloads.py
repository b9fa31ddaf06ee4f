"""Small jobs that between them launch every kernel, and ways to run them on a chosen device."""

import contextlib
import dataclasses
import functools
from unittest import mock

import numpy as np

from gpu_delin import engine, transforms
from gpu_delin.devices.cpu import CpuDevice, CpuQueue
from gpu_delin.evaluation import verify
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.synthetic import generate_ecg

TRANSFORMS = {
    "atrous": [(5, "bior1.5"), (9, "db4")],
    "cwt": [([1, 7.5, 100], "gaus1"), ([2, 400], "bior1.5")],
}
JOBS = (*TRANSFORMS, *METHOD_NAMES)


@functools.cache
def varied_records():
    """Each type of sample; ragged lengths, gaps, spikes, rails, hum, and flat or noisy leads."""
    rng = np.random.default_rng(0)
    clean = generate_ecg(5, 500, 75, seed=0, beats="NNNV").mv[:, [0, 1, 6, 10]]
    spoiled = generate_ecg(4.1, 500, 140, seed=1).mv[:, [0, 1, 6, 10]]
    spoiled[:, 0] += 0.4 * np.sin(2 * np.pi * 50 / 500 * np.arange(len(spoiled)))
    spoiled[:, 2] = 0
    spoiled[:, 3] = rng.normal(size=len(spoiled))
    gapped = generate_ecg(6, 250, 60, seed=2).mv[:, 1:3]
    gapped[500:700] = gapped[1000, 0] = np.nan
    wide = generate_ecg(2.5, 1000, 80, seed=3).mv[:, 7]
    paced = generate_ecg(3, 500, 60, seed=4).mv[:, :3]
    paced[100::400] += 3
    paced[700, 0], paced[800:950, 1] = -9999, 8
    paced[:, 2] = np.convolve(rng.normal(size=len(paced)), np.hanning(40), "same")
    return [
        array_record(paced.astype(np.float32), 500, "paced"),
        array_record((1e3 * clean).astype(np.int16), 500, "clean", mv_per_unit=1e-3),
        array_record((1e3 * spoiled).astype(np.int16), 500, "spoiled", mv_per_unit=1e-3),
        array_record((1e3 * clean[200:203]).astype(np.int16), 500, "tiny", mv_per_unit=1e-3),
        dataclasses.replace(
            array_record(clean, 500, "given"), beats=np.array([230, 630, 800, 1900])
        ),
        array_record(gapped.astype(np.float32), 250, "gapped"),
        array_record((1e6 * wide).astype(np.int32), 1000, "wide", mv_per_unit=1e-6),
    ]


def resting_records(count, duration_s=10, leads=slice(None)):
    """Records at 500 Hz that can share a batch; by default the usual 12 leads and 10 s."""
    signals = (generate_ecg(duration_s, 500, 70, seed).mv[:, leads] for seed in range(count))
    return [
        array_record((1e3 * mv).astype(np.int16), 500, f"ecg{index}", mv_per_unit=1e-3)
        for index, mv in enumerate(signals)
    ]


def run_job(job, backend):
    """Return a transform's arrays, or a method's tables."""
    if job in METHOD_NAMES:
        return verify.collect_rows(
            engine.Engine(job, None, backend, points=True, medians=True), varied_records()
        )
    signals = np.random.default_rng(0).normal(size=(2, 2777)).astype(np.float32)
    return [
        getattr(transforms, job)(batch, *arguments, backend=backend)
        for arguments in TRANSFORMS[job]
        for batch in (signals, signals[:1, :3])
    ]


@functools.cache
def _reference(job):
    return run_job(job, "reference")


def difference_from_reference(job, result):
    if job in METHOD_NAMES:
        assert _reference(job)["waves"].num_rows > 20
        return verify.first_row_difference(result, _reference(job), ("the device", "reference"))
    pairs = zip(result, _reference(job), strict=True)
    n_unequal = sum(verify.unequal_floats(*pair).sum() for pair in pairs)
    return f"{n_unequal} values differ" if n_unequal else None


@contextlib.contextmanager
def as_cuda(device):
    """Make `device` serve the backend "cuda"."""
    with contextlib.ExitStack() as patches:
        for module in (engine, transforms):
            patches.enter_context(mock.patch.object(module, "open_device", return_value=device))
            patches.enter_context(mock.patch.object(module, "resolve_backend", lambda name: name))
        yield device


class NotingDevice(CpuDevice):
    """Runs kernels at the CPU's speed, and notes each one's name and blocks."""

    def __init__(self, batch_samples=CpuDevice.batch_samples):
        super().__init__()
        self.batch_samples = batch_samples
        self.launches = []

    def queue(self):
        launches = self.launches

        class NotingQueue(CpuQueue):
            def _launch(self, kernel, blocks, packed):
                launches.append((f"{kernel.file}.{kernel.name}", blocks))
                super()._launch(kernel, blocks, packed)

        return NotingQueue(self.instruction_set)
