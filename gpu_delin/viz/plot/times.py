"""Round times along a whole record: times of day if its start is known."""

import math
from datetime import time

from gpu_delin.viz.plot.labels import clock

DAY_S = 86_400
TICK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200)
MAX_TICKS = 13


def time_of_day_s(start_time: str | None) -> float | None:
    """Return the seconds since midnight, if `records.start_time` has a time."""
    if not start_time or ":" not in start_time:
        return None
    start = time.fromisoformat(start_time.rpartition("T")[2])
    return 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6


def time_ticks(length_s: float, start_s: float | None) -> dict[float, str]:
    """Return labels by seconds into the record."""
    days_s = DAY_S * math.ceil(length_s / MAX_TICKS / DAY_S)
    step_s = next((step for step in TICK_STEPS_S if length_s <= MAX_TICKS * step), days_s)
    first, last = (start_s or 0) / step_s, ((start_s or 0) + length_s) / step_s
    times_s = [tick * step_s for tick in range(math.ceil(first), int(last) + 1)]
    if start_s is None:
        return {time_s: clock(time_s) for time_s in times_s}
    return {time_s - start_s: _time_of_day(time_s, step_s) for time_s in times_s}


def _time_of_day(time_s: int, step_s: int) -> str:
    day, rest_s = divmod(time_s, DAY_S)
    text = f"{rest_s // 3600:02}:{rest_s // 60 % 60:02}" + f":{rest_s % 60:02}" * (step_s < 60)
    return f"{text}\nday {day + 1}" if day and not rest_s else text
