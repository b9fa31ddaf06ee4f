"""A bar on a terminal, and otherwise a log line now and then."""

import logging
import sys
import time
from datetime import timedelta

log = logging.getLogger(__name__)

_BAR_AFTER_S = 0.5
_FIRST_LINE_AFTER_S = 5.0
_MAX_SILENCE_S = 60.0


class Progress:
    """Shows itself only where this module's logger is enabled for INFO, as on the command line."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._next_line_s = _FIRST_LINE_AFTER_S
        self._bar = None
        if log.isEnabledFor(logging.INFO) and sys.stderr is not None and sys.stderr.isatty():
            from tqdm import tqdm

            class Bar(tqdm):  # type: ignore[misc]
                monitor_interval = 0  # its watchdog thread would rule out forking

            style = {"unit": " records", "leave": False, "dynamic_ncols": True}
            self._bar = Bar(delay=_BAR_AFTER_S, smoothing=0, miniters=0, **style)

    def show(self, done: int, total: int | None) -> None:
        """Take the count so far, and the total once the listing has ended."""
        if self._bar is not None:
            self._bar.total = total
            self._bar.update(done - self._bar.n)
        elif (elapsed_s := time.monotonic() - self._started) >= self._next_line_s:
            log.info("%s", describe(done, total, elapsed_s))
            self._next_line_s = elapsed_s + min(elapsed_s, _MAX_SILENCE_S)

    def clear(self) -> None:
        """Take the bar off the screen, to make room for a message."""
        if self._bar is not None:
            self._bar.clear()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def describe(done: int, total: int | None, elapsed_s: float) -> str:
    rate = done / elapsed_s
    if total is None:
        return f"{done:,} records, {per_second(rate)}, still listing the input"
    left = f", {timedelta(seconds=round((total - done) / rate))} left" if done else ""
    return f"{done:,} of {total:,} records, {per_second(rate)}{left}"


def per_second(rate: float) -> str:
    return f"{rate:,.0f} records/s" if rate >= 10 else f"{rate:.2g} records/s"
