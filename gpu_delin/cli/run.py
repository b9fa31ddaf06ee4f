"""Delineate records into a folder of Parquet tables, or go on with one."""

import argparse
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import FrameType

from gpu_delin.cli import options
from gpu_delin.scheduling import Summary, run
from gpu_delin.scheduling.progress import per_second
from gpu_delin.store.shard import Shard
from gpu_delin.wording import by_extension, counted

SOME_FAILED = 3
STOPPED_BY_SIGNAL = 128  # plus its number, as in a shell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="a record, folder or archive, or its URL")
    add("-o", "--out", required=True, type=Path, help="folder of the result; an old one is resumed")
    options.add_method_options(parser)
    options.add_species_option(parser)
    options.add_read_options(parser)
    add("--points", action="store_true", help="also write the points of each wave's shape")
    add("--medians", action="store_true", help="also write each lead's median beat")
    add("--overwrite", action="store_true", help="delete the result in OUT and start again")
    add("--shard", default="0/1", metavar="I/N", help="do only share I of N, counted from 0")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="local processes (default: one for each allowed CPU)",
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="address or scheduler file of a Dask cluster to use"
    )


def main(args: argparse.Namespace) -> int:
    try:
        with _stopping_on_signals():
            summary = _run(args)
    except _Stopped as stop:
        again = "the same command" + " without --overwrite" * args.overwrite
        print(f"Stopped. What is in {args.out} is kept: run {again} to go on.", file=sys.stderr)
        return STOPPED_BY_SIGNAL + stop.signal
    print(_closing_words(summary, args.out), file=sys.stderr)
    return SOME_FAILED if summary.failed else 0


def _run(args: argparse.Namespace) -> Summary:
    shard, read = Shard.parse(args.shard), options.read_options_from(args)
    params = options.parameters_from(args)
    with ExitStack() as stack:
        client = None
        if args.scheduler is not None:
            from gpu_delin.scheduling.dask_cluster import connect

            client = stack.enter_context(connect(args.scheduler))
        return run(
            args.inputs,
            args.out,
            method=args.method,
            backend=args.backend,
            params=params,
            leads=read.leads,
            fs=read.fs,
            units=read.units,
            beats=read.beats,
            points=args.points,
            medians=args.medians,
            species=args.species,
            workers=args.workers,
            client=client,
            shard=shard,
            overwrite=args.overwrite,
        )


def _closing_words(summary: Summary, out: Path) -> str:
    tried = summary.ok + summary.failed + summary.skipped
    if not tried:
        return f"Nothing to do: {counted(summary.already_done, 'record')} already in {out}."
    counts = [f"{summary.ok:,} ok"]
    counts += [f"{summary.failed:,} failed"] * bool(summary.failed)
    counts += [f"{summary.skipped:,} skipped (no ECG)"] * bool(summary.skipped)
    rate = per_second(tried / summary.seconds)
    lines = [
        f"{counted(tried, 'record')} in {summary.seconds:.1f} s ({rate}): {', '.join(counts)}."
    ]
    if summary.already_done:
        lines.append(f"{counted(summary.already_done, 'record')} had been done before.")
    if summary.other_files:
        lines.append(f"Files of other kinds were passed over: {by_extension(summary.other_files)}.")
    lines.append(f"The tables are in {out}.")
    if summary.failed:
        lines.append(f"{out / 'records'} says why each one failed. A new run tries them again.")
    return "\n".join(lines)


class _Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.signal = number


@contextmanager
def _stopping_on_signals() -> Iterator[None]:
    """Unwind on the first signal. A second ends the process at once, which is safe too."""

    def stop(number: int, frame: FrameType | None) -> None:
        for each in before:
            signal.signal(each, signal.SIG_DFL)
        raise _Stopped(number)

    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    for number in before:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
