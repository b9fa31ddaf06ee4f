"""The launches of `vitek`."""

import numpy as np

from cpu_ref.methods.vitek.parameters import Parameters, Scale, design
from gpu_delin.devices.base import Queue
from gpu_delin.stages.batch import Batch, WaveLists
from gpu_delin.stages.methods.beat_table import BeatTable, row_lobes, row_scratch


def delineate(queue: Queue, batch: Batch, parameters: Parameters) -> WaveLists:
    rules = design(parameters)
    lists = WaveLists.for_batch(queue, batch)
    table = BeatTable.like(queue, batch, lists)
    transforms = {
        "slope": queue.empty(batch.signal.shape, np.float32),
        "sds": queue.empty(batch.live.shape, np.float32),
        "sums": queue.scratch(batch.n_rows, (2, batch.live_stride), np.int32),
    }

    def for_leads(kernel: str, **arguments: object) -> None:
        queue.launch(
            f"methods/vitek/vitek.{kernel}",
            batch.n_rows,
            batch=batch,
            transforms=transforms,
            **arguments,
        )

    def for_windows(kernel: str, **arguments: object) -> None:
        queue.launch(
            f"methods/vitek/vitek.{kernel}", batch.n_windows, batch=batch, table=table, **arguments
        )

    for_leads(
        "find_complexes",
        scale=_on_device(queue, rules.qrs_scale),
        rule=rules.pairing,
        scratch=row_lobes(queue, batch),
        found=lists,
    )
    for_windows(
        "select_complexes", found=lists, match=rules.match, rule=rules.selection, onset=rules.onset
    )
    for_leads(
        "find_t_waves",
        scale=_on_device(queue, rules.slow_scale),
        rule=rules.t,
        bridged=row_scratch(queue, batch) if parameters.remove_qrs else None,
        table=table,
    )
    for_windows("select_slow_waves", rule=rules.t, steadiness=rules.steadiness, lists=lists)
    for_leads("find_p_waves", rule=rules.p, table=table)
    for_windows("select_slow_waves", rule=rules.p, steadiness=rules.steadiness, lists=lists)
    return lists


def _on_device(queue: Queue, scale: Scale) -> dict[str, object]:
    return {"taps": queue.constant(scale.taps), "n_taps": len(scale.taps), "centre": scale.centre}
