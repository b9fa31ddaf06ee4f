"""A 4096-point FFT in float32, in a fixed order.

The points form a 64 by 64 square. Its columns are transformed, it is twisted and transposed, and
its columns are transformed again. A column takes two rounds of 8-point butterflies.
"""

from functools import cache

import numpy as np

from cpu_ref.types import Floats

RADIX = 8
SIDE = RADIX * RADIX
POINTS = SIDE * SIDE
HALF_ROOT_2 = np.float32(np.sqrt(0.5))

Complex = tuple[Floats, Floats]  # Real and imaginary: NumPy's own product may fuse its roundings.


@cache
def twiddles(side: int) -> Floats:
    """Return exp(-2 pi i row column / side^2) as (real and imaginary, side, side)."""
    angles = -2 * np.pi * np.outer(np.arange(side), np.arange(side)) / side**2
    return np.array([np.cos(angles), np.sin(angles)], np.float32)


def fft(points: Complex) -> Complex:
    """Transform the last axis, which holds POINTS values."""
    shape = points[0].shape
    real, imaginary = _times_twiddles(_transform_columns(points), twiddles(SIDE))
    real, imaginary = _transform_columns((real.swapaxes(1, 2), imaginary.swapaxes(1, 2)))
    return real.reshape(shape), imaginary.reshape(shape)


def unscaled_inverse_fft(points: Complex) -> Complex:
    imaginary, real = fft((points[1], points[0]))
    return real, imaginary


def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def plus(a: Complex, b: Complex) -> Complex:
    return a[0] + b[0], a[1] + b[1]


def _minus(a: Complex, b: Complex) -> Complex:
    return a[0] - b[0], a[1] - b[1]


def _times_twiddles(points: Complex, table: Floats) -> Complex:
    return times(points, (table[0], table[1]))


def _transform_columns(squares: Complex) -> Complex:
    real, imaginary = (part.reshape(-1, RADIX, RADIX, SIDE) for part in squares)
    first = _butterfly([(real[:, k], imaginary[:, k]) for k in range(RADIX)])
    first[1:] = [_times_twiddles(first[k], twiddles(RADIX)[:, k, :, None]) for k in range(1, RADIX)]
    real, imaginary = (np.stack(part, axis=2) for part in zip(*first, strict=True))
    second = _butterfly([(real[:, k], imaginary[:, k]) for k in range(RADIX)])
    real, imaginary = (np.stack(part, axis=1) for part in zip(*second, strict=True))
    return real.reshape(-1, SIDE, SIDE), imaginary.reshape(-1, SIDE, SIDE)


def _butterfly(x: list[Complex]) -> list[Complex]:
    """Return the 8-point transform."""
    even = _four_points(*(plus(x[k], x[k + 4]) for k in range(4)))
    a, b, c, d = (_minus(x[k], x[k + 4]) for k in range(4))
    odd = _four_points(a, _eighth_turn(b), _quarter_turn(c), _quarter_turn(_eighth_turn(d)))
    return [point for pair in zip(even, odd, strict=True) for point in pair]


def _four_points(a: Complex, b: Complex, c: Complex, d: Complex) -> list[Complex]:
    sum_ac, sum_bd = plus(a, c), plus(b, d)
    difference, turned = _minus(a, c), _quarter_turn(_minus(b, d))
    return [
        plus(sum_ac, sum_bd),
        plus(difference, turned),
        _minus(sum_ac, sum_bd),
        _minus(difference, turned),
    ]


def _quarter_turn(z: Complex) -> Complex:
    return z[1], -z[0]


def _eighth_turn(z: Complex) -> Complex:
    return (z[0] + z[1]) * HALF_ROOT_2, (z[1] - z[0]) * HALF_ROOT_2
