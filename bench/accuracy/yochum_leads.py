"""Redo the tables of Yochum et al. on LUDB, and show what each addition to the paper brings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import wfdb

from bench.pages import DOCS, markdown_table, publish, table_parser
from cpu_ref.methods.yochum import AS_PRINTED
from gpu_delin.evaluation import Evaluation, evaluate
from gpu_delin.io.readers.in_memory import array_record
from training.held_out import held_out, waves_of

PAGE = DOCS / "accuracy.md"
WAVES = ("QRS", "T", "P")
MEASURES = ("se", "sp", "youden", "accuracy")
PAPER_TABLE_1 = {
    "QRS": (99.87, 98.42, 98.29, 98.64),
    "T": (99.17, 93.21, 91.38, 94.83),
    "P": (99.06, 91.21, 90.27, 92.44),
}
PAPER_TABLE_2 = {  # sensitivity with 1 to 12 leads
    "QRS": (91.3, 90.6, 97.5, 98.5, 98.0, 97.5, 98.0, 98.2, 98.8, 99.1, 99.3, 99.5),
    "T": (34.2, 51.0, 70.8, 99.4, 99.6, 99.9, 100, 100, 100, 100, 100, 100),
    "P": (16.4, 53.7, 64.0, 96.1, 97.2, 98.1, 97.9, 98.5, 98.5, 98.5, 98.5, 99.1),
}
SETTINGS: dict[str, Mapping[str, Any]] = {"as printed": AS_PRINTED, "default": {}}


class Ludb:
    """The records that nothing was tuned on."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._records = {name: wfdb.rdrecord(str(folder / name)) for name in held_out(folder)}

    def score(self, params: Mapping[str, Any], n_leads: int = 12) -> Evaluation:
        records = (
            array_record(record.p_signal[:, :n_leads], record.fs, name)
            for name, record in self._records.items()
        )
        waves = waves_of(records, "yochum", params)
        return evaluate(waves, self._folder, "ludb-fused", list(self._records))


def additions_table(ludb: Ludb) -> str:
    variants = {
        **SETTINGS,
        **{f"`{name} = {str(off).lower()}`": {name: off} for name, off in AS_PRINTED.items()},
    }
    rows = []
    for name, params in variants.items():
        scores = ludb.score(params)
        f1s = [f"{scores.points[f'{wave} offset']['f1']:.1f}" for wave in WAVES]
        rows.append([name, *f1s, f"{scores.summary['mae_ms']:.1f}"])
    return markdown_table(["parameters", *(f"{wave} F1, %" for wave in WAVES), "MAE, ms"], rows)


def samples_table(ludb: Ludb) -> str:
    scores = [ludb.score(params).samples for params in SETTINGS.values()]
    rows = [
        [wave, _joined(*PAPER_TABLE_1[wave])]
        + [_joined(*(score[wave][measure] for measure in MEASURES)) for score in scores]
        for wave in WAVES
    ]
    return markdown_table(["wave", "the paper", *SETTINGS], rows)


def leads_table(ludb: Ludb) -> str:
    rows = []
    for n_leads in range(1, 13):
        printed, default = (ludb.score(params, n_leads) for params in SETTINGS.values())
        paper = _joined(*(PAPER_TABLE_2[wave][n_leads - 1] for wave in WAVES))
        ours = [_joined(*(s.samples[wave]["se"] for wave in WAVES)) for s in (printed, default)]
        rows.append([str(n_leads), paper, *ours, f"{default.summary['mae_ms']:.1f}"])
    return markdown_table(["leads", "the paper", *SETTINGS, "default's MAE, ms"], rows)


def _joined(*figures: float) -> str:
    return " / ".join(f"{figure:.1f}" for figure in figures)


def main() -> None:
    args = table_parser("accuracy.yochum_leads", __doc__, "ludb/").parse_args()
    ludb = Ludb(args.data / "ludb")
    tables = {"additions": additions_table, "samples": samples_table, "leads": leads_table}
    for name, make_table in tables.items():
        publish(PAGE, name, make_table(ludb), write=args.write)


if __name__ == "__main__":
    main()
