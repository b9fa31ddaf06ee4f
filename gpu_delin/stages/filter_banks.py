"""Launches of the CWT and the à-trous transform, for the methods and the public transforms."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from cpu_ref.dsp.atrous import level_dilations
from cpu_ref.dsp.cwt import FilterBank, count_tiles
from cpu_ref.dsp.fft import POINTS, RADIX, SIDE, twiddles
from cpu_ref.dsp.fir import bank_filters
from cpu_ref.types import Floats, Rows
from gpu_delin.devices.base import Buffer, Queue, Shape
from gpu_delin.devices.cpu import aligned_bytes
from gpu_delin.devices.signatures import element_type

TILES_TOGETHER = 12  # as in kernels/dsp/cwt.h
STRIP = 16  # as in kernels/dsp/fft.h
ATROUS_TILE = 2560
ATROUS_OVERRUN = 128  # how far the kernel's last step may reach beyond a tile


@dataclass(frozen=True, slots=True)
class Tiles:
    """The spectra of rows, from which any scale of their CWT takes one inverse FFT a tile."""

    spectra: Buffer
    twiddles: dict[str, Buffer]
    count: int
    tiles_per_row: int
    n_parts: int

    @classmethod
    def allocate(cls, queue: Queue, n_rows: int, n_samples: int, n_parts: int) -> "Tiles":
        tiles_per_row = count_tiles(n_samples)
        count = n_rows * tiles_per_row
        tables = {
            "of_column": queue.constant(twiddles(RADIX)),
            "of_square": queue.constant(_packed_twiddles()),
        }
        spectra = queue.empty((count, n_parts, 2, POINTS), np.float32)
        return cls(spectra, tables, count, tiles_per_row, n_parts)

    def fill(self, queue: Queue, rows: Buffer, lengths: Buffer | None, repeat_ends: bool) -> None:
        """Transform (..., stride). `lengths` has one length for each index of the first axis."""
        queue.launch(
            "dsp/cwt.tile_spectra",
            self.count * self.n_parts,
            rows=rows,
            stride=rows.shape[-1],
            lengths=lengths,
            rows_per_length=self.count // self.tiles_per_row // rows.shape[0],
            repeat_ends=repeat_ends,
            tiles=self,
        )

    def blocks_for(self, n_filters: int) -> int:
        """Return the grid of a kernel that has a block for each tile and filter."""
        return -(-self.count // TILES_TOGETHER) * TILES_TOGETHER * n_filters


def device_bank(queue: Queue, bank: FilterBank) -> dict[str, Any]:
    spectra, starts = queue.constant(_packed_spectra(bank)), queue.constant(bank.starts)
    return {"spectra": spectra, "starts": starts, "n_filters": len(bank)}


def launch_cwt(queue: Queue, rows: Buffer, out: Buffer, bank: FilterBank) -> None:
    """Transform (rows, samples) into (rows, scales, samples)."""
    n_rows, n = rows.shape
    tiles = Tiles.allocate(queue, n_rows, n, bank.most_parts)
    tiles.fill(queue, rows, None, repeat_ends=False)
    blocks = tiles.blocks_for(len(bank))
    queue.launch(
        "dsp/cwt.all_scales", blocks, tiles=tiles, bank=device_bank(queue, bank), out=out, n=n
    )


def launch_atrous(queue: Queue, rows: Buffer, out: Buffer, wavelet: str) -> None:
    """Transform (rows, samples) into (rows, levels, samples)."""
    n_rows, levels, n = out.shape
    plan, tiles_per_row, room = _atrous_plan(wavelet, levels, n)
    blocks = n_rows * tiles_per_row
    scratch = queue.scratch(blocks, (2, room), np.float32)
    queue.launch(
        "dsp/atrous.details", blocks, rows=rows, out=out, plan=queue.constant(plan), scratch=scratch
    )


def atrous_scratch(wavelet: str, levels: int, n: int) -> int:
    """Count the floats of scratch that a GPU needs for one row."""
    _, tiles_per_row, room = _atrous_plan(wavelet, levels, n)
    return tiles_per_row * 2 * room


def aligned_floats(shape: Shape) -> Floats:
    return np.ndarray(shape, np.float32, aligned_bytes(4 * math.prod(shape))[0])


@lru_cache(maxsize=16)
def _atrous_plan(wavelet: str, levels: int, n: int) -> tuple[Rows, int, int]:
    """Return the kernel's `Plan`, the tiles in a row, and the room that one needs."""
    low, high, length = bank_filters(wavelet)
    dilations = sum(level_dilations(levels, n))
    overlap = (length - 1) * dilations
    tile = min(n, max(ATROUS_TILE, 4 * overlap))
    room = (tile + overlap + 2 * ATROUS_OVERRUN) // ATROUS_OVERRUN * ATROUS_OVERRUN
    layout = element_type("dsp/atrous", "Plan")
    (most_taps,) = layout["low"]["taps"].shape
    filters = (
        (np.pad(one.taps, (0, most_taps - len(one.taps))), len(one.taps), one.skipped, one.mirror)
        for one in (low, high)
    )
    plan = np.array([(*filters, length, n, levels, dilations, tile, room)], layout)
    return plan, -(-n // tile), room


@cache
def _packed_twiddles() -> Floats:
    return _packed(twiddles(SIDE))


@lru_cache(maxsize=16)
def _packed_spectra(bank: FilterBank) -> Floats:
    return _packed(bank.spectra)


def _packed(squares: Floats) -> Floats:
    """Put (..., real and imaginary, POINTS) into the order of kernels/dsp/fft.h, aligned."""
    reordered = squares.reshape(-1, 2, RADIX, RADIX, SIDE // STRIP, STRIP).transpose(
        0, 4, 3, 2, 1, 5
    )
    packed = aligned_floats(reordered.shape)
    packed[...] = reordered
    return packed
