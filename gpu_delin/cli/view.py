"""Look through records in the browser, and adjust a method's parameters as you watch."""

import argparse
import os
import sys
import webbrowser
from threading import Thread

from gpu_delin.cli import options
from gpu_delin.io import find_sources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="a record, folder or archive, or its URL")
    options.add_method_options(parser)
    options.add_species_option(parser)
    options.add_read_options(parser)
    add("--port", type=int, default=0, help="the port on 127.0.0.1 (default: any that is free)")
    add("--no-browser", action="store_true", help="only print the page's address")


def main(args: argparse.Namespace) -> int:
    from gpu_delin.viz.view.catalogue import Catalogue
    from gpu_delin.viz.view.server import LOOPBACK, open_server
    from gpu_delin.viz.view.viewer import Viewer

    catalogue = Catalogue(find_sources(args.inputs))
    viewer = Viewer(
        catalogue, options.read_options_from(args), options.engine_from(args, args.species)
    )
    server = open_server(viewer, args.port)
    address = f"http://{LOOPBACK}:{server.port}/"
    print(f"The viewer is at {address} (Ctrl+C stops it)", flush=True)
    if not args.no_browser and _has_screen():
        Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    server.serve_forever()  # returns on Ctrl+C
    return 0


def _has_screen() -> bool:
    """Without one, `webbrowser` would hand the terminal to a text browser."""
    return sys.platform != "linux" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
