"""Options that several commands share."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpu_delin.cli.params import read_params
from gpu_delin.devices import BACKENDS
from gpu_delin.engine import Engine
from gpu_delin.errors import DelinError, UsageError
from gpu_delin.io import ReadOptions, find_sources
from gpu_delin.io.source import UNITS
from gpu_delin.record import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from gpu_delin.species import HUMAN, TIME_SCALES
from gpu_delin.stages.methods import DEFAULT_METHOD, METHOD_NAMES


def add_method_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method", choices=METHOD_NAMES, default=DEFAULT_METHOD, help="default: %(default)s"
    )
    parser.add_argument(
        "--backend",
        choices=BACKENDS,
        default="auto",
        help="all give the same rows; default: a GPU if there is one, else the CPU",
    )
    parser.add_argument(
        "--params", type=Path, metavar="FILE.toml", help="values for the method's parameters"
    )


def add_species_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--species", choices=TIME_SCALES, default=HUMAN, help="whose ECG it is; default: human"
    )


def add_read_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--leads",
        type=_names,
        metavar="NAMES",
        help="the signals to use, separated by commas; default: all that are ECG",
    )
    parser.add_argument(
        "--fs", type=_rate, metavar="HZ", help="the sampling rate of files that do not give one"
    )
    parser.add_argument("--units", choices=UNITS, help="the unit of files that do not give one")
    parser.add_argument(
        "--beats",
        metavar="EXTENSION",
        help="find the waves around the beats of the WFDB annotation file beside each record",
    )


def add_input_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--input",
        nargs="+",
        help="where a result's recordings are, if they have moved or their URL needs credentials",
    )


def inputs_from(args: argparse.Namespace) -> list[str] | None:
    if args.input:
        try:
            find_sources(args.input)
        except DelinError as error:
            raise UsageError(f"--input {error}") from error
    return args.input


def parameters_from(args: argparse.Namespace) -> dict[str, Any]:
    return read_params(args.params) if args.params else {}


def engine_from(args: argparse.Namespace, species: str = HUMAN, medians: bool = False) -> Engine:
    return Engine(args.method, parameters_from(args), args.backend, False, medians, species)


def check_fit_result(args: argparse.Namespace, manifest: Mapping[str, Any]) -> None:
    """Refuse options that would give other rows than a stored result has."""
    defaults = {"method": DEFAULT_METHOD, "params": None, "species": HUMAN, "beats": None}
    for name, default in defaults.items():
        if getattr(args, name) not in (default, manifest.get(name)):
            raise UsageError(f"a result is shown as it was stored: leave out --{name}")


def read_options_from(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions.among(vars(args))


def _names(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(",") if name.strip())
    if not names:
        raise argparse.ArgumentTypeError("name at least one lead, as in II,V1")
    return names


def _rate(text: str) -> float:
    try:
        if LOWEST_RATE_HZ <= float(text) <= HIGHEST_RATE_HZ:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a rate from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz"
    )
