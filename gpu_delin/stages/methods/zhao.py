"""Launches `zhao`."""

from cpu_ref.methods.zhao import BAND_PASS, BAND_PASS_CENTRE, Parameters, design
from gpu_delin.devices.base import Queue
from gpu_delin.stages.batch import Batch, WaveLists
from gpu_delin.stages.methods.pan_tompkins import detector_work, vote


def delineate(queue: Queue, batch: Batch, parameters: Parameters) -> WaveLists:
    detector, ballot = design(parameters)
    lists = WaveLists.for_batch(queue, batch)
    queue.launch(
        "methods/zhao.detect",
        batch.n_rows,
        batch=batch,
        taps=queue.constant(BAND_PASS),
        n_taps=len(BAND_PASS),
        centre=BAND_PASS_CENTRE,
        detector=detector,
        work=detector_work(queue, batch, detector),
        lists=lists,
    )
    vote(queue, batch, ballot, lists)
    return lists
