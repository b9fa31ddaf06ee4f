"""The launches of `yochum`."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cpu_ref.dsp.cwt import FilterBank
from cpu_ref.methods.yochum import ORDER
from cpu_ref.methods.yochum.parameters import (
    Parameters,
    Rule,
    first_pass,
    mask_bank,
    rule_for,
    sharpness_bank,
    slope_bank,
)
from cpu_ref.types import QRS, WAVE
from gpu_delin.devices.base import Buffer, Queue
from gpu_delin.devices.signatures import element_type
from gpu_delin.stages.batch import Batch, WaveLists
from gpu_delin.stages.filter_banks import Tiles, device_bank

OVERRUN = 16  # how far a SIMD load may reach beyond the last row


@dataclass(frozen=True, slots=True)
class Search:
    """What the search for one kind of wave hands from kernel to kernel."""

    regions: Buffer
    magnitudes: Buffer
    slopes: Buffer
    sharpness: Buffer
    masks: Buffer
    spans: Buffer
    span_counts: Buffer
    candidates: Buffer

    @classmethod
    def allocate(cls, queue: Queue, batch: Batch, lists: WaveLists) -> "Search":
        windows, n_samples = batch.n_windows, batch.n_rows * batch.stride
        return cls(
            regions=queue.empty((windows, batch.stride), np.uint8),
            magnitudes=queue.empty((n_samples + OVERRUN,), np.float32),
            slopes=queue.empty((n_samples + OVERRUN,), np.float32),
            sharpness=queue.empty((n_samples + OVERRUN,), np.float32),
            masks=queue.empty((n_samples,), np.uint8),
            spans=queue.empty(
                (windows, lists.capacity), element_type("methods/yochum/voting", "Span")
            ),
            span_counts=queue.empty((windows,), np.int32),
            candidates=queue.empty((windows, lists.n_channels, lists.capacity), WAVE),
        )


def delineate(queue: Queue, batch: Batch, parameters: Parameters) -> WaveLists:
    lists = WaveLists.for_batch(queue, batch)
    search = Search.allocate(queue, batch, lists)
    n_parts = max(mask_bank(kind, parameters).most_parts for kind in ORDER)
    tiles = Tiles.allocate(queue, batch.n_rows, batch.stride, n_parts)
    for step, kind in enumerate(ORDER):
        if kind != QRS:
            batch = _without(queue, batch, lists, ORDER[step - 1])
        rule = rule_for(kind, parameters)
        tiles.fill(queue, batch.signal, batch.lengths, repeat_ends=True)
        bank = mask_bank(kind, parameters)
        scales = _best_scales(queue, batch, tiles, bank, first_pass(kind, parameters))
        _magnitudes(queue, batch, tiles, bank, search.magnitudes, scales)
        if rule.trim:
            _magnitudes(queue, batch, tiles, slope_bank(kind), search.slopes)
        if rule.blunt_t:
            _magnitudes(queue, batch, tiles, sharpness_bank(), search.sharpness)
        _find_spans(queue, batch, lists, search, rule)
        _mark_waves(queue, batch, lists, search, rule)
    return lists


def _without(queue: Queue, batch: Batch, lists: WaveLists, kind: int) -> Batch:
    out = queue.empty((batch.n_windows, batch.n_leads, batch.stride), np.float32)
    queue.launch(
        "methods/yochum/lead_masks.remove_waves",
        batch.n_rows,
        batch=batch,
        lists=lists,
        kind=kind,
        out=out,
    )
    return replace(batch, signal=out)


def _best_scales(
    queue: Queue, batch: Batch, tiles: Tiles, bank: FilterBank, coarse: NDArray[np.int32]
) -> Buffer | None:
    if len(bank) == 1:
        return None
    scales = queue.empty((batch.n_rows,), np.int32)
    queue.launch(
        "methods/yochum/best_scale.search",
        batch.n_rows,
        batch=batch,
        tiles=tiles,
        bank=device_bank(queue, bank),
        first_pass=queue.constant(coarse),
        n_first=len(coarse),
        scales=scales,
    )
    return scales


def _magnitudes(
    queue: Queue,
    batch: Batch,
    tiles: Tiles,
    bank: FilterBank,
    out: Buffer,
    scales: Buffer | None = None,
) -> None:
    common = {"batch": batch, "tiles": tiles, "bank": device_bank(queue, bank)}
    queue.launch(
        "methods/yochum/best_scale.magnitudes", tiles.count, **common, scales=scales, out=out
    )


def _find_spans(queue: Queue, batch: Batch, lists: WaveLists, search: Search, rule: Rule) -> None:
    common = {"batch": batch, "search": search, "rule": rule}
    rows, windows, stride = batch.n_rows, batch.n_windows, batch.stride
    queue.launch("methods/yochum/voting.regions", windows, **common, lists=lists)
    queue.launch(
        "methods/yochum/lead_masks.lead_masks",
        rows,
        **common,
        bytes=queue.scratch(rows, (3, stride), np.uint8),
        sums=queue.scratch(rows, (3, batch.live_stride), np.int64),
        thresholds=queue.scratch(rows, (batch.live_stride,), np.float32),
    )
    queue.launch(
        "methods/yochum/voting.vote",
        windows,
        **common,
        capacity=lists.capacity,
        integers=queue.scratch(windows, (2, stride + 1), np.int32),
        strength=queue.scratch(windows, (stride + OVERRUN,), np.float32),
        sharpness=queue.scratch(windows, (stride,), np.float32),
        needed=queue.scratch(windows, (batch.live_stride,), np.float32),
        reliable=queue.scratch(windows, (stride,), np.uint8),
    )


def _mark_waves(queue: Queue, batch: Batch, lists: WaveLists, search: Search, rule: Rule) -> None:
    common = {"lists": lists, "search": search, "rule": rule}
    queue.launch("methods/yochum/boundaries.lead_marks", batch.n_rows, **common, batch=batch)
    kept = queue.scratch(batch.n_windows, (lists.capacity,), np.uint8)
    queue.launch("methods/yochum/boundaries.fuse", batch.n_windows, **common, kept=kept)
