"""The command `gpu-delin`. Each subcommand is a module with `add_arguments` and `main`."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from gpu_delin import __version__
from gpu_delin.errors import DelinError, UsageError

COMMANDS = {
    "run": "delineate records and store the result as Parquet",
    "demo": "try it on a small generated archive and one real ECG",
    "export": "write a result as WFDB annotations, CSV or a table of features",
    "plot": "draw a record and its waves on ECG paper",
    "view": "review a result, or browse records and adjust parameters, in a local page",
    "report": "sum up a result in one HTML page",
    "evaluate": "score a result against a database's annotations",
    "verify": "show that two backends give the same answer",
    "info": "list backends, devices and versions",
}
COULD_NOT_RUN, WRONG_USAGE, INTERRUPTED = 1, 2, 130

# Read when the libraries are imported, here and in our workers.
LIBRARY_DEFAULTS = {
    # Our matrices are small, and idle BLAS threads count against a job's share of CPUs.
    "OPENBLAS_NUM_THREADS": "1",
    # Arrow's own allocator holds freed memory for a time, so a longer record would peak higher.
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}


def main(argv: Sequence[str] | None = None) -> int:
    for name, value in LIBRARY_DEFAULTS.items():
        os.environ.setdefault(name, value)
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _parser(words[0] if words else None)
    if not words:
        parser.print_help(sys.stderr)
        return WRONG_USAGE
    args = parser.parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit its encoding
    try:
        with _logging_to_stderr():
            status = int(args.main(args))
        print(end="", flush=True)  # a closed pipe must show here, not at exit
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would complain
        return COULD_NOT_RUN
    except (DelinError, OSError) as error:
        print(f"gpu-delin: error: {error}", file=sys.stderr)
        return WRONG_USAGE if isinstance(error, UsageError) else COULD_NOT_RUN
    except KeyboardInterrupt:
        return INTERRUPTED


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    log = logging.getLogger("gpu_delin")
    handler, level = logging.StreamHandler(sys.stderr), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    """Only the chosen command's module is imported."""
    parser = argparse.ArgumentParser(
        prog="gpu-delin",
        description="Find every P wave, QRS complex and T wave in ECG archives.",
        epilog="Exit status: 0 done, 1 could not run, 2 wrong usage, "
        "3 done but some records failed or, in verify, the backends differ.",
    )
    parser.add_argument("--version", action="version", version=f"gpu-delin {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # An abbreviated flag would stop working when a later release adds one like it.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    return parser
