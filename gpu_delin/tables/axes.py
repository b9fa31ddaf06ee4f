"""Frontal axes, by least squares over the limb leads that a record has."""

import numpy as np
from numpy.typing import NDArray

from gpu_delin.tables.found import Leads

HALF_ROOT_3 = 3**0.5 / 2
# What a lead shows of a unit vector to the patient's left, and of one towards the feet.
LIMB_LEADS = {
    "i": (1.0, 0.0),
    "ii": (0.5, HALF_ROOT_3),
    "iii": (-0.5, HALF_ROOT_3),
    "avr": (-0.75, -HALF_ROOT_3 / 2),
    "avl": (0.75, -HALF_ROOT_3 / 2),
    "avf": (0.0, HALF_ROOT_3),
}


def frontal_axes_deg(leads: Leads, areas: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each record's axis from its leads' net areas. It takes two limb leads."""
    views = {name: LIMB_LEADS.get(_plain(name), (0.0, 0.0)) for name in set(leads.names)}
    known = ~np.isnan(areas)
    x, y = np.array([views[name] for name in leads.names]).reshape(-1, 2).T * known
    areas = np.where(known, areas, 0)
    xx, xy, yy, xa, ya = (
        np.bincount(leads.owner, product) for product in (x * x, x * y, y * y, x * areas, y * areas)
    )
    left, down = yy * xa - xy * ya, xx * ya - xy * xa
    determined = (xx * yy - xy * xy > 0.1) & ((left != 0) | (down != 0))
    return np.where(determined, np.degrees(np.arctan2(down, left)).round(1), np.nan)


def _plain(name: str) -> str:
    return name.lower().replace("ecg", "").replace("lead", "").strip(" _-")
