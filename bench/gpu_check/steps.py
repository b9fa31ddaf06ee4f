"""Check this node's GPU against the reference on real records, and time it."""

import argparse
import os
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from bench.gpu_check import checks, kernel_times, throughput
from bench.gpu_check.commands import Outcome, run_all
from bench.gpu_check.records import FULL, SMALL, Job
from gpu_delin.devices.cuda import usable_gpu
from gpu_delin.errors import DelinError
from gpu_delin.scheduling.resources import allowed_cpus
from gpu_delin.stages.methods import METHOD_NAMES

SCRIPT = Path(__file__).parents[2] / "scripts" / "gpu-check"
SANITIZERS = ("memcheck", "racecheck")
# A phase's steps, and its share of the time. What one leaves goes to the next.
PHASES = {("compile",): 2, ("verify", "tests", *SANITIZERS): 6, ("kernels",): 2, ("speed",): 6}
STEPS = [step for steps in PHASES for step in steps]
TIMED = ("kernels", "speed")  # these have the machine to themselves
# Each runs in a process of its own, so that a fault on the card or a hang costs only that one.
WORK = {
    "compile": checks.compile_kernels,
    "verify": checks.compare,
    "tests": checks.run_tests,
    **dict.fromkeys(SANITIZERS, checks.launch_every_kernel),
    "kernels": kernel_times.measure,
    "speed": throughput.measure,
}
SHOWN_LINES = 20  # of a step that failed
SUMMARY_WIDTH = 130


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/gpu-check", description=__doc__)
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="a folder or ZIP of ECGs; a sample is taken")
    add("--steps", nargs="+", choices=STEPS, default=STEPS, help="default: all")
    add("--methods", nargs="+", choices=METHOD_NAMES, default=METHOD_NAMES, help="default: all")
    add("--minutes", type=float, default=7.5, help="the limit for all steps (default: 7.5)")
    add("--logs", type=Path, metavar="FOLDER", help="keep each step's whole output there")
    add("--small", action="store_true", help="a few short records: its times mean nothing")
    add("--child", nargs=3, help=argparse.SUPPRESS)  # the step, its subject, a temporary folder
    args = parser.parse_args()
    if not args.data.exists():
        parser.error(f"{args.data} does not exist")
    return args


def main() -> int:
    args = parse_arguments()
    try:
        if not args.child:
            return check_node(args)
        step, subject, folder = args.child
        size = SMALL if args.small else FULL
        WORK[step](Job(args.data, size, tuple(args.methods), subject, Path(folder)))
        return 0
    except DelinError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        return 130


def check_node(args: argparse.Namespace) -> int:
    started = time.monotonic()
    machine = f"{usable_gpu()}, {allowed_cpus()} cores"
    print(machine, flush=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the steps are stopped too
    os.environ.update(PYTHONUNBUFFERED="1", OPENBLAS_NUM_THREADS="1")
    outcomes = []
    with tempfile.TemporaryDirectory(prefix="gpu-check-", ignore_cleanup_errors=True) as folder:
        for outcome in run_phases(args, Path(folder), started):
            outcomes.append(outcome)
            show(outcome)
    print(f"\n{machine}")
    for each in sorted(outcomes, key=lambda each: STEPS.index(each.name.split()[0])):
        summary = each.output.strip().rpartition("\n")[2][:SUMMARY_WIDTH]
        print(f"{each.name:<19}{each.verdict:<10}{each.seconds:4.0f} s  {summary}")
    n_bad = sum(not each.is_fine for each in outcomes)
    verdict = f"{n_bad} of {len(outcomes)} did not pass" if n_bad else "nothing failed"
    print(f"{verdict}, in {time.monotonic() - started:.0f} s")
    return 1 if n_bad else 0


def run_phases(args: argparse.Namespace, folder: Path, deadline: float) -> Iterator[Outcome]:
    logs = args.logs or folder
    logs.mkdir(parents=True, exist_ok=True)
    phases = {steps: share for steps, share in PHASES.items() if set(steps) & set(args.steps)}
    sanitizer = find_sanitizer()
    for steps, share in phases.items():
        deadline += 60 * args.minutes * share / sum(phases.values())
        commands = {}
        for step in filter(args.steps.__contains__, steps):
            if step in SANITIZERS and not sanitizer:
                yield Outcome(step, "skipped", 0, "compute-sanitizer is not installed")
                continue
            # CuPy learns from failing calls what the driver offers, so those are no errors.
            options = ["--tool", step, "--error-exitcode", "1", "--report-api-errors", "no"]
            prefix = [sanitizer, *options] if step in SANITIZERS else []
            subjects = {"verify": [*args.methods, "transforms"], "speed": args.methods}
            for subject in subjects.get(step, [""]):
                child = [sys.executable, SCRIPT, *sys.argv[1:], "--child", step, subject, folder]
                commands[f"{step} {subject}".strip()] = list(map(str, prefix + child))
        yield from run_all(commands, 1 if steps[0] in TIMED else allowed_cpus(), deadline, logs)


def find_sanitizer() -> str | None:
    toolkit = Path(os.environ.get("CUDA_PATH", "/usr/local/cuda"), "bin")
    return shutil.which("compute-sanitizer") or shutil.which(toolkit / "compute-sanitizer")


def show(outcome: Outcome) -> None:
    print(f"{outcome.name}: {outcome.verdict}")
    lines = outcome.output.splitlines()
    if not outcome.is_fine:
        print(*(f"    {line}" for line in lines[-SHOWN_LINES:]), sep="\n")
    elif outcome.name.startswith(TIMED):
        print(*(f"    {line}" for line in lines[:-1]), sep="\n")
    sys.stdout.flush()
