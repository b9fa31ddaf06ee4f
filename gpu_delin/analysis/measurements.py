"""The columns of `leads` and `records`, in millivolts and milliseconds."""

from functools import cached_property

import numpy as np

from cpu_ref.analysis.measurements import DEFLECTIONS
from cpu_ref.analysis.median_beat import OFFSET, ONSET
from cpu_ref.types import QRS, P, T
from gpu_delin.analysis.axes import frontal_axes_deg, spatial_angle_deg
from gpu_delin.analysis.findings import Clock
from gpu_delin.analysis.groups import Values
from gpu_delin.analysis.quality import record_quality
from gpu_delin.analysis.summary import Summary
from gpu_delin.leads import AVL, V1, V3, V5, V6

DECIMALS = 3  # a microsecond; it also hides the last bit of a cube root, which varies by machine
T_EDGE_MS = 10  # a T wave that is largest this near a boundary lies on a slope, and shows no peak
_P_MEASURES = ("p_positive", "p_negative", "p_area", "p_terminal_duration")
# Their formulas and times were made for human hearts.
_HUMAN_MEASURES = ("st_60", "st_80")
_HUMAN_COLUMNS = (
    *("sokolow_lyon_mv", "cornell_mv", "p_terminal_force_mv_ms", "qrs_t_angle_deg"),
    "n_supraventricular",
)

_COUNTS = {
    "beats": "beats",
    "dominant": "dominant",
    "supraventricular": "S",
    "ventricular": "V",
    "paced": "/",
}

Columns = dict[str, Values]


def corrected_qt(qt_ms: Values, rr_ms: Values, clock: Clock) -> Columns:
    rr_s = rr_ms / 1000 if clock.time_scale == 1 else np.nan
    return {"qtc_bazett_ms": qt_ms / np.sqrt(rr_s), "qtc_fridericia_ms": qt_ms / np.cbrt(rr_s)}


