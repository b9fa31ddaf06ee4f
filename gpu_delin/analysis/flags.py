"""The reasons not to trust a record's row."""

import numpy as np

from cpu_ref.analysis.median_beat import OFFSET
from cpu_ref.preprocess.quality import ACCEPTABLE_QUALITY
from cpu_ref.types import Mask, T
from gpu_delin.analysis.measurements import Measurements
from gpu_delin.analysis.readability import NOT_ECG, TOO_FAST
from gpu_delin.leads import AVR, LEAD_I, LEAD_II, V5, V6

FLAGS = {
    "not_ecg": "The signal is no ECG: a pulse wave, a square wave or the like",
    "noisy": "Much of the record is unreadable",
    "poor_lead": "The signal quality is 0.5 or less: a lead is flat, clipped, missing or noisy",
    "few_beats": "Fewer than three beats are whole and alike. For an animal, give --species",
    "rate_out_of_range": "The heart is too fast or slow to trust. For an animal, give --species",
    "amplitude_out_of_range": "No heart gives such a QRS amplitude: check the units",
    "limb_leads_swapped": "The limb leads look as if two electrodes were swapped",
    "interval_out_of_range": "PR, QRS or QTc is likelier to be wrong than a sick heart's",
    "qt_unsure": "The end of the T wave is in doubt",
}

MIN_READABLE_SHARE = 0.7
MIN_DOMINANT_BEATS = 3
# For an animal, the times are those at a human's pace.
RATES_BPM = (25, 240)
INTERVALS_MS = {"pr_ms": (70, 400), "qrs_ms": (50, 220), "qtc_fridericia_ms": (280, 620)}
QRS_HEIGHTS_MV = (0.05, 15)  # in the lead where it is largest
MIN_T_TO_QRS_MS = 150  # with less, the next P wave or QRS hides the end of T
MAX_BEYOND_FUSED_MS = 25  # of the global T offset
MAX_QT_SCATTER_MS = 10  # the beats' interquartile range over the root of their number
SWAP_EVIDENCE = 2  # of at most 10; an ordinary ECG has about -7


def raise_flags(measured: Measurements) -> dict[str, Mask]:
    summary, records = measured.summary, measured.records
    pace, segments = summary.clock.time_scale, summary.segment_counts
    height, depth = measured.qrs_extremes_mv
    intervals = [_is_outside(records[name] * pace, limits) for name, limits in INTERVALS_MS.items()]
    return {
        "not_ecg": 2 * segments[:, NOT_ECG] > segments.sum(axis=1),
        "noisy": records["readable_share"] < MIN_READABLE_SHARE,
        "poor_lead": records["quality"] <= ACCEPTABLE_QUALITY,
        "few_beats": records["n_dominant"] < MIN_DOMINANT_BEATS,
        "rate_out_of_range": _is_outside(records["heart_rate_bpm"] / pace, RATES_BPM)
        | (4 * segments[:, TOO_FAST] > segments.sum(axis=1)),
        "amplitude_out_of_range": _is_outside(np.fmax.reduce(height + depth, 1), QRS_HEIGHTS_MV),
        "limb_leads_swapped": _has_swapped_limbs(measured),
        "interval_out_of_range": np.logical_or.reduce(intervals),
        "qt_unsure": _is_qt_unsure(measured),
    }


def _is_outside(values: np.ndarray, limits: tuple[float, float]) -> Mask:
    return (values < limits[0]) | (values > limits[1])


def _has_swapped_limbs(measured: Measurements) -> Mask:
    """A swap with the right arm turns lead I or II over, and aVR with it, but leaves V5 and V6."""
    p, qrs, t = measured.polarities.swapaxes(0, 1)
    has_left_chest = ~np.isnan(qrs[[V5, V6]]).all(axis=0)
    is_judged = ~np.isnan(qrs[[LEAD_I, LEAD_II]]).any(axis=0) & (
        measured.summary.clock.time_scale == 1
    )
    qrs_chest, t_chest = (np.nan_to_num(np.where(np.isnan(w[V6]), w[V5], w[V6])) for w in (qrs, t))
    p, qrs, t = map(np.nan_to_num, (p, qrs, t))
    limbs = [LEAD_I, LEAD_II]
    upright = p[limbs] + 2 * qrs[limbs] * (1 + qrs_chest) + 1.5 * t[limbs] * (1 + t_chest)
    is_over = p[AVR] + qrs[AVR] - upright > SWAP_EVIDENCE
    return is_judged & (is_over & (has_left_chest | (p[limbs] < 0))).any(axis=0)


def _is_qt_unsure(measured: Measurements) -> Mask:
    records, clock = measured.records, measured.summary.clock
    fused_offset, global_offset = measured.points[:, -2:, T, OFFSET].T
    scatter_ms = records["qt_iqr_ms"] / np.sqrt(np.maximum(records["n_dominant"], 1))
    return (
        ((records["rr_ms"] - records["qt_ms"]) * clock.time_scale < MIN_T_TO_QRS_MS)
        | (clock.ms(global_offset - fused_offset) * clock.time_scale > MAX_BEYOND_FUSED_MS)
        | (scatter_ms * clock.time_scale > MAX_QT_SCATTER_MS)
    )
