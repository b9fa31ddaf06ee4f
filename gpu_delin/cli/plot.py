"""Draw a record on ECG paper, with its waves shaded and its intervals in the margin."""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from gpu_delin.cli import options
from gpu_delin.errors import DelinError, UsageError
from gpu_delin.io import ReadOptions, Source, open_record
from gpu_delin.record import Record
from gpu_delin.viz.plot.data import Delineation, delineate, excerpt_around
from gpu_delin.viz.plot.files import PICTURE_FORMATS, format_of, save
from gpu_delin.viz.plot.layout import LAYOUTS, MM_PER_S, choose_span, choose_speed, rhythm_lead
from gpu_delin.viz.plot.lookup import find_one, possible_names
from gpu_delin.viz.plot.stored import StoredResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        help="seconds to draw (default: a page, which is 10 at 25 mm/s)",
    )
    speeds = ", ".join(f"{speed} for a {species}" for species, speed in MM_PER_S.items())
    add("--speed", type=float, metavar="MM_PER_S", help=f"the paper's speed (default: {speeds})")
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
    page = parser.add_mutually_exclusive_group().add_argument
    page("--medians", action="store_true", help="draw the median beats in place of a stretch")
    page("--trends", action="store_true", help="draw the whole record's rate, QTc and episodes")
    options.add_method_options(parser)
    options.add_species_option(parser)
    options.add_read_options(parser)


def main(args: argparse.Namespace) -> int:
    from gpu_delin.viz.plot.canvas import render

    file_format = format_of(args.out, PICTURE_FORMATS)
    _check_options(args)
    source = find_one(args.input, args.record)
    result = StoredResult(args.result) if args.result else None
    record, found = _stored(source, result, args) if result else _delineated(source, args)
    save(args.out, render(_draw(source, record, found, args), file_format))
    print(f"Wrote {args.out}.", file=sys.stderr)
    return 0


def _check_options(args: argparse.Namespace) -> None:
    of_stretch = {
        "--start": args.start != 0,
        "--duration": args.duration is not None,
        "--layout": args.layout != "auto",
        "--reference": args.reference,
        "--scalogram": args.scalogram is not None,
        "--speed": args.trends and args.speed is not None,
    }
    if (args.medians or args.trends) and (given := [o for o, on in of_stretch.items() if on]):
        page = "--medians" if args.medians else "--trends"
        raise UsageError(f"{page} is a page about the whole record: leave out {given[0]}")


def _span(record: Record, species: str, args: argparse.Namespace) -> range:
    return choose_span(record, choose_speed(species, args.speed), args.start, args.duration)


def _delineated(source: Source, args: argparse.Namespace) -> tuple[Record, Delineation]:
    record = open_record(source, options.read_options_from(args))
    engine = options.engine_from(args, args.species, args.medians)
    if args.medians or args.trends:
        return record, delineate(record, engine, with_waves=False)
    excerpt = excerpt_around(record, _span(record, args.species, args), engine)
    return record, delineate(record, engine, excerpt)


def _stored(
    source: Source, result: StoredResult, args: argparse.Namespace
) -> tuple[Record, Delineation]:
    options.check_fit_result(args, result.manifest)
    given = {name: value for name, value in vars(args).items() if value is not None}
    record = open_record(source, ReadOptions.among(asdict(result.read_options) | given))
    found = result.delineation(*result.locate(possible_names(source)), record)
    return record, result.with_medians(found, record, args.backend) if args.medians else found


def _draw(source: Source, record: Record, found: Delineation, args: argparse.Namespace) -> "Figure":
    from gpu_delin.viz.plot.median_sheet import draw_medians
    from gpu_delin.viz.plot.reference import NO_REFERENCE, reference_of
    from gpu_delin.viz.plot.scalogram import compute_scalogram
    from gpu_delin.viz.plot.sheet import draw_sheet
    from gpu_delin.viz.plot.trends import draw_trends

    if args.medians:
        return draw_medians(record, found, args.speed)
    if args.trends:
        return draw_trends(record, found)
    span = _span(record, found.species, args)
    reference = reference_of(source) if args.reference else NO_REFERENCE
    if args.reference and not reference.waves:
        raise DelinError(
            f"{source.name} has no reference annotations: they are read from beside a WFDB "
            "header on disk, outside archives"
        )
    scalogram = None
    if args.scalogram is not None:
        lead = _lead(record, args.scalogram)
        scalogram = compute_scalogram(record, span, lead, args.backend, found.time_scale)
    return draw_sheet(
        record,
        found,
        span,
        mm_per_s=args.speed,
        layout=args.layout,
        reference=reference,
        scalogram=scalogram,
    )


def _lead(record: Record, name: str) -> int:
    if not name:
        return rhythm_lead(record)
    names = [lead.casefold() for lead in record.leads]
    if name.casefold() not in names:
        raise UsageError(
            f"{record.name} has no lead {name!r}: choose from {', '.join(record.leads)}"
        )
    return names.index(name.casefold())
