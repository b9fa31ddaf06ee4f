"""Score the default method on kinds of recording that nothing was trained on."""

import tempfile
from pathlib import Path

import gpu_delin
from bench.pages import DOCS, markdown_table, publish, table_parser
from gpu_delin.evaluation import evaluate

PAGE = DOCS / "accuracy.md"
MEASUREMENTS = {
    "heart_rate_bpm": "heart rate, a minute",
    "pr_ms": "PR, ms",
    "qrs_ms": "QRS, ms",
    "qt_ms": "QT, ms",
    "qrs_axis_deg": "QRS axis, °",
}


def cart_table(carts: Path, out: Path) -> str:
    gpu_delin.run(carts, out, workers=1)
    records = gpu_delin.open(out).records.sort_values("record")
    # Some recordings are there in several formats.
    records = records.drop_duplicates(["cart_pr_ms", "cart_qrs_ms", "cart_qt_ms"])
    rows = []
    for column, name in MEASUREMENTS.items():
        errors = (records[column] - records[f"cart_{column}"]).dropna()
        rows.append([name, str(len(errors)), f"{errors.mean():.1f} ± {errors.std():.1f}"])
    return markdown_table(["measurement", "records", "ours less the cart's"], rows)


def animal_table(animals: Path, out: Path) -> str:
    rows = []
    for header in sorted(animals.glob("*.hea")):
        species = header.stem.partition("_")[0].lower()
        gpu_delin.run(header, out, species=species, workers=1, overwrite=True)
        figures = evaluate(out, animals, "beats", [header.stem]).points["QRS peak"]
        rows.append([header.stem, *(f"{figures[key]:.1f}" for key in ("se", "ppv"))])
    return markdown_table(["record", "Se %", "PPV %"], rows)


def main() -> None:
    args = table_parser("accuracy.foreign", __doc__, "carts/ and animals/").parse_args()
    for name, make_table in (("carts", cart_table), ("animals", animal_table)):
        with tempfile.TemporaryDirectory() as out:
            publish(PAGE, name, make_table(args.data / name, Path(out)), write=args.write)


if __name__ == "__main__":
    main()
