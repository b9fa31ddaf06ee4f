"""Reviewers' decisions about the records of a result.

The file is a log, with a line of JSON for each decision. Lines are only ever added, each by one
write, so that no writer undoes another and a crash can harm only the line that it cuts short.
A decision names the rows that it is about by a digest of the recording and the run's settings.
It stands for as long as the result has those rows, whatever runs have been made since.
"""

import hashlib
import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from gpu_delin.errors import DelinError, UsageError
from gpu_delin.store import layout, part_index
from gpu_delin.store.atomic import sync
from gpu_delin.store.reading import PART, read_table
from gpu_delin.tables.spec import SCHEMAS
from gpu_delin.wording import counted

ACCEPTED, REJECTED = "accepted", "rejected"
MAX_NOTE_LETTERS = 2000
COLUMNS = pa.schema({"review": pa.string(), "review_note": pa.string()})
REVIEWED_RECORDS = pa.unify_schemas([SCHEMAS["records"], COLUMNS])
_SETTINGS = (
    *("rows_version", "method", "parameters", "weights"),
    *("leads", "fs", "units", "beats", "species"),
)

log = logging.getLogger(__name__)


class Decision(NamedTuple):
    record: str
    review: str | None  # None takes a decision back, or leaves only a note
    note: str
    time: str
    rows: str  # the digest

    def checked(self) -> "Decision":
        if self.review not in (ACCEPTED, REJECTED, None):
            raise UsageError(f"a record is {ACCEPTED} or {REJECTED}, not {self.review!r}")
        texts = (self.record, self.note, self.time, self.rows)
        if not all(isinstance(text, str) and _is_unicode(text) for text in texts):
            raise UsageError("a note must be text")
        if len(self.note) > MAX_NOTE_LETTERS:
            raise UsageError(f"a note may have {MAX_NOTE_LETTERS:,} letters: shorten it")
        return self


class Review:
    """The log of a result. Other processes may be adding to it."""

    def __init__(self, out: layout.Folder) -> None:
        self._out, self.path = layout.for_arrow(out), Path(out, layout.REVIEW)
        self._manifest = layout.read_manifest(out)
        self._digests: dict[str, str] = {}
        self._latest: dict[str, dict[str, Decision]] = {}  # by record and digest
        self._size = 0
        self.schema = REVIEWED_RECORDS if self.path.exists() else SCHEMAS["records"]

    def add(self, decision: Decision) -> None:
        """Return once it would survive a power cut."""
        line = json.dumps(decision.checked()._asdict(), ensure_ascii=False).encode() + b"\n"
        try:
            with self.path.open("ab+", buffering=0) as file:
                file.seek(max(file.tell() - 1, 0))
                line = line if file.read(1) in (b"", b"\n") else b"\n" + line  # after a crash
                if file.write(line) != len(line):
                    raise OSError("the disk is full")
            sync(self.path)
            sync(self._out)
        except OSError as error:
            raise DelinError(f"cannot write {self.path}: {error.strerror or error}") from error

    def decisions(self) -> dict[str, dict[str, Decision]]:
        """Return the last decision for each record and digest, the newest last."""
        size = self.path.stat().st_size if self.path.exists() else 0
        if size != self._size:
            content = self.path.read_bytes() if size else b""
            decisions = [_parsed(line) for line in content.splitlines() if line.strip()]
            self._latest, self._size = {}, len(content)
            for decision in filter(None, decisions):
                own = self._latest.setdefault(decision.record, {})
                own.pop(decision.rows, None)
                own[decision.rows] = decision
            if n_damaged := decisions.count(None):
                log.warning("left out %s of %s", counted(n_damaged, "damaged line"), self.path)
        return self._latest

    def digests(self, names: Sequence[str], part: str) -> list[str]:
        """Say what the rows of these records of one part were made of."""
        if unknown := [name for name in names if name not in self._digests]:
            part = layout.part_name(part)
            origins = part_index.read_origins(self._out, part) or {}
            settings = [self._manifest.get(name) for name in _SETTINGS]
            for name in unknown:
                # Without a fingerprint, as in format 1, the rows are known by their part.
                recording = (name in origins and origins[name].content) or part
                text = json.dumps([recording, settings], sort_keys=True)
                self._digests[name] = hashlib.blake2b(text.encode(), digest_size=8).hexdigest()
        return [self._digests[name] for name in names]

    def standing(self, records: pa.Table) -> dict[str, Decision]:
        """Return the decisions that hold for these rows, which need the columns record and PART."""
        decisions, standing = self.decisions(), {}
        is_named = pc.is_in(records["record"], pa.array(decisions, pa.string()))
        named = records.select(["record", PART]).filter(is_named)
        by_part = named.group_by(PART).aggregate([("record", "list")])
        for part, names in zip(
            *by_part.select([PART, "record_list"]).to_pydict().values(), strict=True
        ):
            for name, digest in zip(names, self.digests(names, part), strict=True):
                if digest in decisions[name]:
                    standing[name] = decisions[name][digest]
        return standing

    def records(
        self, where: pc.Expression | None = None, parts: Sequence[str] | None = None
    ) -> pa.Table:
        """Read `records`, with COLUMNS if a review had begun when this was made."""
        if self.schema is not REVIEWED_RECORDS:
            return read_table(self._out, "records", None, where, parts)
        rows = read_table(self._out, "records", [*SCHEMAS["records"].names, PART], where, parts)
        standing = self.standing(rows)
        at = pc.index_in(rows["record"], pa.array(standing, pa.string()))
        review = pa.array([each.review for each in standing.values()], pa.string()).take(at)
        note = pa.array([each.note or None for each in standing.values()], pa.string()).take(at)
        # Flagged too, so that a filter on the flags alone leaves them out.
        rejected = pc.coalesce(pc.binary_join_element_wise(rows["flags"], REJECTED, ","), REJECTED)
        flags = pc.if_else(pc.equal(review, REJECTED).fill_null(False), rejected, rows["flags"])
        columns = dict(zip(rows.column_names, rows.columns, strict=True))
        columns |= {"flags": flags, "review": review, "review_note": note}
        return pa.table(columns, REVIEWED_RECORDS)


def _parsed(line: bytes) -> Decision | None:
    try:
        fields: Any = json.loads(line)
        return Decision(*(fields[name] for name in Decision._fields)).checked()
    except (ValueError, TypeError, KeyError):
        return None


def _is_unicode(text: str) -> bool:
    """JSON can spell half a character, which Arrow cannot hold."""
    return text.encode(errors="replace").decode() == text
