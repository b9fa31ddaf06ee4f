"""Score `kalyakulina` and `vitek` on held-out records, with and without what we added to them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bench.pages import DOCS, markdown_table, publish, table_parser
from cpu_ref.methods.kalyakulina import parameters as kalyakulina
from cpu_ref.methods.vitek import parameters as vitek
from gpu_delin.evaluation import CSE_TOLERANCES_MS
from training.held_out import score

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
    args = table_parser("accuracy.wavelet_variants", __doc__, "ludb/ and qtdb/").parse_args()
    for method in VARIANTS:
        print(method)
        publish(DOCS / "accuracy.md", method, figures_table(args.data, method), write=args.write)


if __name__ == "__main__":
    main()
