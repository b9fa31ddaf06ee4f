"""Draw a record on ECG paper, with its waves shaded and its intervals in the margin."""

import argparse
import sys
from pathlib import Path

from gpu_delin.cli import options
from gpu_delin.errors import UsageError
from gpu_delin.io import ReadOptions, Source, open_record
from gpu_delin.record import Record
from gpu_delin.stages.methods import DEFAULT_METHOD
from gpu_delin.viz.plot.data import PlotData, delineate_span
from gpu_delin.viz.plot.files import PICTURE_FORMATS, format_of, save
from gpu_delin.viz.plot.layout import LAYOUTS, MAX_DURATION_S, choose_span, rhythm_lead
from gpu_delin.viz.plot.lookup import find_one, possible_names
from gpu_delin.viz.plot.stored import StoredResult


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="INPUT", help="a record; with --record, a folder or archive")
    add("-o", "--out", required=True, type=Path, metavar="FILE", help="a .png, .svg or .pdf file")
    add("--record", metavar="NAME", help="which record of INPUT, named as in a result")
    add("--start", type=float, default=0, metavar="S", help="seconds from the record's start")
    add(
        "--duration",
        type=float,
        metavar="S",
        help=f"seconds to draw, at most {MAX_DURATION_S} (default: 10)",
    )
    add(
        "--layout",
        choices=LAYOUTS,
        default="auto",
        help="standard: 12 leads in four columns over a rhythm strip; stacked: a row for each lead",
    )
    add("--result", type=Path, metavar="OUT", help="draw the waves that `run` stored in OUT")
    add("--reference", action="store_true", help="also draw the annotations beside the record")
    add(
        "--scalogram",
        nargs="?",
        const="",
        metavar="LEAD",
        help="also draw a lead's wavelet transform and masks (default: II, or the first lead)",
    )
    options.add_method_options(parser)
    options.add_species_option(parser)
    options.add_read_options(parser)


def main(args: argparse.Namespace) -> int:
    from gpu_delin.viz.plot.canvas import render
    from gpu_delin.viz.plot.reference import reference_waves
    from gpu_delin.viz.plot.scalogram import compute_scalogram
    from gpu_delin.viz.plot.sheet import draw_sheet

    file_format = format_of(args.out, PICTURE_FORMATS)
    source = find_one(args.input, args.record)
    record, span, findings = (_stored if args.result else _delineated)(source, args)
    reference = reference_waves(source) if args.reference else []
    scalogram = None
    if args.scalogram is not None:
        scalogram = compute_scalogram(record, span, _lead(record, args.scalogram), args.backend)
    sheet = draw_sheet(
        record, span, findings, layout=args.layout, reference=reference, scalogram=scalogram
    )
    save(args.out, render(sheet, file_format))
    print(f"Wrote {args.out}.", file=sys.stderr)
    return 0


def _delineated(source: Source, args: argparse.Namespace) -> tuple[Record, range, PlotData]:
    record = open_record(source, options.read_options_from(args))
    span = choose_span(record, args.start, args.duration)
    return record, span, delineate_span(record, span, options.engine_from(args, args.species))


def _stored(source: Source, args: argparse.Namespace) -> tuple[Record, range, PlotData]:
    result = StoredResult(args.result)
    if args.params or args.method not in (DEFAULT_METHOD, result.manifest["method"]):
        raise UsageError(
            "--result draws waves as they were stored: leave out --method and --params"
        )
    given = {name: value for name, value in vars(args).items() if value is not None}
    record = open_record(source, ReadOptions.among(result.manifest | given))
    span = choose_span(record, args.start, args.duration)
    name, part = result.locate(possible_names(source))
    return record, span, result.findings(name, part, record, span)


def _lead(record: Record, name: str) -> int:
    if not name:
        return rhythm_lead(record)
    names = [lead.casefold() for lead in record.leads]
    if name.casefold() not in names:
        raise UsageError(
            f"{record.name} has no lead {name!r}: choose from {', '.join(record.leads)}"
        )
    return names.index(name.casefold())
