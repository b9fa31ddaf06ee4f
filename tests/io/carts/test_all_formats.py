"""What holds for every cart's format."""

import itertools
import logging
import warnings

import numpy as np
import pytest

import gpu_delin
from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.readers.cart.metadata import age_years, cart_metadata, iso_time, iso_timestamp
from gpu_delin.leads import STANDARD_LEADS
from gpu_delin.record import Metadata
from gpu_delin.synthetic import generate_ecg
from tests.io.carts.ecg import (
    BORN,
    EIGHT,
    MEASURED,
    MV_PER_UNIT,
    PRIVATE,
    START_TIME,
    assert_holds,
    eight_leads,
    twelve_leads,
    with_calibration_pulse,
)
from tests.io.carts.files import WRITERS, write, write_cart
from tests.io.recordings import as_floats, assert_windows_match_whole, read
from tests.support.runs import run

CARTS = [name for name in WRITERS if name != "biopac.acq"]
STRIPS = [name for name in CARTS if name != "ishne.ecg"]
WITH_ANY_LEADS = [name for name in CARTS if not name.startswith("philips")]
STATED = Metadata(START_TIME, 54, "female", **MEASURED)
METADATA = dict.fromkeys(WRITERS, STATED) | {
    "philips103.xml": STATED._replace(diagnoses="SR,LVH1"),
    "philips104.xml": STATED._replace(diagnoses="SR,LVH1"),
    "aecg.xml": STATED._replace(diagnoses="MDC_ECG_RHY_SINUS_RHY"),
    "schiller.xml": STATED._replace(age=None),
    "ishne.ecg": Metadata(START_TIME, sex="female"),
    "biopac.acq": Metadata(),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_rhythm_and_the_carts_statements_are_read(tmp_path, name):
    record = read(write_cart(tmp_path / name))
    assert (record.name, record.leads) == (name.partition(".")[0], STANDARD_LEADS)
    assert_holds(record, twelve_leads())
    assert record.metadata == METADATA[name]


@pytest.mark.parametrize("name", WITH_ANY_LEADS)
def test_limb_leads_are_derived_without_rounding(tmp_path, name):
    stored = {lead: x // 2 for lead, x in eight_leads().items()}
    record = read(write_cart(tmp_path / name, stored))
    assert (record.leads, record.channels) == ((*EIGHT, *STANDARD_LEADS[2:6]), tuple(range(12)))
    assert_holds(record, {lead: x / 2 for lead, x in twelve_leads().items()})
    assert_windows_match_whole(record)
    assert read(tmp_path / name, leads=("avf", "2")).leads == ("V1", "aVF")


def test_a_holter_of_few_leads_gains_none(tmp_path):
    stored = {lead: twelve_leads()[lead] for lead in ("I", "II", "V5")}
    assert_holds(read(write_cart(tmp_path / "ishne.ecg", stored)), stored)


@pytest.mark.parametrize("name", WITH_ANY_LEADS)
def test_an_invalid_sample_is_invalid_in_the_derived_leads(tmp_path, name):
    stored = eight_leads()
    stored["II"][7] = -32768
    record = read(write_cart(tmp_path / name, stored))
    rows, columns = np.isnan(as_floats(record)).nonzero()
    assert set(rows) == {7}
    assert [record.leads[column] for column in columns] == list(STANDARD_LEADS[1:6])


@pytest.mark.parametrize("name", CARTS)
@pytest.mark.parametrize(
    ("flat", "lost"), [("V3", {"V3"}), ("I", {"I", "III", "aVR", "aVL", "aVF"})]
)
def test_a_dead_lead_is_left_out_with_those_the_cart_derived(tmp_path, name, flat, lost):
    leads = twelve_leads()
    leads[flat] *= 0
    i, ii = leads["I"], leads["II"]
    leads |= {"III": ii - i, "aVR": -(i + ii) // 2, "aVL": i - ii // 2, "aVF": ii - i // 2}
    record = read(write_cart(tmp_path / name, leads))
    assert_holds(record, {lead: x for lead, x in leads.items() if lead not in lost})
    assert [STANDARD_LEADS[channel] for channel in record.channels] == list(record.leads)


def test_a_limb_lead_that_was_measured_outlives_a_dead_one(tmp_path):
    leads = twelve_leads() | {"I": np.zeros(600, np.int16)}
    assert read(write_cart(tmp_path / "dicom.dcm", leads)).leads == STANDARD_LEADS[1:]


def test_nothing_is_derived_from_a_dead_lead(tmp_path):
    leads = eight_leads() | {"II": np.full(600, 77, np.int16)}
    assert read(write_cart(tmp_path / "muse.xml", leads)).leads == ("I", *EIGHT[2:])


@pytest.mark.parametrize("name", CARTS)
def test_a_record_with_no_lead_connected_is_skipped(tmp_path, name):
    path = write_cart(tmp_path / name, {lead: 0 * x for lead, x in twelve_leads().items()})
    with pytest.raises(NoEcgError, match="none of the leads was connected"):
        read(path)


@pytest.mark.parametrize("name", STRIPS)
def test_a_calibration_pulse_is_cut(tmp_path, name):
    path = write_cart(tmp_path / name, with_calibration_pulse(twelve_leads()))
    assert_holds(read(path), twelve_leads())


def test_a_quiet_end_is_no_calibration_pulse(tmp_path):
    leads = {lead: np.pad(x, (0, 200)) for lead, x in twelve_leads().items()}
    assert_holds(read(write_cart(tmp_path / "aecg.xml", leads)), leads)


def test_a_pulse_and_dead_leads_change_nothing_in_the_result(tmp_path):
    ecg = generate_ecg(10)
    leads = dict(zip(STANDARD_LEADS, np.rint(ecg.mv.T / MV_PER_UNIT).astype(np.int16), strict=True))
    leads["V3"][-1] = 50  # so that the pulse's zeros begin right here
    spoilt = with_calibration_pulse(leads | dict.fromkeys(("V3R", "V7"), 0 * leads["I"]))
    (tmp_path / "in").mkdir()
    write_cart(tmp_path / "in/philips103.xml", leads)
    write_cart(tmp_path / "in/philips104.xml", spoilt)
    run(tmp_path / "in", tmp_path / "out")
    rows = gpu_delin.open(tmp_path / "out").records.drop(columns="record")
    assert list(rows.status) == ["ok", "ok"]
    assert rows.quality.min() > 0.8
    assert len(rows.drop_duplicates()) == 1


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_off_fails(tmp_path, name):
    whole = write_cart(tmp_path / name).read_bytes()
    # ISHNE's length is that of its file.
    for size in (0, 7, 300, *(() if name == "ishne.ecg" else (len(whole) // 2, len(whole) - 99))):
        with pytest.raises(RecordError) as failure:
            read(write(tmp_path / name, whole[:size]))
        assert not isinstance(failure.value, NoEcgError)


@pytest.mark.parametrize("name", CARTS)
def test_no_text_of_a_damaged_file_gets_out(tmp_path, name, caplog):
    """A name is written over each stretch of the file in turn."""
    whole = write_cart(tmp_path / name, twelve_leads(4)).read_bytes()
    caplog.set_level(logging.DEBUG)
    said = set()
    places = range(0, min(len(whole), 4000), 23)
    with warnings.catch_warnings(action="error"):
        for at, text in zip(places, itertools.cycle([PRIVATE, f"<{PRIVATE}>", f"&{PRIVATE};"])):
            damaged = whole[:at] + text.encode() + whole[at + len(text) :]
            try:
                record = read(write(tmp_path / name, damaged))
                said.add(str((record.leads, record.metadata)))
            except RecordError as error:
                said.add(str(error))
    assert len(said) > 2
    everything = " ".join([*said, caplog.text]).lower()
    assert PRIVATE.lower() not in everything
    assert BORN not in everything


@pytest.mark.parametrize("missing", [None, "", "Failed", "0", "999", "29999", "-32768", "nan"])
def test_what_carts_write_for_a_missing_measurement_is_null(missing):
    assert cart_metadata([missing] * 7, rr_ms=missing if missing != "999" else None) == Metadata()


def test_ages_and_times_are_checked():
    assert [age_years(*age) for age in [("6", "MONTHS"), ("XX", "YEARS"), (999, "years")]] == [
        *(0.5, None, None)
    ]
    assert iso_time(["2021", "02", "30"], [5, 6, 7.5]) == "05:06:07"
    assert iso_time(["2021", "02", "28"], ["XX"]) == "2021-02-28"
    assert iso_timestamp("202103040506+0100") == "2021-03-04T05:06:00"
    assert iso_timestamp(PRIVATE) is None
