"""An input is a path or a URL. A URL may hold a password or a token, which is never shown."""

import os
import re
from contextlib import suppress
from urllib.parse import quote, unquote, urlsplit

from gpu_delin.errors import DelinError

_URL = re.compile(r"(https?|s3)://", re.IGNORECASE)


def is_url(place: str) -> bool:
    return place[0:1] != "/" and bool(_URL.match(place))


def is_s3(url: str) -> bool:
    return url[:3].lower() == "s3:"


def absolute(given: str | os.PathLike[str]) -> str:
    place = os.fspath(given)
    return place if is_url(place) else os.path.abspath(place)  # noqa: PTH100 (links keep names)


def without_credentials(place: str) -> str:
    """Return a URL with no user, password or query, and a path as it is."""
    if not is_url(place):
        return place
    if is_s3(place):
        return re.sub(r"(?<=://)[^/:]*:[^@]*@", "", place, count=1)
    # The first form is a password with a slash or the like in it, which no port could be.
    return re.sub(r"(?<=://)([^/:\[]*:(?!\d+/)[^@]*@|[^/]*@)+|[?#].*", "", place)


def check_url(url: str) -> None:
    """Refuse what cannot be sent, or would take part of a password for the server's address."""
    shown = without_credentials(url)
    if is_s3(url):
        if url != shown:
            raise DelinError(f"{shown}: S3 credentials go in the environment, not in the URL")
        return
    with suppress(ValueError):
        sent, meant = urlsplit(url), urlsplit(shown)
        unquote(sent.netloc.rpartition("@")[0]).encode("latin-1")  # as aiohttp sends a login
        if sent.hostname and (sent.hostname, sent.port) == (meant.hostname, meant.port):
            return
    raise DelinError(
        f"{shown} is not a valid URL. A user and password must be in Latin-1, with any of "
        "/ ? # [ ] percent-encoded, as %2F for /"
    )


def split_url(url: str) -> tuple[str, str]:
    """Return the URL of the folder, which ends in a slash but for its query, and the name in it."""
    address, query = _split_query(url)
    folder, _, name = address.rpartition("/")
    return f"{folder}/{query}", name if is_s3(url) else unquote(name)


def extended(url: str, more: str) -> str:
    """Add to a URL's path. The query stays, as a token in it may be good for a whole tree."""
    address, query = _split_query(url)
    return address + (more if is_s3(url) else quote(more)) + query


def _split_query(url: str) -> tuple[str, str]:
    if is_s3(url):  # a key may hold any character
        return url, ""
    address, mark, query = url.partition("#")[0].partition("?")
    return address, mark + query
