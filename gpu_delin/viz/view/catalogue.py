"""The records that the viewer may open. A request names one by its place here, never by a path."""

from collections.abc import Iterator
from itertools import islice
from threading import Thread
from typing import NamedTuple

import numpy as np

from cpu_ref.types import Ints
from gpu_delin.errors import DelinError
from gpu_delin.io import Source

AT_ONCE = 1000


class Query(NamedTuple):
    """Which records the page lists, and in what order. Recordings know only `text`."""

    text: str = ""
    flag: str = ""  # or "any", or "none"
    episode: str = ""
    review: str = ""  # or "none"
    sort: str = ""  # a column of `records`, which `least` and `most` limit
    descending: bool = False
    least: float | None = None
    most: float | None = None
    epoch: str = ""  # a list stays as it is while its records are decided, until this changes


class Catalogue:
    """Lists the first records at once, and the rest of a large archive while the page is in use."""

    def __init__(self, sources: Iterator[Source]) -> None:
        self.sources = list(islice(sources, AT_ONCE))
        if not self.sources:
            raise DelinError("the input holds no record")
        self.complete = len(self.sources) < AT_ONCE
        if not self.complete:
            Thread(target=self._list_the_rest, args=(sources,), daemon=True).start()

    def select(self, query: Query) -> Ints:
        if not (text := query.text.casefold()):
            return np.arange(len(self.sources))
        return np.flatnonzero([text in source.name.casefold() for source in self.sources])

    def _list_the_rest(self, sources: Iterator[Source]) -> None:
        try:
            for source in sources:
                self.sources.append(source)
        finally:
            self.complete = True
