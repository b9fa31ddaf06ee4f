"""The viewer for a stored result, which shows its rows and takes decisions about them."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, partial
from pathlib import Path
from threading import RLock

import pyarrow as pa

from cpu_ref.types import Ints, Mask
from gpu_delin.errors import DelinError, RecordError, UsageError
from gpu_delin.io import Source
from gpu_delin.store.part_index import Origin
from gpu_delin.store.prepare import timestamp
from gpu_delin.store.reading import PART
from gpu_delin.store.review import MAX_NOTE_LETTERS, Decision, Review
from gpu_delin.viz.plot.data import WHOLE_UP_TO_S, Delineation, is_quick, reader_of, touching
from gpu_delin.viz.plot.recordings import Recordings
from gpu_delin.viz.plot.stored import StoredResult
from gpu_delin.viz.view.catalogue import Query
from gpu_delin.viz.view.selection import SORTABLE, ResultRecords
from gpu_delin.viz.view.viewer import Choice, Json, Viewer

CHANGED = "These are not the files that the run read: the waves may be another recording's."


class OutdatedError(DelinError):
    """The page did not know what is there now."""


class Reviewer(Viewer):
    def __init__(self, out: Path, moved_to: Sequence[str] | None, backend: str) -> None:
        self._result = result = StoredResult(out)
        super().__init__(result.read_options, result.method, result.species)
        self._backend, self._recordings = backend, Recordings(out, moved_to)
        self._records, self._review = ResultRecords(out, result.has_flags), Review(out)
        self._deciding = RLock()
        self._selected = lru_cache(maxsize=8)(partial(self._records.select, reviewed=self._among))
        self._rows = lru_cache(maxsize=2)(self._read_rows)
        self._origin = lru_cache(maxsize=2)(self._read_origin)

    def __len__(self) -> int:
        return len(self._records.table)

    def setup(self) -> Json:
        def counts(masks: dict[str, Mask]) -> list[tuple[str, int]]:
            return [(name, int(mask.sum())) for name, mask in masks.items()]

        result = {
            "name": self._result.out.resolve().name,
            "flags": counts(self._records.by_flag),
            "episodes": counts(self._records.by_episode),
            "sortable": SORTABLE,
            "maxNote": MAX_NOTE_LETTERS,
        }
        return super().setup() | {"result": result}

    def n_lapsed(self) -> int:
        """Count the records whose decisions are all about rows that the result no longer has."""
        with self._deciding:
            return len(self._review.decisions()) - len(self._review.standing(self._records.table))

    def listing(self, query: Query, place: int, first: int | None) -> Json:
        with self._deciding:
            named = self._records.among(pa.array(self._review.decisions(), pa.string()))
            places = self._select(query)
            standing = self._standing(places[named[places]]).values()
        n_decided = sum(decision.review is not None for decision in standing)
        return super().listing(query, place, first) | {"decided": n_decided}

    def describe(self, place: int) -> Json:
        described = super().describe(place)
        if self._records.is_ok[place]:
            described |= self._decision(place)
        if "error" not in described:
            with self._lock:
                has_changed = self._recordings.has_changed(
                    self._opened(place).source, self._origin(place)
                )
            described["warning"] = CHANGED if has_changed else None
        return described

    def decide(self, place: int, wish: Json) -> Json:
        """Save a decision, if the page saw these rows and the last decision about them."""
        if not self._records.is_ok[place]:
            raise UsageError("a record that was not delineated has nothing to decide about")
        name = self._records.name(place)
        with self._deciding:
            self._result.rows(name, self._records.part(place), "records", None)  # are they there?
            now = self._decision(place)
            if (wish.get("name"), wish.get("rows")) != (name, now["rows"]):
                raise OutdatedError("this page shows another result: load it again")
            if wish.get("decision") != now["decision"]:
                raise OutdatedError(f"{name} has just been decided elsewhere: see what it says now")
            review, note = wish.get("review"), wish.get("note", "")
            self._review.add(Decision(name, review, note, timestamp(), now["rows"]))
            return self._decision(place)

    def _decision(self, place: int) -> Json:
        name = self._records.name(place)
        with self._deciding:
            (digest,) = self._review.digests([name], self._records.part(place))
            made = self._review.decisions().get(name, {})
        lapsed = list(made.values())[-1] if made and digest not in made else None
        return {
            "rows": digest,
            "decision": made[digest]._asdict() if digest in made else None,
            "lapsed": lapsed and lapsed._asdict(),
        }

    def _standing(self, places: Ints) -> dict[str, Decision]:
        with self._deciding:
            return self._review.standing(self._records.table.select(["record", PART]).take(places))

    def _among(self, review: str) -> Mask:
        with self._deciding:
            standing = self._review.standing(self._records.table)
        names = [name for name, decision in standing.items() if decision.review == review]
        return self._records.among(pa.array(names, pa.string()))

    def _select(self, query: Query) -> Ints:
        return self._selected(query)

    def _flagged(self, places: Ints) -> Ints:
        return places[self._records.is_flagged[places]]

    def _entries(self, places: Ints, query: Query) -> list[Json]:
        standing, entries = self._standing(places), []
        for place, row in zip(
            places.tolist(), self._records.table.take(places).to_pylist(), strict=True
        ):
            decision = standing.get(row["record"])
            value = self._records.values(query.sort)[place] if query.sort else math.nan
            entries.append(
                {
                    "place": place,
                    "name": row["record"],
                    "flags": row["flags"],
                    "value": None if math.isnan(value) else value,
                    "review": decision and decision.review,
                    "note": decision and decision.note,
                }
            )
        return entries

    def _source(self, place: int) -> Source:
        name = self._records.name(place)
        if not self._records.is_ok[place]:
            part = self._records.part(place)
            (row,) = self._result.rows(name, part, "records", None).to_pylist()
            raise RecordError(f"{row['status']}: {row['message']}")
        return self._recordings.find(name, self._origin(place))

    def _delineation(self, place: int, span: range, choice: Choice | None) -> Delineation:
        """Waves are kept in memory by the hour."""
        hour = round(WHOLE_UP_TO_S * self._opened(place).record.fs)
        return self._rows(place, range(span.start // hour * hour, -(-span.stop // hour) * hour))

    def _whole(self, place: int, choice: Choice | None) -> Delineation:
        return self._delineation(place, range(1), choice)

    def _with_medians(
        self, place: int, choice: Choice | None, may_wait: bool
    ) -> Delineation | None:
        record, result = self._opened(place).record, self._result
        if result.has_flags and not (result.has_medians or is_quick(record) or may_wait):
            return None
        return result.with_medians(self._whole(place, choice), record, self._backend)

    def _read_rows(self, place: int, span: range) -> Delineation:
        name, part = self._records.name(place), self._records.part(place)

        @cache
        def table(named: str) -> pa.Table:
            return self._result.rows(
                name, part, named, touching(span) if named == "waves" else None
            )

        found = Delineation.of(self._method, self._species, reader_of(table))
        found.check_is_of(self._opened(place).record)
        return found

    def _read_origin(self, place: int) -> Origin | None:
        return self._recordings.origin(self._records.name(place), self._records.part(place))
