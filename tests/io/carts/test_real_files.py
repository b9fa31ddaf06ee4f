"""Files that real carts wrote, against `carts/reference.csv`."""

import csv

import numpy as np
import pytest

import gpu_delin
from gpu_delin.errors import NoEcgError, RecordError
from tests.io.carts.ecg import MEASURED
from tests.io.recordings import read
from tests.support.runs import run
from tests.support.twelve_sl import lead_measurements

PULSE_SUM = 100 * 200


def mv(path):
    record = read(path)
    return dict(zip(record.leads, (record.raw() * np.array(record.mv_per_unit)).T, strict=True))


@pytest.mark.parametrize(
    "folder", ["aecg", "cardiosoft", "dicom", "ishne", "muse", "philips", "schiller", "scp", "acq"]
)
def test_against_the_reference(data, folder):
    with (data / "carts/reference.csv").open(encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if row["file"].startswith(folder)]
    assert rows
    for row in (row for row in rows if row["fs"]):
        record = read(data / "carts" / row["file"])
        assert record.fs == pytest.approx(float(row["fs"]), abs=0.001)
        assert record.mv_per_unit[0] * 1000 == pytest.approx(float(row["uv_per_unit"]), rel=1e-5)
        first = record.raw()[:, 0] * (1000 * record.mv_per_unit[0] if folder == "acq" else 1.0)
        if "calibration pulse" in row["note"]:
            assert 5000 <= record.n_samples <= 5300
            assert first.sum() == pytest.approx(float(row["first_lead_sum"]) - PULSE_SUM, abs=25)
        else:
            assert record.n_samples == int(row["n_samples"])
        # Biopac's sum includes the channel's offset, which a record leaves out.
        offset = float(row["first_lead_first_3"].split()[0]) - first[0] if folder == "acq" else 0
        np.testing.assert_allclose(
            first[:3] + offset, np.array(row["first_lead_first_3"].split(), float), atol=0.002
        )
        if "calibration pulse" not in row["note"]:
            assert (first + offset).sum() == pytest.approx(float(row["first_lead_sum"]), rel=1e-5)
        leads = f"{row['stored_leads']} {'' if folder == 'philips' else row['derived_leads']}"
        leads = leads.replace("bipolar bipolar", "ch0 ch1").replace("V3R V4R V7", "")
        assert " ".join(record.leads) == leads.strip()
        for column in MEASURED:
            stated = row[column.removeprefix("cart_")]
            assert getattr(record.metadata, column) == (float(stated) if stated else None)


def test_files_with_no_ecg_or_of_no_standard(data):
    with pytest.raises(NoEcgError):
        read(data / "carts/acq/bioread_latin1.acq")
    with pytest.raises(RecordError, match="does not follow the SCP-ECG standard"):
        read(data / "carts/scp/healforce.scp")


@pytest.mark.parametrize(
    ("one", "other", "tolerance_mv"),
    [
        ("aecg/hl7_example.xml", "scp/ecgtoolkit.scp", 0),
        ("aecg/hl7_example.xml", "dicom/ecgtoolkit.dcm", 0),
        ("philips/sierra_104.xml", "aecg/philips_export.xml", 0.0201),
    ],
)
def test_one_ecg_in_two_formats(data, one, other, tolerance_mv):
    first, second = mv(data / "carts" / one), mv(data / "carts" / other)
    assert first.keys() == second.keys()
    for lead in first:
        np.testing.assert_allclose(first[lead], second[lead], rtol=1e-12, atol=tolerance_mv)


def test_neither_the_pulse_nor_dead_leads_lower_the_quality(data, tmp_path):
    run(data / "carts/philips", tmp_path / "out")
    records = gpu_delin.open(tmp_path / "out").records
    assert list(records.n_leads) == [12] * 4
    assert records.set_index("record").quality["cvrg_a"] > 0.8  # 0.37 with its three dead leads


@pytest.mark.parametrize("name", ["cardiosoft/ecgprocess.xml", "muse/introecg.xml"])
def test_12sl_has_the_swing_of_each_lead(data, name):
    """This holds the table's order of leads, its units and its signs to the samples."""
    for lead, signal in mv(data / "carts" / name).items():
        stated = lead_measurements(data / "carts" / name)[lead]
        waves = [stated[f"{wave}_mv"] or 0 for wave in ("q", "r", "s", "r_prime", "t")]
        swing = np.median(np.ptp(signal.reshape(8, -1), axis=1))
        assert np.ptp(waves) == pytest.approx(swing, rel=0.15, abs=0.1)
