"""Set `atrousnet` beside a cart, physicians' rhythms and marked beats; test its confidence."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import gpu_delin
from bench.pages import DOCS, markdown_table, publish, table_parser
from gpu_delin.evaluation import evaluate
from training.held_out import held_out, held_out_records, result_for, waves_of

PAGE = DOCS / "accuracy.md"
GROSS_ERRORS = {"heart_rate_bpm": 5, "qrs_ms": 20, "qt_ms": 30}
RHYTHMS = {
    ("chapman", "SB"): "sinus bradycardia",
    ("chapman", "SR"): "sinus rhythm",
    ("chapman", "ST"): "sinus tachycardia",
    ("chapman", "AFIB"): "atrial fibrillation",
    ("cinc2017", "N"): "normal",
    ("cinc2017", "A"): "atrial fibrillation",
    ("cinc2017", "O"): "other",
    ("cinc2017", "~"): "too noisy",
}
PACED = ["2812", "41173"]  # model-labelled
CONFIDENCES = (0, 0.5, 0.8, 0.95, 1)
T_TOLERANCE_SAMPLES, SAME_WAVE_SAMPLES = 15, 75  # 30 and 150 ms at RDB's 500 Hz


def beside_reference(database: Path) -> pd.DataFrame:
    records = result_for(held_out_records(database), "atrousnet").records.astype({"record": str})
    return records.merge(
        pd.read_csv(database / "reference.csv"), on="record", suffixes=("", "_ref")
    )


def cart_table(chapman: pd.DataFrame) -> str:
    errors = {column: chapman[column] - chapman[f"{column}_ref"] for column in GROSS_ERRORS}
    is_gross = (pd.DataFrame(errors).abs() > pd.Series(GROSS_ERRORS)).any(axis=1)
    rows = []
    for name, chosen in (("all", is_gross.notna()), ("no flag", chapman["flags"].isna())):
        spreads = [
            f"{each[chosen].mean():.1f} ± {each[chosen].std():.1f}" for each in errors.values()
        ]
        rows.append([name, str(chosen.sum()), *spreads, f"{100 * is_gross[chosen].mean():.1f}"])
    heading = ["", "records", "heart rate, a minute", "QRS, ms", "QT, ms", "gross errors, %"]
    return markdown_table(heading, rows)


def rhythm_table(tables: dict[str, pd.DataFrame]) -> str:
    rows = []
    for (database, code), name in RHYTHMS.items():
        own = tables[database][tables[database]["rhythm"] == code]
        findings = own["af_share"] > 0.5, own["pr_ms"].notna(), own["flags"].notna()
        shares = (f"{100 * each.mean():.0f}" for each in findings)
        rows.append([f"`{database}`", name, str(len(own)), *shares])
    heading = [
        "database",
        "rhythm",
        "records",
        "called fibrillation, %",
        "with a PR, %",
        "flagged, %",
    ]
    return markdown_table(heading, rows, n_text=2)


def label_table(mitdb: Path) -> str:
    names = held_out(mitdb)
    with tempfile.TemporaryDirectory() as out:
        gpu_delin.run([mitdb / f"{name}.hea" for name in names], out, workers=1)
        labels = evaluate(Path(out), mitdb, "beats", names).labels
    rows = [
        [f"`{label}`", f"{figures['n']:,}", f"{figures['se']:.1f}", f"{figures['ppv']:.1f}"]
        for label, figures in labels.items()
        if figures["n"]
    ]
    return markdown_table(["label", "beats", "Se %", "PPV %"], rows)


def monitor_table(icu: Path) -> str:
    waves, rows = waves_of(held_out_records(icu), "atrousnet"), []
    others = [name for name in held_out(icu) if name not in PACED]
    for label, names in (("paced", PACED), ("others", others)):
        figures = evaluate(waves, icu, "beats", names).points["QRS peak"]
        rows.append([label, str(len(names)), *(f"{figures[k]:.1f}" for k in ("se", "ppv", "f1"))])
    return markdown_table(["`icu`", "records", "Se %", "PPV %", "F1 %"], rows)


def confidence_table(rdb: Path) -> str:
    found = waves_of(held_out_records(rdb), "atrousnet").query("channel == -1 and wave == 'T'")
    found = found.dropna(subset="offset").astype({"record": str, "offset": int})
    marked = pd.read_csv(rdb / "waves.csv").query("wave == 'T' and cut_by_edge == 0")
    pairs = pd.merge_asof(
        found.sort_values("offset"),
        marked[["record", "offset"]].assign(marked=marked["offset"]).sort_values("offset"),
        on="offset",
        by="record",
        direction="nearest",
        tolerance=SAME_WAVE_SAMPLES,
    ).dropna(subset="marked")
    is_close = np.abs(pairs["offset"] - pairs["marked"]) <= T_TOLERANCE_SAMPLES
    groups = is_close.groupby(pd.cut(pairs["confidence"], CONFIDENCES), observed=True)
    rows = [
        [f"{span.left:g} to {span.right:g}", str(len(group)), f"{100 * group.mean():.0f}"]
        for span, group in groups
    ]
    return markdown_table(["`confidence`", "T waves", "offset within 30 ms, %"], rows)


def main() -> None:
    args = table_parser(
        "accuracy.clinical", __doc__, "chapman/, cinc2017/, icu/, mitdb/, rdb/"
    ).parse_args()
    known = {name: beside_reference(args.data / name) for name in ("chapman", "cinc2017")}
    tables = {
        "cart": cart_table(known["chapman"]),
        "rhythms": rhythm_table(known),
        "labels": label_table(args.data / "mitdb"),
        "monitors": monitor_table(args.data / "icu"),
        "confidence": confidence_table(args.data / "rdb"),
    }
    for name, table in tables.items():
        publish(PAGE, name, table, write=args.write)


if __name__ == "__main__":
    main()
