"""A file on an HTTP or S3 server, read by ranges."""

import functools
import threading
from collections.abc import Hashable
from typing import TYPE_CHECKING

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, sibling
from gpu_delin.io.fs.in_flight import MAX_IN_FLIGHT
from gpu_delin.io.fs.urls import extended, is_s3, split_url, without_credentials
from gpu_delin.io.limits import MIB

if TYPE_CHECKING:
    from gpu_delin.io.fs.network.attempts import Reply

_FIRST_BYTES = MIB // 4  # a resting ECG comes whole, with its size, in one request
_GLANCE_BYTES = 4096
_MAX_SMALL_PARTS = 1024
_MIN_AHEAD_BYTES, _MAX_AHEAD_BYTES = MIB // 16, 2 * MIB


class RemoteFile(File):
    def __init__(self, url: str, is_glance: bool = False) -> None:
        """A glance is for sizes, versions and headers, and fetches little else."""
        self._url = url
        self._is_glance = is_glance
        self._lock = threading.Lock()
        self._reply: Reply | None = None
        self._ahead = 0, b""  # the offset and bytes of the last read
        # A header in an archive is read twice: for the record's fingerprint, and to open it.
        self._small_parts: dict[tuple[int, int], bytes] = {}

    @property
    def name(self) -> str:
        return split_url(self._url)[1]

    @property
    def version(self) -> str:
        return self._first().version

    def size(self) -> int:
        return self._first().size

    def identity(self) -> Hashable:
        return without_credentials(self._url), self.size(), self.version

    def beside(self, name: str) -> "RemoteFile":
        url = extended(split_url(self._url)[0], sibling("", name))
        return RemoteFile(url, is_glance=True) if self._is_glance else remote_file(url)

    def part(self, offset: int, most: int) -> bytes:
        first = self._first()
        stop = min(offset + most, first.size)
        if first.download:
            with self._lock:
                first.download.seek(min(offset, stop))
                return first.download.read(max(0, stop - offset))
        if len(first.data) < stop <= offset + _GLANCE_BYTES:
            data = self._small_parts.pop((offset, stop), None)
            if data is None:
                if len(self._small_parts) > _MAX_SMALL_PARTS:
                    self._small_parts.clear()
                data = self._small_parts[offset, stop] = self._fetch_part(offset, stop)
            return data
        return self._fetch_part(offset, stop)

    def _fetch_part(self, offset: int, stop: int) -> bytes:
        first = self._first()
        pieces = [first.data[offset:stop]]
        offset += len(pieces[0])
        while offset < stop:  # a server may send less than was asked for
            pieces.append(self._fetch_more(first, offset, stop))
            offset += len(pieces[-1])
        return b"".join(pieces)

    def read_some(self, offset: int, out: memoryview) -> int:
        """Fetch ever more than is asked for, while one read follows on from the last."""
        first = self._first()
        if first.download or min(offset + len(out), first.size) <= len(first.data):
            data = self.part(offset, len(out))
        else:
            start, held = self._ahead
            data = held[offset - start : offset - start + len(out)] if start <= offset else b""
            if len(data) < min(len(out), first.size - offset):
                follows = start <= offset <= start + len(held)
                ahead = min(2 * len(held), _MAX_AHEAD_BYTES) if follows else _MIN_AHEAD_BYTES
                missing = len(out) - len(data)
                held = self.part(offset + len(data), max(missing, ahead))
                self._ahead = (
                    offset + len(data) + max(0, len(held) - _MAX_AHEAD_BYTES),
                    held[-_MAX_AHEAD_BYTES:],
                )
                data += held[:missing]
        out[: len(data)] = data
        return len(data)

    def _first(self) -> "Reply":
        with self._lock:
            most = _GLANCE_BYTES if self._is_glance else _FIRST_BYTES
            self._reply = self._reply or _fetch(self._url, 0, most)
            return self._reply

    def _fetch_more(self, first: "Reply", start: int, stop: int) -> bytes:
        try:
            reply = _fetch(self._url, start, stop)
        except FileNotFoundError:
            reply = None
        if reply is None or (reply.size, reply.version) != (first.size, first.version):
            remote_file.cache_clear()
            raise RecordError(f"{self.name} changed on the server while it was read: run again")
        if reply.download:
            reply.download.seek(start)
            return reply.download.read(stop - start)
        return reply.data[: stop - start]


@functools.lru_cache(maxsize=6 * MAX_IN_FLIGHT)
def remote_file(url: str) -> RemoteFile:
    """Those who look at a file one after another share what was fetched of it."""
    return RemoteFile(url)


def _fetch(url: str, start: int, stop: int) -> "Reply":
    from gpu_delin.io.fs.network import http, s3

    return (s3 if is_s3(url) else http).fetch(url, start, stop)
