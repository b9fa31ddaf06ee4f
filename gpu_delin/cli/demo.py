"""Run the main job on a small generated archive and one real ECG, and draw the result."""

import argparse
import shlex
import textwrap
from pathlib import Path

from gpu_delin.cli import options, run
from gpu_delin.stages.methods import DEFAULT_METHOD

SHOWN_COLUMNS = ["record", "n_beats", "n_ventricular", "heart_rate_bpm", "qrs_ms", "qt_ms", "flags"]
SHOWN_ROWS = [0, 1, -3, -2, -1]  # by name: two plain records, and the three that are drawn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        default=Path("gpu-delin-demo"),
        metavar="FOLDER",
        help="where the archive, the result and the pictures go (default: %(default)s)",
    )
    options.add_method_options(parser)


def main(args: argparse.Namespace) -> int:
    from gpu_delin import demo

    options.engine_from(args)  # a wrong parameter or backend is refused before anything is written
    archive, out = args.out / "archive", args.out / "result"
    demo.claim(args.out)
    demo.write_demo_archive(archive)
    print(f"Wrote {archive}:\n{textwrap.indent(demo.CONTENTS, '  ')}")

    reading = [str(archive), "--fs", str(demo.REAL_FS), *_method_words(args)]
    if status := _run([*reading, "--medians", "-o", str(out), "--overwrite"]):
        return status
    print(f"\n{_some_records(out)}\n")

    print("To look further:")
    print(f"  {_command('view', str(out))}")
    print(f"  {_command('report', str(out), '-o', str(args.out / 'report.html'))}\n")
    for file, (subject, name, medians) in demo.PICTURES.items():
        demo.draw(out, name, medians, args.out / file)
        print(f"Picture of {subject}: {args.out / file}")
    return 0


def _method_words(args: argparse.Namespace) -> list[str]:
    """Spell out the options that are not at their defaults."""
    words = ["--method", args.method] if args.method != DEFAULT_METHOD else []
    words += ["--backend", args.backend] if args.backend != "auto" else []
    return words + (["--params", str(args.params)] if args.params else [])


def _run(words: list[str]) -> int:
    """Show a `run` command, and carry out those very words."""
    print(f"$ {_command('run', *words)}", flush=True)
    parser = argparse.ArgumentParser()
    run.add_arguments(parser)
    return run.main(parser.parse_args(words))


def _command(*words: str) -> str:
    return shlex.join(["gpu-delin", *words])


def _some_records(out: Path) -> str:
    import gpu_delin

    records = gpu_delin.open(out).records.sort_values("record")
    shown = records.iloc[SHOWN_ROWS][SHOWN_COLUMNS]
    return shown.to_string(index=False, na_rep="-", float_format="{:.0f}".format)
