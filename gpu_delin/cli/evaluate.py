"""Score a result against the reference annotations of a database."""

import argparse
import logging
import os
from pathlib import Path

from gpu_delin.errors import DelinError, UsageError
from gpu_delin.evaluation import PROTOCOLS, evaluate
from gpu_delin.evaluation.printing import as_json, as_text
from gpu_delin.io.text import read_text
from gpu_delin.tables.spec import FUSED_CHANNEL

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="OUT", help="a result folder, or waves as CSV")
    parser.add_argument(
        "database", type=Path, metavar="DATABASE", help="a folder of annotated WFDB records, or one"
    )
    parser.add_argument(
        "--protocol",
        choices=PROTOCOLS,
        help="the rules (default: the first that fits the database)",
    )
    parser.add_argument(
        "--records",
        metavar="FILE|NAMES",
        help="score only these: a file with one name a line, or names with commas between",
    )
    parser.add_argument(
        "--channel",
        type=int,
        default=FUSED_CHANNEL,
        metavar="N",
        help="judge this channel, counted from 0, in place of the fused result",
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of tables")


def main(args: argparse.Namespace) -> int:
    records = None if args.records is None else _record_names(args.records)
    evaluation = evaluate(args.result, args.database, args.protocol, records, args.channel)
    absent = evaluation.records_without_waves
    if len(absent) == evaluation.n_records:
        raise DelinError(
            f"{args.result} has no waves for any annotated record of {args.database}, such as "
            f"{absent[0]!r}: give it the result of a run on that database"
        )
    if absent:
        log.warning(
            "%d of %d records, such as %r, have no waves in the result and count as missed; "
            "--records limits the score to some",
            len(absent),
            evaluation.n_records,
            absent[0],
        )
    print(as_json(evaluation) if args.json else as_text(evaluation))
    return 0


def _record_names(option: str) -> list[str]:
    is_file = os.path.isfile(option)  # noqa: PTH113 (Path raises on a long list of names)
    entries = read_text(Path(option)).splitlines() if is_file else option.split(",")
    names = [entry.strip().removesuffix(".hea") for entry in entries if entry.strip()]
    if not names:
        raise UsageError(f"--records {option!r} names no record")
    return names
