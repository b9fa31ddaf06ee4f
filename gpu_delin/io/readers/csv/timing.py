"""The sampling rate and the lost rows that a column of times shows."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.readers.csv.roles import Roles
from gpu_delin.record import HIGHEST_RATE_HZ, LOWEST_RATE_HZ

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_CLOCK_PERIODS_S = (3600, 43_200, 86_400)  # minutes and seconds; a 12-hour clock; a day
_LONG_AFTER_1970_MS = 1e11
_MAX_JITTER_ROWS = 100
_LOWEST_RATE_A_MINUTE = 6000
_MAX_DOUBT = 0.002
_USUAL_RATES_HZ = (100, 125, 128, 130, 200, 250, 256, 300, 360, 400, 500, 512, 1000, 1024, 2000)


class Grid(NamedTuple):
    step: float  # in the column's unit
    doubt: float  # its relative uncertainty
    places: Integers  # each row's sample number, or -1 if the stamps cannot tell


def rate_and_places(
    times: Floats, roles: Roles, is_clock_time: bool, given: float | None
) -> tuple[float, Integers]:
    """Return the rate, which is `given` if that is, and each row's sample number."""
    assert roles.clock
    column = f"column {roles.clock.name or roles.clock.position + 1!r}"
    with np.errstate(all="ignore"):
        times = np.where(np.abs(times) < 1e30, times, np.nan)
        order = _order_in_time(times)
        unwrapped = _unwrapped(times[order], is_clock_time, not roles.clock_is_named)
        grid = _fit_grid(unwrapped, given)
    places = np.empty(len(times), np.int64)
    places[order] = grid.places if grid else np.arange(len(times))
    if grid and given and roles.clock_unit_s:
        # Stamps that leave no time for lost rows at the known rate only tell of their arrival.
        duration_s = grid.places[-1] * grid.step * roles.clock_unit_s
        if abs(duration_s * given - len(times)) < abs(duration_s * given - grid.places[-1]):
            places[order] = np.arange(len(times))
    if given:
        return given, places
    if grid is None:
        raise RecordError(
            f"{column} does not rise in even steps: if the file is one recording and its samples "
            "are evenly spaced, give their rate with --fs"
        )
    unit_s = roles.clock_unit_s or _likely_unit_s(grid, np.nanmin(times), roles.clock_is_named)
    if unit_s is None:
        raise RecordError(
            f"the file states no rate, nor a unit for {column}: give the rate with --fs"
        )
    rate = _roundest(1 / grid.step / unit_s, grid.doubt)
    if grid.doubt > _MAX_DOUBT and rate not in _USUAL_RATES_HZ:
        raise RecordError(f"{column} is too uneven to tell the rate, about {rate:g} Hz: give --fs")
    return rate, places


def _order_in_time(times: Floats) -> Integers:
    steps = np.diff(times[np.isfinite(times)])
    order = np.arange(len(times))
    if (steps < 0).any():
        in_order = np.argsort(times, kind="stable")
        sorted_steps = np.diff(times[in_order])
        if sorted_steps.min() > sorted_steps.max() / 1.9:  # each row has its slot
            return in_order
    return order[::-1] if (steps < 0).sum() > (steps > 0).sum() else order


def _unwrapped(times: Floats, is_clock_time: bool, may_count: bool) -> Floats:
    """Forget single stamps that are out of order, and undo the wraps of a clock or a counter."""
    times, rows = times.copy(), np.flatnonzero(np.isfinite(times))
    here = times[rows]
    before, after = np.r_[-np.inf, here][:-1], np.r_[here, np.inf][1:]
    times[rows[(before <= after) & ((here < before) | (here > after))]] = np.nan
    rows = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[rows])
    periods = _CLOCK_PERIODS_S if is_clock_time else ()
    if may_count and len(rows) and not (times[rows] % 1).any():
        periods = (np.nanmax(times) + 1,)  # type: ignore[assignment]
    wraps = np.zeros(len(steps))
    for period in reversed(periods):
        wraps[(steps < -period / 2) & (steps >= -period)] = period
    times[rows[1:]] += np.cumsum(wraps)
    return times


def _fit_grid(times: Floats, given: float | None) -> Grid | None:
    firsts, rows = _packets(times)
    if len(rows) < 3:
        return None
    counts, steps = np.diff(rows), np.diff(times[rows])
    if full := _full_second(steps, counts, given):
        return _grid_of_seconds(len(times), firsts, steps, full)
    is_gap = _clear_gaps(steps, counts)
    # Jitter makes steps both shorter and longer, and so shows how much longer a gap must be.
    for _ in range(2):
        step = steps[~is_gap].sum() / counts[~is_gap].sum()
        excess = steps - step * counts
        is_gap = excess > max(step * _least_gap(steps, counts), -2 * excess.min())
    # A line through each stretch between gaps, all with one slope.
    stretch = np.r_[0, np.cumsum(is_gap)]
    x, y = (
        _centred(values, stretch) for values in (rows.astype(float), times[rows] - times[rows[0]])
    )
    step = np.float64(x @ y / (x @ x))
    late = y / step - x
    most_jitter = max(_MAX_JITTER_ROWS, 3 * np.median(counts), len(times) / 1000)
    if not (0 < step < math.inf and np.ptp(late) < most_jitter and steps.max() / step < 2**32):
        return None
    lost = np.zeros(len(times), np.int64)
    lost[firsts[1:][is_gap]] = np.maximum(0, np.rint(steps / step - counts))[is_gap]
    doubt = max(4 * late.std() / math.sqrt(x @ x), np.ptp(late) / len(times) / 4)
    return Grid(float(step), float(doubt), np.arange(len(times)) + np.cumsum(lost))


