"""Launches `costa`."""

from cpu_ref.methods.costa import Parameters, design
from gpu_delin.devices.base import Queue
from gpu_delin.stages.batch import Batch, WaveLists
from gpu_delin.stages.methods.pan_tompkins import detector_work, vote


def delineate(queue: Queue, batch: Batch, parameters: Parameters) -> WaveLists:
    plan = design(parameters)
    lists = WaveLists.for_batch(queue, batch)
    queue.launch(
        "methods/costa.delineate",
        batch.n_rows,
        batch=batch,
        trend_samples=plan.trend_samples,
        taps=queue.constant(plan.taps),
        n_taps=len(plan.taps),
        detector=plan.detector,
        windows=plan.windows,
        work=detector_work(queue, batch, plan.detector),
        lists=lists,
    )
    vote(queue, batch, plan.ballot, lists)
    return lists
