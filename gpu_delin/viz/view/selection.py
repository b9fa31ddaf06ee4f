"""The records of a stored result, filtered and sorted. A column is read when it is asked for."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cpu_ref.types import Ints, Mask
from gpu_delin.analysis.episodes import KINDS
from gpu_delin.analysis.flags import FLAGS
from gpu_delin.errors import DelinError, UsageError
from gpu_delin.store import layout
from gpu_delin.store.reading import PART, read_table, whole_parts
from gpu_delin.store.review import ACCEPTED, REJECTED
from gpu_delin.tables.spec import RECORDS
from gpu_delin.viz.plot.data import has_flag
from gpu_delin.viz.view.catalogue import Query

SORTABLE = [name for name in RECORDS.schema.names if not RECORDS.is_text(name)]
NOT_DELINEATED = ("failed", "skipped")
ANY, NONE = "any", "none"


class ResultRecords:
    """The records that the result had when this was made, in the order of their names."""

    def __init__(self, out: Path, has_flags: bool) -> None:
        self._out, self._parts, self._has_flags = out, whole_parts(out), has_flags
        rows = read_table(out, "records", ["record", "status", "flags", PART], parts=self._parts)
        if not len(rows):
            raise DelinError(f"{out} has no record yet")
        is_ok = pc.equal(rows["status"], "ok")
        columns = {
            "record": rows["record"],
            "flags": pc.if_else(is_ok, rows["flags"], rows["status"]),  # format 1 has none
            "is_ok": is_ok,
            PART: rows[PART].combine_chunks().dictionary_encode(),
        }
        self.table = pa.table(columns).sort_by("record").combine_chunks()
        self.is_ok: Mask = self.table["is_ok"].to_numpy()
        self.is_flagged: Mask = self.table["flags"].is_valid().to_numpy() & self.is_ok
        self.values = lru_cache(maxsize=4)(self._values)

    def name(self, place: int) -> str:
        return self.table["record"][place].as_py()

    def part(self, place: int) -> str:
        return layout.part_name(self.table[PART][place].as_py())

    def among(self, names: pa.Array | pa.ChunkedArray) -> Mask:
        return pc.is_in(self.table["record"], names).to_numpy()

    @cached_property
    def by_flag(self) -> dict[str, Mask]:
        flags = (*FLAGS, *NOT_DELINEATED) if self._has_flags else NOT_DELINEATED
        each = {flag: has_flag(self.table["flags"], flag) for flag in flags}
        both = {ANY: self.is_flagged, NONE: self.is_ok & ~self.is_flagged}
        return both | each if self._has_flags else each

    @cached_property
    def by_episode(self) -> dict[str, Mask]:
        if not self._has_flags:
            return {}
        rows = read_table(self._out, "episodes", ["record", "kind"], parts=self._parts)
        each = {k: self.among(rows["record"].filter(pc.equal(rows["kind"], k))) for k in KINDS}
        return {ANY: np.logical_or.reduce(list(each.values()))} | each

    def select(self, query: Query, reviewed: Callable[[str], Mask]) -> Ints:
        """`reviewed` gives the records that are accepted, or rejected."""
        chosen = np.ones(len(self.table), bool)
        if query.text:
            chosen &= pc.match_substring(
                self.table["record"], query.text, ignore_case=True
            ).to_numpy()
        if query.flag:
            chosen &= _pick(self.by_flag, query.flag, "flag")
        if query.episode:
            chosen &= _pick(self.by_episode, query.episode, "episode")
        if query.review:
            by_review = {review: reviewed(review) for review in (ACCEPTED, REJECTED)}
            by_review[NONE] = self.is_ok & ~by_review[ACCEPTED] & ~by_review[REJECTED]
            chosen &= _pick(by_review, query.review, "decision")
        if not query.sort:
            return np.flatnonzero(chosen)[:: -1 if query.descending else 1]
        values = self.values(query.sort)
        if query.least is not None:
            chosen &= values >= query.least
        if query.most is not None:
            chosen &= values <= query.most
        places = np.flatnonzero(chosen)
        keys = -values[places] if query.descending else values[places]
        return places[np.argsort(keys, kind="stable")]  # nulls come last either way

    def _values(self, column: str) -> NDArray[np.float64]:
        if column not in SORTABLE:
            raise UsageError(f"`records` has no column of numbers named {column!r}")
        rows = read_table(self._out, "records", ["record", column], parts=self._parts)
        own = pc.index_in(self.table["record"], rows["record"])
        return rows[column].take(own).cast(pa.float64()).to_numpy()


def _pick(masks: dict[str, Mask], name: str, what: str) -> Mask:
    if name not in masks:
        raise UsageError(f"this result knows no {what} {name!r}")
    return masks[name]
