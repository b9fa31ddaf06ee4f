"""Write one self-contained page about a result: counts, failures, distributions, doubtful ECGs."""

import argparse
import sys
from pathlib import Path

from gpu_delin.errors import UsageError
from gpu_delin.viz.plot.files import format_of, save


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="OUT", help="a folder that `run` wrote, or is writing")
    add("-o", "--out", required=True, type=Path, metavar="FILE.html", help="the page to write")
    add("--draw", type=int, default=6, metavar="N", help="doubtful records to draw (default: 6)")
    add("--input", nargs="+", type=Path, help="where the run's recordings are, if they have moved")


def main(args: argparse.Namespace) -> int:
    from gpu_delin.viz.report.page import make_page

    format_of(args.out, ("html", "htm"))
    if args.draw < 0:
        raise UsageError(f"--draw must be 0 or more, not {args.draw}")
    for path in args.input or ():
        if not path.exists():
            raise UsageError(f"--input {path} does not exist")
    save(args.out, make_page(args.result, args.input, args.draw).encode(errors="replace"))
    print(f"Wrote {args.out}.", file=sys.stderr)
    return 0
