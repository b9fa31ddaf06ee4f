"""The launches of `kalyakulina`."""

import numpy as np

from cpu_ref.methods.kalyakulina.parameters import Parameters, SlowRule, design
from gpu_delin.devices.base import Buffer, Queue
from gpu_delin.devices.signatures import element_type
from gpu_delin.stages.batch import Batch, WaveLists
from gpu_delin.stages.methods.beat_table import BeatTable, row_lobes, row_scratch


def delineate(queue: Queue, batch: Batch, parameters: Parameters) -> WaveLists:
    rules = design(parameters)
    lists = WaveLists.for_batch(queue, batch)
    table = BeatTable.like(queue, batch, lists)
    slopes = p_slopes = queue.empty(batch.signal.shape, np.float32)
    if rules.p.level != rules.t.level:
        p_slopes = queue.empty(batch.signal.shape, np.float32)

    def for_leads(kernel: str, **arguments: object) -> None:
        queue.launch(
            f"methods/kalyakulina/kalyakulina.{kernel}", batch.n_rows, batch=batch, **arguments
        )

    def for_windows(kernel: str, **arguments: object) -> None:
        queue.launch(
            f"methods/kalyakulina/kalyakulina.{kernel}", batch.n_windows, batch=batch, **arguments
        )

    def compare(rule: SlowRule) -> None:
        for_windows(
            "compare_slow_waves",
            kind=rule.search.kind,
            rule=rule.agreement,
            steadiness=rules.steadiness,
            table=table,
        )

    candidate = element_type("methods/kalyakulina/kalyakulina", "Candidate")
    for_leads(
        "find_complexes",
        level=parameters.qrs_level,
        detection=rules.detection,
        outline=rules.outline,
        slopes=slopes,
        scratch=row_lobes(queue, batch),
        candidates=queue.scratch(batch.n_rows, (lists.capacity,), candidate),
        found=lists,
    )
    for_windows("compare_complexes", found=lists, rule=rules.agreement, table=table)
    for_leads(
        "find_t_waves",
        outline=rules.outline,
        rule=rules.t,
        p_level=rules.p.level,
        slopes=slopes,
        p_slopes=p_slopes,
        bridged=row_scratch(queue, batch) if parameters.remove_qrs else None,
        table=table,
    )
    compare(rules.t)
    for_leads(
        "find_p_waves", t_rule=rules.t, rule=rules.p, t_slopes=slopes, slopes=p_slopes, table=table
    )
    compare(rules.p)
    for_leads("list_waves", p_rule=rules.p, p_slopes=p_slopes, table=table, lists=lists)
    return lists


def find_points(queue: Queue, batch: Batch, lists: WaveLists, parameters: Parameters) -> Buffer:
    points = queue.empty(batch.signal.shape, np.uint8)
    queue.launch(
        "methods/kalyakulina/kalyakulina.find_points",
        batch.n_rows,
        batch=batch,
        lists=lists,
        least_height=parameters.notch_height,
        points=points,
    )
    return points
