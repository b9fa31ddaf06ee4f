"""The records still to do, listed while the work goes on."""

import itertools
import math
import pickle
import time
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from gpu_delin.io import Source

BLOCK_RECORDS = 256


class PackedSources:
    """Some records, compressed to about ten bytes each. They wait and travel in this form."""

    def __init__(self, sources: list[Source]) -> None:
        self.n_records = len(sources)
        self._packed = zlib.compress(pickle.dumps(sources), level=1)

    def unpack(self) -> list[Source]:
        return pickle.loads(zlib.decompress(self._packed))


def sources_in(blocks: Iterable[PackedSources]) -> Iterator[Source]:
    return itertools.chain.from_iterable(map(PackedSources.unpack, blocks))


class WorkQueue:
    """A queue that fills itself from a lazy listing.

    Listing ahead gives the total, and so the time left, while memory hardly grows with the archive.
    """

    def __init__(self, sources: Iterator[Source]) -> None:
        self.n_listed = 0
        self.n_waiting = 0
        self.listed_all = False
        self._sources = sources
        self._blocks: deque[PackedSources] = deque()

    def __bool__(self) -> bool:
        self.list_ahead(records=1)
        return self.n_waiting > 0

    def take(self, n_records: int) -> list[PackedSources]:
        """Take out so many of the waiting records, or as many as there are."""
        taken = []
        while n_records and self._blocks:
            block = self._blocks.popleft()
            if block.n_records > n_records:
                sources = block.unpack()
                block = PackedSources(sources[:n_records])
                self._blocks.appendleft(PackedSources(sources[n_records:]))
            taken.append(block)
            n_records -= block.n_records
            self.n_waiting -= block.n_records
        return taken

    def put_back(self, blocks: Sequence[PackedSources], n_done: int) -> None:
        """Return to the front what was taken, but for its first `n_done` records."""
        self._blocks.extendleft(reversed(blocks))
        self.n_waiting += sum(block.n_records for block in blocks)
        self.take(n_done)

    def list_ahead(self, *, records: float = math.inf, seconds: float = math.inf) -> None:
        """List until so many records are waiting, or the time is up."""
        deadline = time.monotonic() + seconds
        while not self.listed_all and self.n_waiting < records and time.monotonic() < deadline:
            sources = list(itertools.islice(self._sources, BLOCK_RECORDS))
            self.listed_all = len(sources) < BLOCK_RECORDS
            if sources:
                self._blocks.append(PackedSources(sources))
                self.n_listed += len(sources)
                self.n_waiting += len(sources)
