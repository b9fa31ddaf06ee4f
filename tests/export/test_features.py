import pandas as pd
import pyarrow as pa
import pytest

from gpu_delin.cli import main
from gpu_delin.tables.features import MEASUREMENTS, features
from gpu_delin.tables.spec import SCHEMAS
from tests.support import runs


def export(out, file):
    return main(["export", str(out), "--format", "features", "-o", str(file)])


def test_each_standard_lead_gets_its_columns():
    records = pa.Table.from_pylist([{"record": name} for name in "abc"], SCHEMAS["records"])
    rows = [("c", "v5", 1), ("c", "Lead AVR", 2), ("c", "V5", 3), ("a", "MLII", 4), ("a", "V5", 5)]
    leads = [dict(zip(("record", "lead", "r_mv"), row, strict=True)) for row in rows]
    wide = features(records, pa.Table.from_pylist(leads, SCHEMAS["leads"]))
    assert wide.select(records.column_names) == records
    assert wide.num_columns == records.num_columns + 12 * len(MEASUREMENTS)
    assert wide.select(["r_mv_V5", "r_mv_aVR", "r_mv_II"]).to_pydict() == {
        "r_mv_V5": [5, None, 1],
        "r_mv_aVR": [None, None, 2],
        "r_mv_II": [None] * 3,
    }


@pytest.mark.usefixtures("a_part_for_each_record")
@pytest.mark.parametrize(("name", "read"), [("f.parquet", pd.read_parquet), ("f.CSV", pd.read_csv)])
def test_the_file_has_a_row_for_each_record(mixed, out, tmp_path, name, read):
    runs.run(mixed, out)
    for _ in ("new", "replaced"):
        assert export(out, tmp_path / name) == 0
    wide = read(tmp_path / name).set_index("record")
    assert wide["status"].to_dict() == runs.statuses(out)
    second = pd.read_parquet(out / "leads").query("lead == 'II'").set_index("record")
    assert wide["r_mv_II"].dropna().to_dict() == pytest.approx(second["r_mv"].to_dict())
    assert len(second) == 10


@pytest.mark.parametrize(("name", "status"), [("f.parquet", 1), ("f.csv", 1), ("f.xlsx", 2)])
def test_another_file_is_not_replaced(mixed_result, tmp_path, name, status):
    (tmp_path / name).write_text("record,age\n")
    assert export(mixed_result, tmp_path / name) == status
    assert (tmp_path / name).read_text() == "record,age\n"
