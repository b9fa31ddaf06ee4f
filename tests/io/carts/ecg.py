"""The ECG that every format's writer stores, and what the cart is said to have measured."""

import numpy as np

from gpu_delin.leads import STANDARD_LEADS
from tests.io.recordings import samples

EIGHT = ("I", "II", *STANDARD_LEADS[6:])
MV_PER_UNIT = 0.005
PRIVATE = "Zwicky"  # stands wherever a file may have a name, an id or free text
BORN = "1898"
MEASURED = {
    "cart_heart_rate_bpm": 75,
    "cart_pr_ms": 160,
    "cart_qrs_ms": 90,
    "cart_qt_ms": 400,
    "cart_p_axis_deg": 50,
    "cart_qrs_axis_deg": 0,
    "cart_t_axis_deg": -30,
}
START_TIME = "2021-03-04T05:06:07"


def twelve_leads(n=600):
    """Return whole numbers for each standard lead, with limb leads that agree exactly."""
    i, ii, *chest = 2 * samples(n, 8, size=100).T
    limb = (i, ii, ii - i, -(i + ii) // 2, i - ii // 2, ii - i // 2)
    return dict(zip(STANDARD_LEADS, (*limb, *chest), strict=True))


def eight_leads(n=600):
    return {name: lead for name, lead in twelve_leads(n).items() if name in EIGHT}


def median_of(leads):
    return {name: np.arange(50, dtype=np.int16) for name in leads}


def with_calibration_pulse(leads):
    tail = np.repeat(np.int16([0, 200, 0]), [50, 100, 50])
    return {name: np.concatenate([lead, tail]) for name, lead in leads.items()}


def assert_holds(record, leads, fs=500):
    assert (record.fs, sorted(record.leads)) == (fs, sorted(leads))
    expected = np.column_stack([leads[name] for name in record.leads]) * MV_PER_UNIT
    np.testing.assert_allclose(record.raw() * np.array(record.mv_per_unit), expected, atol=1e-6)
