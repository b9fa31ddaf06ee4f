"""An input is a path or a URL. A URL may hold a password or a token, which is never shown."""

import os
import re

_URL = re.compile(r"(https?|s3)://", re.IGNORECASE)


def is_url(place: str) -> bool:
    return place[0:1] != "/" and bool(_URL.match(place))


def absolute(given: str | os.PathLike[str]) -> str:
    place = os.fspath(given)
    return place if is_url(place) else os.path.abspath(place)  # noqa: PTH100 (links keep names)


def without_credentials(place: str) -> str:
    """Return a URL with no user, password or query, and a path as it is."""
    if not is_url(place):
        return place
    if place[:3].lower() == "s3:":  # a key may hold any character
        return re.sub(r"(?<=://)[^/:]*:[^@]*@", "", place, count=1)
    return re.sub(r"(?<=://)[^/]*@|[?#].*", "", place)