class Measurements:
    def __init__(self, summary: Summary) -> None:
        self.summary, self._clock = summary, summary.clock
        measures = summary.measures
        names = measures.dtype.names or ()
        fields = np.moveaxis(measures.view(np.float32).reshape(*measures.shape, -1), -1, 0)
        self._measures = dict(zip(names, fields.astype(np.float64, order="C"), strict=True))
        self.points = summary.points.astype(np.float64)  # (records, channels, kinds, points)

        fibrillating = summary.af_share > 0.5  # what passed for a P wave there is none
        self.points[fibrillating, :, P] = np.nan
        for name in _P_MEASURES:
            self._measures[name][fibrillating] = np.nan
        for name in _HUMAN_MEASURES if self._clock.time_scale != 1 else ():
            self._measures[name][:] = np.nan

    @cached_property
    def leads(self) -> Columns:
        """As (records, leads)."""
        own, ms = self._measures, self._clock.ms
        mv = {name: values * self.summary.leads.mv_per_unit for name, values in own.items()}
        return {
            **{f"{name}_mv": mv[name] for name in (*DEFLECTIONS, "st_j", "st_60", "st_80")},
            **{f"{name}_ms": ms(own[f"{name}_duration"]) for name in "qrs"},
            **{f"{name}_area_mv_ms": ms(mv[f"{name}_area"]) for name in ("p", "qrs", "t")},
            **_phases("p", mv["p_positive"], mv["p_negative"]),
            **_phases("t", mv["t_positive"], mv["t_negative"]),
            **self._intervals(self.points[:, :-2]),
            "r_peak_time_ms": ms(own["r_peak_time"]),
            "st_slope_mv_s": (mv["st_80"] - mv["st_j"]) / 0.08,
        }

    @cached_property
    def records(self) -> Columns:
        summary, ms, totals = self.summary, self._clock.ms, self.summary.rhythm.totals
        intervals, points = self._intervals(self.points[:, -1]), self.points[:, -1]
        rr_ms = ms(_mean(totals["rr"], totals["n_rr"]))
        n_nn = totals["n_nn"]
        nn_variance = _mean(
            totals["nn_squared"] - totals["nn"] * _mean(totals["nn"], n_nn), n_nn - 1
        )
        lower_qt, upper_qt = summary.rhythm.qt_quartiles()
        t_onset, t_peak, t_offset = points[:, T].T
        from_edge_ms = ms(np.fmin(t_peak - t_onset, t_offset - t_peak)) * self._clock.time_scale
        t_peak = np.where(np.isnan(intervals["qt_ms"]) | (from_edge_ms < T_EDGE_MS), np.nan, t_peak)
        areas = self._by_standard_lead("p_area", "qrs_area", "t_area")
        heights = np.fmax.reduce(np.abs(self._by_standard_lead(*DEFLECTIONS)), axis=1)
        p_axis, qrs_axis, t_axis = frontal_axes_deg(areas * (1000 / self._clock.human_fs), heights)
        columns = {
            "heart_rate_bpm": 60_000 / rr_ms,
            "rr_ms": rr_ms,
            **intervals,
            **corrected_qt(intervals["qt_ms"], rr_ms, self._clock),
            **{"p_axis_deg": p_axis, "qrs_axis_deg": qrs_axis, "t_axis_deg": t_axis},
            "readable_share": summary.readable.n_readable / summary.n_samples,
            "af_share": summary.af_share,
            "longest_rr_ms": np.where(totals["n_rr"] > 0, ms(summary.rhythm.longest_rr), np.nan),
            "sdnn_ms": ms(np.sqrt(np.maximum(nn_variance, 0))),
            "rmssd_ms": ms(np.sqrt(_mean(totals["nn_step_squared"], totals["n_nn_step"]))),
            "qt_iqr_ms": ms(upper_qt - lower_qt),
            "j_tpeak_ms": ms(t_peak - points[:, QRS, OFFSET]),
            "tpeak_tend_ms": ms(t_offset - t_peak),
            "qrs_t_angle_deg": spatial_angle_deg(areas[:, QRS], areas[:, T]),
            **self._voltage_criteria(),
        }
        rounded = dict(zip(columns, np.round(list(columns.values()), DECIMALS), strict=True))
        rounded["quality"] = record_quality(summary.lead_quality["quality"])
        rounded |= {f"n_{name}": totals[total] for name, total in _COUNTS.items()}
        for name in _HUMAN_COLUMNS if self._clock.time_scale != 1 else ():
            del rounded[name]
        return rounded

    @cached_property
    def qrs_extremes_mv(self) -> tuple[Values, Values]:
        """The height and the depth of each lead's QRS: 0 where it has no such deflection."""
        leads = self.leads
        nothing = np.where(np.isnan(leads["qrs_area_mv_ms"]), np.nan, 0)
        height = np.fmax(np.fmax(leads["r_mv"], leads["r_prime_mv"]), nothing)
        depth = np.fmax(
            -np.fmin(np.fmin(leads["q_mv"], leads["s_mv"]), leads["s_prime_mv"]), nothing
        )
        return height, depth

    @cached_property
    def polarities(self) -> Values:
        """From -1 for a wave that is all negative to 1, as (12, waves, records)."""
        own = self._measures
        ups = [own["p_positive"], np.fmax(own["r"], own["r_prime"]), own["t_positive"]]
        deepest = np.fmin.reduce([own["q"], own["s"], own["s_prime"]])
        up, down = np.fmax(ups, 0), -np.fmin([own["p_negative"], deepest, own["t_negative"]], 0)
        return self.summary.leads.by_standard_lead(_mean(up - down, up + down))

    def _by_standard_lead(self, *names: str) -> Values:
        """As (12, names, records). Leads of no known unit share one."""
        leads = self.summary.leads
        is_unknown = np.isnan(leads.mv_per_unit).all(axis=1, keepdims=True)
        values = np.stack([self._measures[name] for name in names])
        return leads.by_standard_lead(values * np.where(is_unknown, 1, leads.mv_per_unit))

    def _intervals(self, points: Values) -> Columns:
        onsets, offsets = self._clock.ms(points[..., ONSET]), self._clock.ms(points[..., OFFSET])
        return {
            "p_ms": offsets[..., P] - onsets[..., P],
            "pr_ms": onsets[..., QRS] - onsets[..., P],
            "qrs_ms": offsets[..., QRS] - onsets[..., QRS],
            "qt_ms": offsets[..., T] - onsets[..., QRS],
        }

    def _voltage_criteria(self) -> Columns:
        terminal_ms = self._clock.ms(self._measures["p_terminal_duration"])
        depth_mv = np.fmin(self.leads["p_negative_mv"], 0 * self.leads["p_mv"])
        by_lead = np.stack([*self.qrs_extremes_mv, terminal_ms * depth_mv + 0])
        r, s, force = self.summary.leads.by_standard_lead(by_lead).swapaxes(0, 1)
        return {
            "sokolow_lyon_mv": s[V1] + np.fmax(r[V5], r[V6]),
            "cornell_mv": r[AVL] + s[V3],
            "p_terminal_force_mv_ms": force[V1],
        }


def _phases(wave: str, positive: Values, negative: Values) -> Columns:
    larger = np.where(np.isnan(positive) | (-negative > positive), negative, positive)
    return {f"{wave}_mv": larger, f"{wave}_positive_mv": positive, f"{wave}_negative_mv": negative}


def _mean(total: Values, count: Values) -> Values:
    return total / np.where(count > 0, count, np.nan)
