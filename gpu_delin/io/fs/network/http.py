"""Ranges of a file on an HTTP server."""

import functools
import os
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import quote
from urllib.request import getproxies

import aiohttp
import fsspec
import yarl

from gpu_delin.io.fs.network.attempts import (
    PassingError,
    Reply,
    ranged,
    refusal,
    retrying,
    version_in,
)
from gpu_delin.io.limits import MIB

TIMEOUT_S = 30


def fetch(url: str, start: int, stop: int) -> Reply:
    return retrying(url, functools.partial(_get, _http(), url, start, stop, set()))


@functools.cache  # one session for all threads: fsspec would make one for each
def _http() -> Any:
    timeout = aiohttp.ClientTimeout(sock_connect=TIMEOUT_S, sock_read=TIMEOUT_S)
    session = {"auto_decompress": False, "requote_redirect_url": False, "timeout": timeout}
    # Looking for a proxy and for ~/.netrc costs each request a third more, so only if there is one.
    netrc = Path(
        os.environ.get("NETRC") or Path.home() / ("_netrc" if os.name == "nt" else ".netrc")
    )
    session["trust_env"] = bool(getproxies()) or netrc.exists()
    return fsspec.filesystem("http", client_kwargs=session)


async def _get(http: Any, url: str, start: int, stop: int, sizes_seen: set[int]) -> Reply:
    headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
    address = yarl.URL(quote(url, safe="%/:?&=@+,;$!*'()[]#"), encoded=True)  # as it was signed
    async with (await http.set_session()).get(address, headers=headers) as response:
        if response.status == 206:
            return ranged(response.headers, start, await response.read())
        if response.status == 416:  # an empty file has no first byte
            return Reply(0, "", b"")
        if response.status != 200:
            remedy = ": give a user and password in the URL or in ~/.netrc"
            raise refusal(response.status, response.headers, remedy)
        download = tempfile.SpooledTemporaryFile(MIB)  # noqa: SIM115 (it outlives the request)
        async for chunk in response.content.iter_any():
            download.write(chunk)
        size = download.tell()
        if not {"content-length", "transfer-encoding"} & set(map(str.lower, response.headers)):
            # Nothing tells the end of this reply from a lost connection, but a second one.
            is_confirmed = size in sizes_seen and size == max(sizes_seen)
            sizes_seen.add(size)
            if not is_confirmed:
                raise PassingError("the server states no length, and its replies differ")
        return Reply(size, version_in(response.headers), b"", download)
