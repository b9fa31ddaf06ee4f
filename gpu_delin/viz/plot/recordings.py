"""Finding the recordings that a result was made of, without listing an archive if it can be."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from gpu_delin.errors import DelinError, UnreachableError
from gpu_delin.io import Source, find_candidates, find_sources
from gpu_delin.io.fingerprint import UNREADABLE, fingerprint_of, stamp_of
from gpu_delin.io.source import ReadOptions
from gpu_delin.store import layout, part_index
from gpu_delin.viz.plot.lookup import wfdb_record_in


class Recordings:
    def __init__(self, out: Path, moved_to: Sequence[str | Path] | None = None) -> None:
        """`moved_to` replaces the inputs of the run."""
        self._out, self._has_moved = out, bool(moved_to)
        manifest = layout.read_manifest(out)
        self._options = ReadOptions.among(manifest)
        commands = [manifest, *layout.read_history(out)]
        # Each command's inputs stay together, as records are named within them.
        runs = [moved_to] if moved_to else dict.fromkeys(tuple(c["inputs"]) for c in commands)
        self._runs: list[Sequence[str | Path]] = list(runs)
        self._listed: dict[str, Source] = {}
        self._listing = self._list()
        self._obstacle = ""

    def origin(self, name: str, part: str) -> part_index.Origin | None:
        return (part_index.read_origins(self._out, layout.part_name(part)) or {}).get(name)

    def find(self, name: str, origin: part_index.Origin | None) -> Source:
        if origin and not self._has_moved and (source := _source_at(origin.place, name)):
            return source
        if source := wfdb_record_in(Path(self._runs[0][0]), name):
            return source
        while name not in self._listed and (source := next(self._listing, None)):
            self._listed.setdefault(source.name, source)
        if name not in self._listed:
            raise DelinError(
                f"the file of {name} was not found{self._obstacle}. If it has moved, or its URL "
                "needs credentials, give --input to plot, view or report"
            )
        return self._listed[name]

    def has_changed(self, source: Source, origin: part_index.Origin | None) -> bool:
        if origin is None or stamp_of(source, self._options) == origin.stamp:
            return False
        return fingerprint_of(source, self._options)[1] not in (origin.content, UNREADABLE)

    def _list(self) -> Iterator[Source]:
        for inputs in self._runs:
            try:
                yield from find_candidates(inputs, Counter())
            except DelinError as error:
                self._obstacle = f" ({error})"


def _source_at(place: str, name: str) -> Source | None:
    try:
        for source in find_sources([place]):
            if source.row is None or f"/{name}".endswith(f"/{source.name}"):
                return source._replace(name=name)
    except UnreachableError:
        raise  # a listing would wait for that server again
    except DelinError:
        pass
    return None
