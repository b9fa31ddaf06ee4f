"""Review a result in the browser, or look through recordings and adjust a method as you watch."""

import argparse
import logging
import os
import sys
import webbrowser
from dataclasses import asdict
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING

from gpu_delin.cli import options
from gpu_delin.errors import UsageError
from gpu_delin.io import ReadOptions, find_sources
from gpu_delin.store import layout
from gpu_delin.wording import counted

if TYPE_CHECKING:
    from gpu_delin.viz.view.viewer import Viewer

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        metavar="OUT|INPUT",
        help="a folder that `run` wrote; or a record, folder or archive, or its URL",
    )
    options.add_input_option(parser)
    options.add_method_options(parser)
    options.add_species_option(parser)
    options.add_read_options(parser)
    add("--port", type=int, default=0, help="the port on 127.0.0.1 (default: any that is free)")
    add("--no-browser", action="store_true", help="only print the page's address")


def main(args: argparse.Namespace) -> int:
    from gpu_delin.viz.view.server import LOOPBACK, open_server

    viewer = _reviewer(args) if any(map(_is_result, args.inputs)) else _browser(args)
    server = open_server(viewer, args.port)
    address = f"http://{LOOPBACK}:{server.port}/"
    print(f"The viewer is at {address} (Ctrl+C stops it)", flush=True)
    if not args.no_browser and _has_screen():
        Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    server.serve_forever()  # returns on Ctrl+C
    return 0


def _is_result(given: str) -> bool:
    return all(os.path.exists(Path(given, name)) for name in (layout.MANIFEST, "records"))  # noqa: PTH110 (Path raises for a long URL)


def _browser(args: argparse.Namespace) -> "Viewer":
    from gpu_delin.viz.view.browsing import Browser
    from gpu_delin.viz.view.catalogue import Catalogue

    if args.input:
        raise UsageError(f"--input is for a result, and {layout.MANIFEST} was not found")
    catalogue = Catalogue(find_sources(args.inputs))
    return Browser(
        catalogue, options.read_options_from(args), options.engine_from(args, args.species)
    )


def _reviewer(args: argparse.Namespace) -> "Viewer":
    from gpu_delin.viz.view.reviewing import Reviewer

    if len(args.inputs) > 1:
        raise UsageError("give a result alone. If its recordings have moved, add --input")
    out = Path(args.inputs[0])
    manifest = layout.read_manifest(out)
    options.check_fit_result(args, manifest)
    stored = ReadOptions.among(manifest)
    for name, value in asdict(options.read_options_from(args)).items():
        if value not in (None, getattr(stored, name)):
            raise UsageError(f"a result is shown as it was stored: leave out --{name}")
    reviewer = Reviewer(out, options.inputs_from(args), args.backend)
    log.info("%s. Decisions go into %s.", counted(len(reviewer), "record"), out / layout.REVIEW)
    if n_lapsed := reviewer.n_lapsed():
        log.warning(
            "The decisions about %s no longer count: the recording or the settings differ.",
            counted(n_lapsed, "record"),
        )
    return reviewer


def _has_screen() -> bool:
    """Without one, `webbrowser` would hand the terminal to a text browser."""
    return sys.platform != "linux" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
