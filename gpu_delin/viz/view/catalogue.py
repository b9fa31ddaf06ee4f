"""The records that the viewer may open. A request names one by its place here, never by a path."""

from collections.abc import Iterator
from itertools import islice
from threading import Thread

from gpu_delin.errors import DelinError
from gpu_delin.io import Source

AT_ONCE = 1000


class Catalogue:
    """Lists the first records at once, and the rest of a large archive while the page is in use."""

    def __init__(self, sources: Iterator[Source]) -> None:
        self.sources = list(islice(sources, AT_ONCE))
        if not self.sources:
            raise DelinError("the input holds no record")
        self.complete = len(self.sources) < AT_ONCE
        if not self.complete:
            Thread(target=self._list_the_rest, args=(sources,), daemon=True).start()

    def search(self, text: str, most: int) -> list[tuple[int, str]]:
        """Return the places and names of the records whose name holds `text`, in any case."""
        text = text.casefold()
        names = enumerate(source.name for source in self.sources)
        return list(
            islice(((place, name) for place, name in names if text in name.casefold()), most)
        )

    def _list_the_rest(self, sources: Iterator[Source]) -> None:
        try:
            for source in sources:
                self.sources.append(source)
        finally:
            self.complete = True
