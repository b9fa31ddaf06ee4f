"""Launches the conditioning of a batch."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from cpu_ref.preprocess import gaps
from cpu_ref.preprocess.quality import LEAD_QUALITY
from cpu_ref.preprocess.rails import MIN_RAIL_MS
from cpu_ref.preprocess.resample import FRACTION_BITS, resampling
from cpu_ref.preprocess.spikes import SpikeDurations
from cpu_ref.preprocess.wander_and_hum import WANDER_TAPS, mains_cycles
from cpu_ref.types import BLOCKS_PER_SECOND, Floats
from gpu_delin.devices.base import Buffer, Queue
from gpu_delin.devices.signatures import element_type
from gpu_delin.stages.batch import Batch, RawFrames

MAX_LANES = 16
ROW_MULTIPLE = 64


@dataclass(frozen=True, slots=True)
class RawLeads:
    """The leads of a batch at their own rate; kernels/preprocess/gaps.h declares it."""

    samples: Buffer
    gap_lists: Buffer
    gap_counts: Buffer
    spike_lists: Buffer  # int32 (windows, leads + 1, spike_capacity); the last channel is fused
    spike_counts: Buffer  # int32 (windows, leads + 1)
    facts: Buffer
    lead_quality: Buffer
    lengths: Buffer
    n_leads: int
    stride: int
    gap_capacity: int
    shortest_gap: int
    spike_capacity: int
    spike_durations: SpikeDurations
    step: int


def row_stride(n_samples: int) -> int:
    """Return a row's length in memory: aligned, and with room to read a vector beyond its end."""
    return -(-(n_samples + MAX_LANES) // ROW_MULTIPLE) * ROW_MULTIPLE


def preprocess(queue: Queue, raw: RawFrames, fs: float, rate_hz: int) -> tuple[RawLeads, Batch]:
    to_rate = resampling(fs, rate_hz)
    recorded = _unpack(queue, raw, fs, to_rate.step)
    batch = _empty_batch(queue, raw, to_rate.length(raw.longest), rate_hz)
    n_taps = len(to_rate.anti_alias)
    taps = queue.constant(to_rate.anti_alias) if n_taps else None
    filters = {
        "anti_alias": {"taps": taps, "n_taps": n_taps},
        "wander": queue.constant(WANDER_TAPS),
        "mains_cycles": queue.constant(_padded_mains_cycles(rate_hz)),
    }
    phase_margins = 3 * MAX_LANES * (to_rate.step >> FRACTION_BITS)  # see `decimate`
    work = _workspace(queue, batch, recorded.stride + phase_margins if n_taps else 1)
    activity = queue.empty(batch.live.shape, np.uint8)
    common = {"recorded": recorded, "batch": batch, "activity": activity}
    queue.launch(
        "preprocess/preprocess.condition_leads", batch.n_rows, filters=filters, work=work, **common
    )
    queue.launch("preprocess/preprocess.choose_leads", batch.n_windows, **common)
    return recorded, batch


def _unpack(queue: Queue, raw: RawFrames, fs: float, step: int) -> RawLeads:
    n_windows, stride, n_leads = raw.frames.shape
    n_rows, channels = n_windows * n_leads, (n_windows, n_leads + 1)
    shortest_gap = gaps.duration_in_samples(gaps.MIN_GAP_MS, fs)
    gap_capacity = stride // shortest_gap + 1
    spike_durations = SpikeDurations.at(fs)
    spike_capacity = spike_durations.capacity(stride)
    recorded = RawLeads(
        samples=queue.empty((n_rows, stride), np.float32),
        gap_lists=queue.empty((*channels, gap_capacity), element_type("preprocess/gaps", "Gap")),
        gap_counts=queue.empty(channels, np.int32),
        spike_lists=queue.empty((*channels, spike_capacity), np.int32),
        spike_counts=queue.empty(channels, np.int32),
        facts=queue.empty((n_rows,), element_type("preprocess/gaps", "LeadFacts")),
        lead_quality=queue.empty((n_windows, n_leads), LEAD_QUALITY),
        lengths=raw.lengths,
        n_leads=n_leads,
        stride=stride,
        gap_capacity=gap_capacity,
        shortest_gap=shortest_gap,
        spike_capacity=spike_capacity,
        spike_durations=spike_durations,
        step=step,
    )
    queue.launch(
        f"preprocess/gaps.unpack_{raw.frames.dtype.name}",
        n_rows,
        frames=raw.frames,
        recorded=recorded,
        limits={
            "shortest_padding": gaps.duration_in_samples(gaps.MIN_PADDING_MS, fs),
            "shortest_flat": gaps.duration_in_samples(gaps.MIN_FLAT_MS, fs),
            "shortest_rail": gaps.duration_in_samples(MIN_RAIL_MS, fs),
        },
        edges=queue.scratch(n_rows, (stride + 1,), np.int32),
    )
    return recorded


def _empty_batch(queue: Queue, raw: RawFrames, longest: int, rate_hz: int) -> Batch:
    n_windows, _, n_leads = raw.frames.shape
    rows, stride = (n_windows, n_leads), row_stride(longest)
    live_stride = stride * BLOCKS_PER_SECOND // rate_hz + 1
    return Batch(
        signal=queue.empty((*rows, stride), np.float32),
        live=queue.empty((*rows, live_stride), np.uint8),
        usable=queue.empty(rows, np.uint8),
        lengths=raw.clean_lengths,
        n_windows=n_windows,
        n_leads=n_leads,
        stride=stride,
        live_stride=live_stride,
        rate_hz=rate_hz,
    )


def _workspace(queue: Queue, batch: Batch, n_filtered: int) -> dict[str, Any]:
    room = batch.live_stride + len(WANDER_TAPS) + MAX_LANES
    types = {"means": "float", "baseline": "float", "hum": "Hum", "segments": "SegmentStats"}
    return {
        "room": room,
        "filtered_room": n_filtered,
        "filtered": queue.scratch(batch.n_rows, (n_filtered,), np.float32),
        "blocks": queue.scratch(batch.n_rows, (3, room), np.int32),
        **{
            name: queue.scratch(
                batch.n_rows, (room,), element_type("preprocess/preprocess", type_name)
            )
            for name, type_name in types.items()
        },
    }


@cache
def _padded_mains_cycles(rate_hz: int) -> Floats:
    return np.pad(mains_cycles(rate_hz).ravel(), (0, MAX_LANES))
