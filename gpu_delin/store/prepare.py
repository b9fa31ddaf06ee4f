"""Making an output folder ready: creating it, checking that a run fits it, or clearing it."""

import dataclasses
import platform
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np
import pyarrow as pa

import gpu_delin
from gpu_delin.errors import DelinError
from gpu_delin.io import without_credentials
from gpu_delin.store import layout
from gpu_delin.store.atomic import listing, place_first, sync, write_json
from gpu_delin.store.parquet import write_empty
from gpu_delin.store.settings import Settings
from gpu_delin.store.shard import Shard
from gpu_delin.store.transaction import Transaction
from gpu_delin.tables.spec import FORMAT_VERSION, ROWS_VERSION, SCHEMAS

_FOLDERS = (*SCHEMAS, layout.INDEX, layout.HISTORY)
_CLEARING = "clearing"  # this file in _pending says that an --overwrite was cut short


@cache
def versions() -> dict[str, str]:
    return {
        "gpu-delin": gpu_delin.__version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "pyarrow": pa.__version__,
        "pywavelets": metadata.version("pywavelets"),  # pywt.__version__ can be a release behind
    }


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@contextmanager
def working_in(
    out: Path, settings: Settings, inputs: Sequence[str], shard: Shard, overwrite: bool
) -> Iterator[Transaction]:
    """Open a session that has the shard's records to itself, in a folder fit for its rows."""
    clearing = out / layout.PENDING / _CLEARING
    if clearing.exists():
        if shard.total > 1:
            raise DelinError(f"an --overwrite of {out} was cut short: run once without --shard")
        overwrite = True
    elif _holds_result(out) and not overwrite:
        _check_same_rows(out)  # before a wrong command can stop a right one
        _check_same_settings(out, settings)
        _check_no_folder_is_gone(out, settings)
    transaction = Transaction.open(out, shard)
    try:
        transaction.take_over(shard)
        if overwrite:
            clearing.touch()
            _clear(out)
            clearing.unlink(missing_ok=True)
        _create(transaction, settings, inputs)
        yield transaction
    finally:
        with suppress(DelinError):  # the next run will close it, and this must hide no error
            transaction.close()
        if shard.total == 1:  # else another task may be about to open a session in it
            with suppress(OSError):
                (out / layout.PENDING).rmdir()


def in_first_order(inputs: Sequence[str], out: Path) -> list[str]:
    """Put first the inputs that earlier runs had, in their order, so that records keep their names.

    Of two records with one name, the earlier input's keeps it.
    """
    if not (out / layout.MANIFEST).exists():
        return list(inputs)
    commands = [layout.read_manifest(out), *layout.read_history(out)]
    known = dict.fromkeys(path for command in commands for path in command["inputs"])
    ranks = {path: rank for rank, path in enumerate(known)}
    return sorted(inputs, key=lambda path: ranks.get(without_credentials(path), len(ranks)))


def _holds_result(out: Path) -> bool:
    """Tell our result from a new folder, and refuse one with others' files in our places."""
    if out.exists() and not out.is_dir():
        raise DelinError(f"{out} is a file: the output is a folder")
    # In this order, because a task beside us would create run.json before any of these.
    taken = [name for name in _FOLDERS if _is_taken(out / name)]
    if (out / layout.MANIFEST).exists():
        layout.read_manifest(out)
        return True
    if taken:
        raise DelinError(
            f"{out / taken[0]} is not empty, and there is no {layout.MANIFEST} to say that "
            "gpu-delin wrote it: use another folder"
        )
    return False


def _is_taken(path: Path) -> bool:
    return path.is_file() or bool(listing(path))


def _check_same_settings(out: Path, settings: Settings) -> None:
    if differences := settings.differences(layout.read_manifest(out)):
        raise DelinError(
            f"{out} was made with {'; '.join(differences)}. Use the same settings to go on, "
            "another folder, or --overwrite to start again"
        )


def _check_same_rows(out: Path) -> None:
    """One folder has one writer: no mixture of columns, or of what a column means."""
    manifest = layout.read_manifest(out)
    if (manifest["format_version"], manifest.get("rows_version")) != (FORMAT_VERSION, ROWS_VERSION):
        raise DelinError(
            f"{out} was made by gpu-delin {manifest['versions']['gpu-delin']}, whose rows differ "
            f"from those of {gpu_delin.__version__}. It can still be read. Finish it with that "
            "version, use another folder, or --overwrite to start again"
        )


def _check_no_folder_is_gone(out: Path, settings: Settings) -> None:
    """Every part would count as damaged, and what is left of the result would be deleted."""
    for name in (*settings.tables, layout.INDEX) if layout.parts(out, "records") else ():
        if not (out / name).is_dir():
            raise DelinError(f"{out / name} is gone: bring it back, or use --overwrite")


def _clear(out: Path) -> None:
    for name in _FOLDERS:
        for path in listing(out / name):
            if layout.is_ours(path):
                path.unlink(missing_ok=True)
        with suppress(OSError):  # it stays if the user keeps something in it
            (out / name).rmdir()
    (out / layout.MANIFEST).unlink(missing_ok=True)


def _create(transaction: Transaction, settings: Settings, inputs: Sequence[str]) -> None:
    """Add whatever is missing of an empty result. Other shards may be doing the same."""
    out, draft = transaction.out, transaction.draft
    if not (out / layout.MANIFEST).exists():
        made = {"created": timestamp(), "inputs": list(map(str, inputs)), "versions": versions()}
        form = {"format_version": FORMAT_VERSION, "rows_version": ROWS_VERSION}
        write_json(draft, form | dataclasses.asdict(settings) | made)
        place_first(draft, out / layout.MANIFEST)
    _check_same_rows(out)
    _check_same_settings(out, settings)
    (out / layout.INDEX).mkdir(exist_ok=True)
    for table in settings.tables:
        if not (out / table / layout.EMPTY).exists():
            write_empty(draft, table)
            sync(draft)
            (out / table).mkdir(exist_ok=True)
            place_first(draft, out / table / layout.EMPTY)
