"""Time gpu-delin beside its peers, on one thread. A whole run takes about four minutes."""

import argparse
import sys
import tempfile
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from bench.pages import DOCS, replace_block
from bench.speed import report
from bench.speed.parts import PARTS, Part
from bench.speed.rounds import Entry, compete
from bench.speed.targets import Process, available_targets
from bench.speed.workload import Workload
from gpu_delin.devices.host_libraries import INSTRUCTION_SETS, supported_instruction_sets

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
    if absent := set(args.targets or ()) - {*supported_instruction_sets(), *available_targets()}:
        parser.error(f"this machine has no {', '.join(sorted(absent))}: leave it out of --targets")
    return args


def measure(
    part: Part,
    args: argparse.Namespace,
    workload: Workload,
    ours: dict[str, Process],
    peers: Process,
) -> report.Figures:
    best = next(iter(ours))
    processes = {"ours": ours, "share": {best: ours[best]}, "peer": {best: peers}}
    entries: dict[str, dict[str, Entry]] = {}
    for one in part.contestants:
        if one.name == part.baseline or any(word in one.name for word in args.only or [""]):
            items = one.exercise.items(workload)
            entries[one.name] = {
                target: Entry(partial(process.lap, one), items, args.seconds)
                for target, process in processes[one.role].items()
            }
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
    targets = args.targets or available_targets()
    signals = "LUDB and MIT-BIH" if args.data else "generated"
    machine = f"{report.describe_machine(targets)} Signals: {signals}."
    print(machine)
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        workload = Workload(root, args.data, args.hours)
        workload.write_resting()
        if "holter" in args.parts:
            workload.write_holter()
        ours = {target: stack.enter_context(closing(Process(target))) for target in targets}
        peers = stack.enter_context(closing(Process(targets[0])))
        for name in args.parts:
            figures = measure(PARTS[name], args, workload, ours, peers)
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
