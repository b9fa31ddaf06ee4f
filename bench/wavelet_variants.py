"""Score `kalyakulina` and `vitek` on held-out records, with and without what we added to them."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bench.accuracy import held_out
from bench.pages import DOCS, markdown_table, replace_block
from cpu_ref.methods.kalyakulina import parameters as kalyakulina
from cpu_ref.methods.vitek import parameters as vitek
from gpu_delin.api import result_of
from gpu_delin.engine import Engine
from gpu_delin.evaluation import CSE_TOLERANCES_MS, Evaluation, evaluate
from gpu_delin.formats import ReadOptions, find_sources, open_record

PROTOCOLS = {"kalyakulina": ("ludb", "qtdb-best"), "vitek": ("ludb-fused",)}
VARIANTS: dict[str, dict[str, Mapping[str, Any]]] = {
    "kalyakulina": {
        "default": {},
        "no additions": kalyakulina.NO_ADDITIONS,
        "as printed": kalyakulina.AS_PRINTED,
    },
    "vitek": {
        "default": {},
        "as printed": vitek.AS_PRINTED,
        "as printed, QRS left in": vitek.AS_PRINTED | {"remove_qrs": False},
    },
}


def score(data: Path, method: str, protocol: str, parameters: Mapping[str, Any]) -> Evaluation:
    database = data / protocol.partition("-")[0]
    names = held_out(database)
    sources = find_sources([database / f"{name}.hea" for name in names])
    records = (open_record(source, ReadOptions()) for source in sources)
    waves = result_of(Engine(method, parameters, "cpu").run(records)).waves
    return evaluate(waves, database, protocol, names)


def figures_table(data: Path, method: str) -> str:
    rows = []
    for protocol in PROTOCOLS[method]:
        for variant, parameters in VARIANTS[method].items():
            scored = score(data, method, protocol, parameters)
            cells = [
                "{se:.1f} / {ppv:.1f}<br>{mean_ms:.1f} ± {sd_ms:.1f} ({record_sd_ms:.1f})".format(
                    **scored.points[point]
                )
                for point in CSE_TOLERANCES_MS
            ]
            summary = f"{scored.summary['f1']:.2f}", f"{scored.summary['mae_ms']:.1f}"
            rows.append([f"`{protocol}` ({scored.n_records})", variant, *summary, *cells])
    heading = ["protocol (records)", "settings", "F1 %", "MAE ms", *CSE_TOLERANCES_MS]
    return markdown_table(heading, rows, n_text=2)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.wavelet_variants", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with ludb/ and qtdb/")
    parser.add_argument("--write", action="store_true", help="put the tables into docs/")
    args = parser.parse_args()
    for method in VARIANTS:
        print(method, table := figures_table(args.data, method), sep="\n", end="\n\n")
        if args.write:
            replace_block(DOCS / "methods" / f"{method}.md", "figures", table)


if __name__ == "__main__":
    main()
