"""What earlier runs did with a shard's records, and whether that still holds."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from gpu_delin.errors import DelinError
from gpu_delin.io import ReadOptions, Source
from gpu_delin.io.fingerprint import UNREADABLE, fingerprint_of, place_of, stamp_of
from gpu_delin.io.read_ahead import ahead
from gpu_delin.store import layout, repair
from gpu_delin.store.parquet import take_rows
from gpu_delin.store.part_index import Origin
from gpu_delin.store.shard import DIGEST_BYTES, Shard, digest
from gpu_delin.store.transaction import Transaction
from gpu_delin.wording import counted

log = logging.getLogger(__name__)

MAX_AMENDMENTS = 50_000  # held in memory before the parts are rewritten
_DONE = np.dtype([("part", "i4"), ("place_hash", "i8"), ("stamp", "u8"), ("content", "u8")])


class DoneIndex:
    """Picks the records that are still to do, and makes room for their rows.

    A part is changed only by a shard that holds all its records, and so has it to itself.
    But a file of failures is deleted whole before any record in it is tried, since other shards
    may be after the same file. Its records then simply are not done yet.
    """

    def __init__(self, transaction: Transaction, shard: Shard, options: ReadOptions) -> None:
        self.n_already_done = 0
        self._transaction, self._out, self._shard = transaction, transaction.out, shard
        self._options = options
        self._parts: list[str] = []
        self._shared: set[str] = set()  # parts with records of other shards
        keys, rows = bytearray(), [np.empty(0, _DONE)]  # a tenth of the size of a dictionary
        for part, origins in repair.intact_parts(transaction, shard):
            own = {name: origin for name, origin in origins.items() if shard.holds(name)}
            keys += b"".join(map(digest, own))
            done = ((len(self._parts), hash(o.place), o.stamp, o.content) for o in own.values())
            rows.append(np.fromiter(done, _DONE))
            self._parts.append(part)
            if len(own) < len(origins):
                self._shared.add(part)
        unsorted = np.frombuffer(keys, f"S{DIGEST_BYTES}")
        order = unsorted.argsort()
        self._keys, self._done = unsorted[order], np.concatenate(rows)[order]
        self._amendments: dict[str, dict[str, Origin | None]] = defaultdict(dict)
        self._n_amendments = 0
        self._changed: list[Source] = []
        self._failed_in = dict(self._own_failures())  # until they are met again
        self._withdrawn: dict[Path, pa.Table] = {}

    def still_to_do(self, sources: Iterable[Source]) -> Iterator[Source]:
        """Yield the records that are new, have failed, or have changed since they were done."""
        own = (source for source in sources if self._shard.holds(source.name))
        for source, (at, stamp) in ahead(self._place_and_stamp, own):
            if at is None:
                self._withdraw_failure(source.name)
                yield source
            elif self._is_unchanged(source, at, stamp):
                self.n_already_done += 1
            if self._n_amendments >= MAX_AMENDMENTS:
                yield from self._amend()
        yield from self._amend()

    def unclaimed_failures(self) -> Iterator[pa.Table]:
        """Give the rows that were withdrawn along with others, but are not among the inputs."""
        for table in self._withdrawn.values():
            names = table["record"].to_pylist()
            if rows := [i for i, name in enumerate(names) if name in self._failed_in]:
                yield take_rows(table, rows)

    def _place_and_stamp(self, source: Source) -> tuple[int | None, int]:
        at = self._find(source.name)
        return at, UNREADABLE if at is None else stamp_of(source, self._options)

    def _find(self, name: str) -> int | None:
        if not len(self._keys):
            return None
        at = int(self._keys.searchsorted(key := digest(name)))
        return at if self._keys[at : at + 1].tobytes() == key else None

    def _is_unchanged(self, source: Source, at: int, stamp_now: int) -> bool:
        """Read the content only if the stamp is new. A record that is unreadable keeps its rows."""
        number, place_hash, stamp, content = self._done[at].item()
        if stamp_now in (stamp, UNREADABLE):
            return True
        part = self._parts[number]
        now = Origin(place_of(source), *fingerprint_of(source, self._options))
        is_unchanged = now.content == content
        if not is_unchanged:
            self._check_replaceable(source, part, is_same_file=hash(now.place) == place_hash)
            self._changed.append(source)
        if part not in self._shared:
            self._amendments[part][source.name] = now if is_unchanged else None
            self._n_amendments += 1
        return is_unchanged

    def _check_replaceable(self, source: Source, part: str, is_same_file: bool) -> None:
        if not is_same_file:
            raise DelinError(
                f"{self._out} has a record {source.name} already, made from another recording "
                f"than {place_of(source)}. Give these inputs a folder of their own, or use "
                "--overwrite. To replace only its part, delete "
                f"{layout.part_path(self._out, 'records', part)} and run again"
            )
        if part in self._shared:
            raise DelinError(f"{source.name} has changed since it was done: run without --shard")

    def _amend(self) -> list[Source]:
        """Note new stamps, so that a copy is read only once, and take out what has changed."""
        changed, self._changed, self._n_amendments = self._changed, [], 0
        if changed:
            count = counted(len(changed), "changed record")
            log.warning("%s will be done again, beginning with %s", count, changed[0].name)
        while self._amendments:
            repair.amend_part(self._transaction, *self._amendments.popitem())
        return changed

    def _own_failures(self) -> Iterator[tuple[str, Path]]:
        for path in layout.parts(self._out, "records"):
            if path.name.endswith(layout.FAILED_SUFFIX):
                if not (names := repair.read_if_sound(path)["record"].to_pylist()):
                    path.unlink(missing_ok=True)
                yield from ((name, path) for name in names if self._shard.holds(name))

    def _withdraw_failure(self, name: str) -> None:
        path = self._failed_in.pop(name, None)
        if path is not None and path not in self._withdrawn:
            self._withdrawn[path] = repair.read_if_sound(path)
            path.unlink(missing_ok=True)
