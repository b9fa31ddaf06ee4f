"""The layout of a stored result. docs/running.md describes it for users."""

import json
import os
import re
from pathlib import Path
from typing import Any

from gpu_delin.errors import DelinError
from gpu_delin.store.atomic import listing
from gpu_delin.tables.spec import FORMAT_VERSION

MANIFEST = "run.json"
HISTORY = "history"  # a JSON file for each command that saved rows
INDEX = "index"  # a file for each part: see part_index.py
REVIEW = "review.jsonl"  # reviewers' decisions, which no run touches: see review.py
PENDING = "_pending"  # work in progress: see transaction.py
EMPTY = "empty.parquet"  # no rows: it gives readers the schema before there is a part
PART_PREFIX = "part-"
FAILED = "failed"  # the failed rows of `records` lie apart, to be withdrawn when tried again
FAILED_SUFFIX = "-failed.parquet"
OUR_PART = re.compile(r"[0-9a-f]{12}-\d+")
_SUFFIXES = (".parquet", ".jsonl.gz")
_OUR_FILES = re.compile(
    rf"part-{OUR_PART.pattern}((-failed)?\.parquet|\.jsonl\.gz)|empty\.parquet|[0-9a-f]{{12}}\.json"
)

Folder = str | os.PathLike[str]


def is_ours(path: Path) -> bool:
    """Whether a file in a table or in the history has a name that we give."""
    return bool(_OUR_FILES.fullmatch(path.name))


def for_arrow(out: Folder) -> Path:
    """Arrow takes only paths in UTF-8, and would take a relative one like `run-18:30` for a URI."""
    path = Path(out).absolute()
    try:
        str(path).encode()
    except UnicodeEncodeError:
        raise DelinError(
            f"the path {os.fsencode(path)!r} is not UTF-8, as Arrow needs: use another folder"
        ) from None
    return path


def read_manifest(out: Folder) -> dict[str, Any]:
    """Return the content of run.json, or raise DelinError if this version cannot use it."""
    path = Path(out, MANIFEST)
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise DelinError(
            f"{out} has no {MANIFEST}: give a folder that `gpu-delin run` wrote"
        ) from None
    except OSError as error:
        raise DelinError(f"cannot read {path}: {error.strerror}") from error
    except ValueError:
        manifest = None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(version, int):
        raise DelinError(f"{path} is damaged or was not written by gpu-delin: use another folder")
    if version > FORMAT_VERSION:
        raise DelinError(
            f"{out} has format version {version}, and this gpu-delin knows versions up to "
            f"{FORMAT_VERSION}: upgrade gpu-delin"
        )
    return manifest


def read_history(out: Folder) -> list[dict[str, Any]]:
    """Return an entry for each command that saved rows, the oldest first."""
    paths = [path for path in Path(out, HISTORY).glob("*.json") if is_ours(path)]
    entries = [json.loads(path.read_bytes()) for path in paths]
    return sorted(entries, key=lambda entry: entry["started"])


def parts(out: Folder, table: str) -> list[Path]:
    """Return the files with a table's rows. One name holds the same records in every table."""
    return sorted((for_arrow(out) / table).glob(f"{PART_PREFIX}*.parquet"))


def part_path(out: Path, table: str, part: str) -> Path:
    """`table` may also be INDEX or FAILED."""
    if table == FAILED:
        return out / "records" / f"{PART_PREFIX}{part}{FAILED_SUFFIX}"
    return out / table / f"{PART_PREFIX}{part}{_SUFFIXES[table == INDEX]}"


def part_name(file: Folder) -> str:
    return Path(file).name.removeprefix(PART_PREFIX).partition(".")[0]


def part_names(out: Path, *tables: str) -> list[str]:
    """Name the parts that have a file in any of these folders."""
    files = (path.name for table in tables for path in listing(out / table))
    return sorted(
        {part_name(f) for f in files if f.startswith(PART_PREFIX) and f.endswith(_SUFFIXES)}
    )
