"""Write a result as WFDB annotation files, as CSV tables, or as one wide table of features."""

import argparse
import sys
from pathlib import Path

from gpu_delin.errors import UsageError
from gpu_delin.tables.spec import SCHEMAS
from gpu_delin.wording import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="OUT", help="a folder that `run` wrote, or is writing")
    add(
        "--format",
        required=True,
        choices=("wfdb", "csv", "features"),
        help="wfdb: DEST/RECORD.delin with the fused waves; csv: DEST/TABLE.csv; "
        "features: a row for each record, in the file DEST, which ends in .parquet or .csv",
    )
    add("-o", "--out", required=True, type=Path, metavar="DEST", help="the folder or file to write")
    add(
        "--per-lead",
        action="store_true",
        help="wfdb: also a file for each lead, RECORD.delin0 for channel 0 and so on",
    )
    add("--tables", metavar="NAMES", help=f"csv: only these of {','.join(SCHEMAS)}")


def main(args: argparse.Namespace) -> int:
    from gpu_delin.export import export_annotations, export_csv, export_features

    if args.tables and args.format != "csv":
        raise UsageError("--tables goes with --format csv")
    if args.per_lead and args.format != "wfdb":
        raise UsageError("--per-lead goes with --format wfdb: the others have every lead")
    if args.format == "wfdb":
        n_records, n_files = export_annotations(args.result, args.out, per_lead=args.per_lead)
        written = f"{counted(n_files, 'annotation file')} for {counted(n_records, 'record')}"
    elif args.format == "features":
        written = f"the features of {counted(export_features(args.result, args.out), 'record')}"
    else:
        counts = export_csv(args.result, args.out, _table_names(args.tables))
        written = ", ".join(f"{table}.csv ({counted(n, 'row')})" for table, n in counts.items())
    print(f"Wrote {written} to {args.out}.", file=sys.stderr)
    return 0


def _table_names(listed: str | None) -> list[str] | None:
    if listed is None:
        return None
    names = [name.strip() for name in listed.split(",")]
    for name in names:
        if name not in SCHEMAS:
            raise UsageError(f"there is no table {name!r}: choose from {', '.join(SCHEMAS)}")
    return names