def _packets(times: Floats) -> tuple[Integers, Integers]:
    """Return each packet's first row, and its row whose stamp follows the sample clock."""
    rows = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[rows])
    if len(steps) < 2:
        return rows, rows
    begins = steps > 0 if (steps <= 0).mean() > 0.01 else steps > -np.inf
    slopes = np.where(begins, steps, np.nan) / np.diff(rows)
    usual = np.nanmedian(slopes) if begins.any() else np.nan
    is_long = slopes > 2.2 * usual
    # Nobody loses most rows, again and again: those are the pauses between bursts.
    if (
        is_long.sum() > 4
        and is_long.sum() * np.median(steps[is_long]) > 1.5 * steps[~is_long].sum()
    ):
        begins = is_long
    elif begins.all():  # a stamp for each row. After a stall some come quickly, to catch up
        rows = rows[np.r_[True, (slopes < 0) | (slopes > 0.4 * usual)]]
        return rows, rows
    # The packets at both ends may be cut short. A stamp is that of the first sample, or the last.
    firsts, lasts = rows[1:][begins][:-1], rows[:-1][begins][1:]
    return firsts, min(firsts, lasts, key=lambda at: _spread(np.diff(times[at]) / np.diff(at)))


def _spread(values: Floats) -> float:
    return float(np.median(np.abs(values - np.median(values)))) if len(values) else 0


def _full_second(steps: Floats, counts: Integers, given: float | None) -> int | None:
    """Return the rate, if there is a stamp for each second and some seconds are short of rows."""
    most = int(counts.max())
    if np.median(steps) not in (1, 1000) or most < LOWEST_RATE_HZ:
        return None
    if given:  # a clock that is merely slow makes all seconds equally short
        return round(given) if most <= given and np.ptp(counts) > 2 else None
    is_usual = most in _USUAL_RATES_HZ and (counts == most).mean() > 0.25
    is_jitter = np.isclose(counts.mean(), _USUAL_RATES_HZ, rtol=0.003).any()
    return most if is_usual and not is_jitter else None


def _grid_of_seconds(n_rows: int, firsts: Integers, steps: Floats, rate: int) -> Grid | None:
    """Nothing tells where in a second its rows were lost, so the others have no place either."""
    second, counts = np.median(steps), np.diff(firsts)
    if steps.min() < second or steps.max() / second * rate >= 2**32:
        return None
    lost = np.zeros(n_rows, np.int64)
    lost[firsts[1:]] = np.rint(steps / second) * rate - counts
    places = np.arange(n_rows) + np.cumsum(lost)
    places[firsts[0] : firsts[-1]][np.repeat(counts < rate, counts)] = -1
    return Grid(float(second / rate), 0, places)


def _clear_gaps(steps: Floats, counts: Integers) -> NDArray[np.bool_]:
    usual = np.median(steps)
    factor = 2.2 if np.median(counts) == 1 else 1.5
    return (steps > factor * usual) & (steps > factor * np.median(steps / counts) * counts)


def _least_gap(steps: Floats, counts: Integers) -> float:
    """In rows. Stamps in whole milliseconds at 800 Hz often step by two, with nothing lost."""
    usual = np.median(steps)
    is_last_digit = abs(math.remainder(math.log10(usual), 1)) < 1e-3 if usual > 0 else False
    return (
        1.1
        if np.median(counts) > 1 or (is_last_digit and (steps > 1.5 * usual).mean() > 0.01)
        else 0.5
    )


def _centred(values: Floats, groups: Integers) -> Floats:
    return values - (np.bincount(groups, values) / np.bincount(groups))[groups]


def _likely_unit_s(grid: Grid, origin: float, is_time: bool) -> float | None:
    # The range of rates is less than 1000-fold, so at most one of these gives a rate within it.
    rates = {unit: _roundest(1 / grid.step / unit, grid.doubt) for unit in (1, 1e-3, 1e-6, 1e-9)}
    unit = next((u for u, rate in rates.items() if LOWEST_RATE_HZ <= rate <= HIGHEST_RATE_HZ), None)
    if unit == 1:
        may_be_minutes = abs(math.remainder(rates[1], 60)) <= rates[1] * max(grid.doubt, 1e-4)
        return None if may_be_minutes and rates[1] >= _LOWEST_RATE_A_MINUTE else 1
    # Steps of 1 may as well count samples.
    return (
        unit
        if origin > _LONG_AFTER_1970_MS or (is_time and not math.isclose(grid.step, 1))
        else None
    )


def _roundest(rate: float, doubt: float) -> float:
    """Return the plainest number that the stamps cannot tell from `rate`."""
    usual = min(_USUAL_RATES_HZ, key=lambda usual: abs(usual - rate))
    candidates = (usual, *(round(rate, decimals) for decimals in range(9)))
    return float(
        next((c for c in candidates if abs(c - rate) <= rate * np.clip(doubt, 1e-9, 0.01)), rate)
    )
