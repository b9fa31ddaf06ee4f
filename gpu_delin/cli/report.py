"""Write one self-contained page about a result: counts, failures, distributions, flagged ECGs."""

import argparse
import sys
from pathlib import Path

from gpu_delin.cli import options
from gpu_delin.errors import UsageError
from gpu_delin.viz.plot.files import format_of, save


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="OUT", help="a folder that `run` wrote, or is writing")
    add("-o", "--out", required=True, type=Path, metavar="FILE.html", help="the page to write")
    add("--draw", type=int, default=6, metavar="N", help="flagged records to draw (default: 6)")
    options.add_input_option(parser)


def main(args: argparse.Namespace) -> int:
    from gpu_delin.viz.report.page import make_page

    format_of(args.out, ("html", "htm"))
    if args.draw < 0:
        raise UsageError(f"--draw must be 0 or more, not {args.draw}")
    save(
        args.out,
        make_page(args.result, options.inputs_from(args), args.draw).encode(errors="replace"),
    )
    print(f"Wrote {args.out}.", file=sys.stderr)
    return 0
