"""Time gpu-delin beside its peers, on one thread. A whole run takes 10 to 20 minutes."""

import argparse
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import cache, partial
from pathlib import Path

from bench.pages import DOCS, replace_block
from bench.speed import previous, report
from bench.speed.parts import FROM_A_ZIP, PARTS, Contestant, Part
from bench.speed.rounds import Entry, compete
from bench.speed.targets import Process, available_targets
from bench.speed.workload import Workload
from gpu_delin.devices.host_libraries import INSTRUCTION_SETS

PAGE = DOCS / "speed.md"
CHART = DOCS / "images" / "speed.svg"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m bench.speed", description=__doc__)
    add = parser.add_argument
    add(
        "data", nargs="?", type=Path, help="a folder with ludb/ and mitdb/ (default: generated ECG)"
    )
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    add(
        "--only", nargs="+", metavar="WORD", help="rows with one of these in their name, and the 1×"
    )
    add("--targets", nargs="+", choices=(*INSTRUCTION_SETS, "cuda"))
    add("--seconds", type=float, default=3, help="CPU time to spend on a figure (default: 3)")
    add("--hours", type=float, default=24, help="of Holter; less is scaled up to a day")
    add("--write", action="store_true", help="put the tables and the chart into docs/")
    args = parser.parse_args()
    if args.write and (args.only or args.hours != 24):
        parser.error("--write needs whole tables: leave out --only and --hours")
    if not (args.seconds > 0 and args.hours >= 0.1):
        parser.error("--seconds must be above 0, and --hours at least 0.1")
    if args.targets and args.targets[0] == "cuda":
        parser.error("--targets starts with an instruction set, on which the peers run")
    if absent := set(args.targets or ()) - set(available_targets()):
        parser.error(f"this machine has no {', '.join(sorted(absent))}: leave it out of --targets")
    return args


def chosen(part: Part, args: argparse.Namespace) -> list[Contestant]:
    return [
        one
        for one in part.contestants
        if one.name == part.baseline or any(word in one.name for word in args.only or [""])
    ]


def measure(
    part: Part, args: argparse.Namespace, workload: Workload, process_for: Callable[..., Process]
) -> report.Figures:
    entries: dict[str, dict[str, Entry]] = {}
    for one in chosen(part, args):
        items, entries[one.name] = one.exercise.items(workload), {}
        for target in args.targets if one.role == "ours" else args.targets[:1]:
            if not (one.is_previous and target == "cuda"):
                process = process_for(
                    target, is_previous=one.is_previous, is_quiet=one.role == "peer"
                )
                entries[one.name][target] = Entry(
                    partial(process.lap, one.exercise), items, args.seconds
                )
    compete(
        [entry for row in entries.values() for entry in row.values()],
        lambda stage: print(f"{part.title}: {stage}", file=sys.stderr),
    )
    return {
        name: {target: entry.figure() for target, entry in row.items()}
        for name, row in entries.items()
    }


def main() -> None:
    args = parse_arguments()
    targets = args.targets = args.targets or available_targets()
    signals = "LUDB and MIT-BIH" if args.data else "generated"
    machine = f"{report.describe_machine(targets)} Signals: {signals}."
    print(machine)
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        workload = Workload(root, args.data, args.hours)
        workload.write_resting()
        contestants = [one for name in args.parts for one in chosen(PARTS[name], args)]
        if any(one.exercise is FROM_A_ZIP.exercise for one in contestants):
            workload.write_zips()
        if "holter" in args.parts:
            workload.write_holter()
        if any(one.is_previous for one in contestants):
            previous.build()

        @cache
        def process_for(target: str, **options: bool) -> Process:
            return stack.enter_context(closing(Process(target, **options)))

        for name in args.parts:
            figures = measure(PARTS[name], args, workload, process_for)
            table = report.table(PARTS[name], figures, targets)
            print(f"\n{table}", flush=True)
            if args.write:
                replace_block(PAGE, "machine", machine)
                replace_block(PAGE, name, table)
            if args.write and name == "records":
                CHART.parent.mkdir(exist_ok=True)
                report.draw_chart(CHART, PARTS[name], figures, targets[0])


if __name__ == "__main__":
    main()
