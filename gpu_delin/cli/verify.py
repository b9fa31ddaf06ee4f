"""Show that two backends give the same answer, bit for bit."""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path

from gpu_delin.cli import options
from gpu_delin.devices import BACKENDS, open_device, resolve_backend
from gpu_delin.errors import UsageError
from gpu_delin.evaluation import verify
from gpu_delin.io import find_sources, open_records
from gpu_delin.record import Record, Rejected
from gpu_delin.stages.methods import METHOD_NAMES, load_method

BACKENDS_DIFFER = 3

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        metavar="INPUT",
        help="records or folders of them; default: a few generated ECGs",
    )
    parser.add_argument("--method", choices=METHOD_NAMES, help="default: every method")
    parser.add_argument(
        "--backend",
        choices=BACKENDS,
        default="auto",
        help="the backend to check; default: a GPU if there is one, else the CPU",
    )
    parser.add_argument(
        "--against",
        choices=BACKENDS[1:],
        default="reference",
        help="the backend to check it against; default: reference, which is slow",
    )
    parser.add_argument(
        "--params", type=Path, metavar="FILE.toml", help="values for the parameters of --method"
    )
    options.add_species_option(parser)
    options.add_read_options(parser)
    parser.epilog = f"The exit status is {BACKENDS_DIFFER} if the backends differ."


def main(args: argparse.Namespace) -> int:
    if args.params and not args.method:
        raise UsageError("--params needs --method, as each method has its own parameters")
    parameters = options.parameters_from(args)
    if args.method:
        load_method(args.method).parameters(parameters)  # refused before any work is done
    backends = resolve_backend(args.backend), resolve_backend(args.against)
    if backends[0] == backends[1]:
        raise UsageError(f"both backends are {backends[0]}: choose another with --against")

    source = "the input" if args.inputs else "generated ECGs"
    log.info("comparing %s with %s on %s", *map(_describe, backends), source)
    n_different = sum(map(_show, verify.compare_transforms(_records(args), backends)))
    for method in [args.method] if args.method else METHOD_NAMES:
        n_different += _show(
            verify.compare_method(method, _records(args), backends, parameters, args.species)
        )
    verdict = f"differ in {n_different} of these" if n_different else "agree bit for bit"
    print(f"{backends[0]} and {backends[1]} {verdict}")
    return BACKENDS_DIFFER if n_different else 0


def _records(args: argparse.Namespace) -> Iterator[Record | Rejected]:
    if not args.inputs:
        yield from verify.generated_records()
        return
    yield from open_records(find_sources(args.inputs), options.read_options_from(args))


def _describe(backend: str) -> str:
    hardware = "NumPy" if backend == "reference" else open_device(backend).describe()
    return f"{backend} ({hardware})"


def _show(outcome: verify.Outcome) -> bool:
    """Print an outcome, and return whether it is a difference."""
    print(
        f"{outcome.subject:<16}{'equal' if outcome.equal else 'DIFFERENT':<11}{outcome.detail}",
        flush=True,
    )
    return not outcome.equal
