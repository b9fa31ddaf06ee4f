"""Hiding a server's latency."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

MAX_IN_FLIGHT = 64


def in_flight(
    function: Callable[[T], R], items: Iterable[T], most: Callable[[], int] = lambda: MAX_IN_FLIGHT
) -> Iterator[R]:
    """Like `map`, but at work on the next `most()` items, each in a thread."""
    pool = ThreadPoolExecutor(MAX_IN_FLIGHT, thread_name_prefix="fetch")
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            while pending and (len(pending) >= most() or pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
