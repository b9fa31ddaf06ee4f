"""What GE's 12SL measured in each lead of the median beat, under the names of our table `leads`.

Amplitudes are signed, so Q and S are negative. A deflection that a lead lacks is None. 12SL puts
its ST levels at the J point and at 1/16 and 1/8 of RR after it, so only the first is one of ours.
`p_mv` and `t_mv` are the larger phase; the `first` and `second` ones give both.
"""

import base64
from xml.etree import ElementTree

import numpy as np

from gpu_delin.leads import STANDARD_LEADS

# Our column: CardioSoft's element, the parameter's number in MUSE's matrix, and a factor.
_COLUMNS = {
    "p_first_mv": ("PAmplitude", 1, 0.001),
    "p_second_mv": ("P1Amplitude", 5, 0.001),
    "q_mv": ("QAmplitude", 9, -0.001),
    "q_ms": ("QDuration", 10, 1),
    "r_mv": ("RAmplitude", 13, 0.001),
    "r_ms": ("RDuration", 14, 1),
    "r_peak_time_ms": (None, 16, 1),
    "s_mv": ("SAmplitude", 17, -0.001),
    "s_ms": ("SDuration", 18, 1),
    "r_prime_mv": ("R1Amplitude", 21, 0.001),
    "s_prime_mv": ("S1Amplitude", 25, -0.001),
    "st_j_mv": ("JAmplitude", 29, 0.001),
    "t_first_mv": ("TAmplitude", 39, 0.001),
    "t_second_mv": ("T1Amplitude", 43, 0.001),
}
_MUSE_LEADS = (*STANDARD_LEADS[:2], *STANDARD_LEADS[6:], *STANDARD_LEADS[2:6])
_MUSE_GLOBAL_VALUES = 18


def lead_measurements(path):
    """Return {lead: {column: value}} of a CardioSoft or MUSE file."""
    root = ElementTree.parse(path).getroot()
    leads = {}
    for lead, stated in (_muse if root.tag == "RestingECG" else _cardiosoft)(root):
        row = {column: value * _COLUMNS[column][2] or None for column, value in stated.items()}
        row["st_j_mv"] = row["st_j_mv"] or 0.0
        for wave in "pt":
            phases = filter(None, (row[f"{wave}_first_mv"], row[f"{wave}_second_mv"]))
            row[f"{wave}_mv"] = max(phases, key=abs, default=None)
        leads[lead] = row
    return leads


def _cardiosoft(root):
    table = {row.tag: row.text.split(",") for row in root.find(".//MeasurementTable")}
    for at, lead in enumerate(table["LeadOrder"]):
        cells = {column: table[tag][at] for column, (tag, _, _) in _COLUMNS.items() if tag}
        yield lead.strip(), {column: int(cell.strip() or 0) for column, cell in cells.items()}


def _muse(root):
    """After the global values come pairs: 256 × a parameter's number + a lead's, and the value."""
    matrix = np.frombuffer(base64.b64decode(root.findtext("MeasurementMatrix")), "<i2")
    values = dict(matrix[_MUSE_GLOBAL_VALUES:].reshape(-1, 2).tolist())
    for at, lead in enumerate(_MUSE_LEADS):
        yield lead, {column: values[256 * n + at] for column, (_, n, _) in _COLUMNS.items()}
