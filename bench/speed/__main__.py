"""Time gpu-delin beside its peers, on one thread. A whole run takes about four minutes."""

import argparse
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from bench.pages import DOCS, replace_block
from bench.speed import report
from bench.speed.parts import PARTS, Part
from bench.speed.targets import Process, available_targets
from bench.speed.workload import Workload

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
    add("--targets", nargs="+", choices=("avx512", "avx2", "baseline", "cuda"))
    add("--seconds", type=float, default=2, help="CPU time to spend on a figure (default: 2)")
    add("--hours", type=float, default=24, help="of Holter; less is scaled up to a day")
    add("--write", action="store_true", help="put the tables and the chart into docs/")
    args = parser.parse_args()
    if args.write and (args.only or args.hours != 24):
        parser.error("--write needs whole tables: leave out --only and --hours")
    if args.targets and args.targets[0] == "cuda":
        parser.error("--targets starts with an instruction set, on which the peers run")
    return args


def measure(
    part: Part, words: list[str], workload: Workload, ours: dict[str, Process], peers: Process
) -> report.Figures:
    best = next(iter(ours))
    processes = {"ours": ours, "share": {best: ours[best]}, "peer": {best: peers}}
    figures = {}
    for contestant in part.contestants:
        if contestant.name == part.baseline or any(word in contestant.name for word in words):
            print(f"{part.title}: {contestant.name}", file=sys.stderr)
            figures[contestant.name] = {
                target: process.measure(contestant, workload)
                for target, process in processes[contestant.role].items()
            }
    return figures


def main() -> None:
    args = parse_arguments()
    targets = args.targets or available_targets()
    signals = "LUDB and MIT-BIH" if args.data else "generated"
    machine = f"{report.describe_machine(targets)} Signals: {signals}."
    print(machine)
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        workload = Workload(root, args.data, args.hours, args.seconds)
        workload.write_resting()
        if "holter" in args.parts:
            workload.write_holter()
        ours = {target: stack.enter_context(closing(Process(target))) for target in targets}
        peers = stack.enter_context(closing(Process(targets[0])))
        for name in args.parts:
            figures = measure(PARTS[name], args.only or [""], workload, ours, peers)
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
