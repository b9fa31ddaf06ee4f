"""Trying a request until it succeeds, or it is clear that it will not."""

import contextlib
import email.utils
import errno
import random
import re
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import IO, NamedTuple, TypeVar

import aiohttp
from fsspec.asyn import get_loop, sync

from gpu_delin.errors import RecordError, UnreachableError
from gpu_delin.io.fs.urls import without_credentials

T = TypeVar("T")

MAX_ATTEMPTS = 8
FIRST_DELAY_S = 0.25  # it doubles, so that the attempts span half a minute
MAX_RETRY_AFTER_S = 300
_ATTEMPTS_WHILE_DOWN = 3
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+)")


class Reply(NamedTuple):
    size: int  # of the whole file
    version: str  # its ETag or date, if the server gives one
    data: bytes  # from the offset that was asked for
    download: IO[bytes] | None = None  # the whole file, if the server ignores ranges


class PassingError(Exception):
    """Another attempt may succeed."""

    def __init__(self, cause: str, pause_s: float | None = None) -> None:
        super().__init__(cause)
        self.pause_s = pause_s  # if the server asks for fewer requests


@dataclass
class _Host:
    not_before: float = 0
    is_down: bool = False


_hosts: defaultdict[str, _Host] = defaultdict(_Host)


def retrying(url: str, request: Callable[[], Awaitable[T]]) -> T:
    shown = without_credentials(url)
    host = _hosts[shown.split("/")[2]]
    # A million records must not each wait out a server that is gone.
    attempts = _ATTEMPTS_WHILE_DOWN if host.is_down else MAX_ATTEMPTS
    for attempt in range(1, attempts + 1):
        while (wait_s := host.not_before - time.monotonic()) > 0:
            time.sleep(wait_s)
        try:
            result = sync(get_loop(), _explained, request)
        except PassingError as error:
            cause, delay_s = str(error), FIRST_DELAY_S * 2 ** (attempt - 1) * random.uniform(1, 1.4)
            if error.pause_s is not None:  # it holds for all requests to this server
                host.not_before = max(host.not_before, time.monotonic() + error.pause_s)
            if attempt < attempts:
                time.sleep(delay_s)
        except PermissionError as error:
            raise RecordError(f"cannot fetch {shown}: {error}") from None
        else:
            host.is_down = False
            return result
    host.is_down = not cause.startswith("HTTP")
    raise UnreachableError(f"cannot fetch {shown}: {cause}, in {attempts} attempts")


async def _explained(request: Callable[[], Awaitable[T]]) -> T:
    """The libraries' messages quote the URL with its credentials, so none is passed on."""
    try:
        return await request()
    except (aiohttp.ClientSSLError, aiohttp.TooManyRedirects, aiohttp.InvalidURL) as error:
        raise PermissionError(type(error).__name__) from None
    except (aiohttp.ClientError, TimeoutError) as error:
        raise PassingError(f"the connection failed ({type(error).__name__})") from None


def refusal(status: int, headers: Mapping[str, str], remedy: str = "") -> Exception:
    if status in (404, 410):
        return FileNotFoundError(errno.ENOENT, "it is not on the server")
    if status not in _PASSING_STATUSES:
        return PermissionError(f"HTTP {status}{remedy if status in (401, 403) else ''}")
    pause_s = FIRST_DELAY_S if status == 429 else None
    if after := headers.get("retry-after"):  # seconds, or a date
        with contextlib.suppress(ValueError):
            is_date = not after.isdecimal()
            until = email.utils.parsedate_to_datetime(after).timestamp() if is_date else 0
            pause_s = min(until - time.time() if is_date else int(after), MAX_RETRY_AFTER_S)
    return PassingError(f"HTTP {status}", pause_s)


def ranged(headers: Mapping[str, str], start: int, data: bytes) -> Reply:
    sent = _CONTENT_RANGE.fullmatch(headers.get("content-range", ""))
    if not sent or int(sent[1]) != start or len(data) != int(sent[2]) + 1 - start:
        raise PassingError("the server sent other bytes than were asked for")
    return Reply(int(sent[3]), version_in(headers), data)


def version_in(headers: Mapping[str, str]) -> str:
    return headers.get("etag") or headers.get("last-modified", "")
