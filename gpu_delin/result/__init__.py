"""A result's tables as DataFrames, whether it is in memory or in a folder."""

from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import UsageError
from gpu_delin.result.arrays import PADDING, Segments, cut_beats, paint_waves
from gpu_delin.result.frames import to_pandas
from gpu_delin.species import time_scale
from gpu_delin.tables.spec import FUSED_CHANNEL, FUSED_LEAD, TABLES

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from gpu_delin.result.source import TableSource

# NeuroKit2 computes heart rate variability on the first key that names peaks.
NEUROKIT_POINTS = {
    "ECG_R_Peaks": ("QRS", "peak"),
    "ECG_P_Onsets": ("P", "onset"),
    "ECG_P_Peaks": ("P", "peak"),
    "ECG_P_Offsets": ("P", "offset"),
    "ECG_Q_Peaks": ("QRS", "q_peak"),
    "ECG_R_Onsets": ("QRS", "onset"),
    "ECG_R_Offsets": ("QRS", "offset"),
    "ECG_S_Peaks": ("QRS", "s_peak"),
    "ECG_T_Onsets": ("T", "onset"),
    "ECG_T_Peaks": ("T", "peak"),
    "ECG_T_Offsets": ("T", "offset"),
}


class Result:
    """The tables of a delineation, each read when it is first used.

    Get one from `delineate`, `delineate_batch` or `open`.
    Integer columns that can be null are pandas' `Int64`.
    """

    def __init__(self, source: "TableSource") -> None:
        self._source, self._load = source, source.table

    @cached_property
    def waves(self) -> "pd.DataFrame":
        """A row for each P wave, QRS complex and T wave, in each lead and fused."""
        return self._frame("waves")

    @cached_property
    def beats(self) -> "pd.DataFrame":
        """A row for each fused beat, with its intervals and its label."""
        return self._frame("beats")

    @cached_property
    def leads(self) -> "pd.DataFrame":
        """A row for each lead, with its quality and the measurements of its median beat."""
        return self._frame("leads")

    @cached_property
    def records(self) -> "pd.DataFrame":
        """A row for each record, with its status, flags, intervals and axes."""
        return self._frame("records")

    @cached_property
    def points(self) -> "pd.DataFrame":
        """A row for each point of a wave's shape, if points were asked for."""
        return self._frame("points")

    @cached_property
    def episodes(self) -> "pd.DataFrame":
        """A row for each unreadable stretch, pause, fibrillation, ventricular run or flutter."""
        return self._frame("episodes")

    @cached_property
    def medians(self) -> "pd.DataFrame":
        """A row for each lead, with its median beat, if medians were asked for."""
        return self._frame("medians")

    @cached_property
    def features(self) -> "pd.DataFrame":
        """`records`, with a column such as `r_mv_V5` for each measurement and standard lead."""
        from gpu_delin.tables.features import features

        return to_pandas(features(self._load("records"), self._load("leads")))

    def masks(self, record: str | None = None, lead: str | None = FUSED_LEAD) -> NDArray[np.int8]:
        """Return each sample's wave: 0 for none, 1 for P, 2 for QRS and 3 for T.

        The shape is (samples,) for one signal, and (records, samples) for a batch or a stored
        result, where -1 fills up the shorter records.

        Args:
            record: Give this record's mask alone, with no axis for the records.
            lead: Whose waves to take. None gives each lead's, along a last axis.
        """
        name = None if record is None else self._one_record(record)
        records, leads, waves = (self._frame(each, name) for each in ("records", "leads", "waves"))
        leads["place"] = leads.groupby("record").cumcount() if lead is None else 0
        if lead == FUSED_LEAD:
            leads = leads.drop_duplicates("record").assign(channel=FUSED_CHANNEL)
        elif lead is not None:
            self._check_lead(lead, name)
            leads = leads[leads["lead"] == lead].drop_duplicates("record")
        leads["row"] = (
            records.reset_index().set_index("record")["index"][leads["record"]].to_numpy()
        )
        waves = waves.merge(leads[["record", "channel", "row", "place"]])

        lengths = records["n_samples"].fillna(0).to_numpy(int)
        shape = (len(records), lengths.max(initial=0), leads["place"].to_numpy().max(initial=0) + 1)
        masks = np.full(shape, PADDING, np.int8)
        for row, place in zip(leads["row"], leads["place"], strict=True):
            masks[row, : lengths[row], place] = 0
        paint_waves(masks, waves, waves["row"].to_numpy(), waves["place"].to_numpy())
        masks = masks if lead is None else masks[..., 0]
        return masks if self._source.is_batch and record is None else masks[0]

    def segments(
        self,
        record: str | None = None,
        before_ms: float | None = None,
        after_ms: float | None = None,
    ) -> Segments:
        """Cut out every beat, and return the arrays `mv` and `labels` with their rows of `beats`.

        `mv` is (beats, samples, leads), with NaN beyond a record's ends. A signal of unknown units
        stays in them. A stored result reads its inputs again, and takes each lead's median off.

        Args:
            record: Give this record's beats alone.
            before_ms: How much to take before each QRS peak: by default 300 ms in a human.
            after_ms: How much from the peak on: by default 500 ms in a human.
        """
        name = None if record is None else self._one_record(record)
        beats, shapes = self._frame("beats", name), self._frame("records", name)[["fs", "n_leads"]]
        shapes = shapes.dropna().drop_duplicates()
        if shapes.empty:
            raise UsageError("there is no record that was delineated: see the table `records`")
        if len(shapes) > 1:
            raise UsageError("the records differ in rate or number of leads: name one with record=")
        (fs, n_leads), pace = shapes.iloc[0], time_scale(self._source.species)
        before = round((300 / pace if before_ms is None else before_ms) * fs / 1000)
        after = round((500 / pace if after_ms is None else after_ms) * fs / 1000)
        if before + after < 1:
            raise UsageError("before_ms and after_ms leave no sample between them")
        offsets, keep_zero = np.arange(-before, after), self._source.keeps_zero
        mv = np.empty((len(beats), len(offsets), int(n_leads)), np.float32)
        samples = beats["sample"].to_numpy()
        for owner, rows in beats.groupby("record").indices.items():
            mv[rows] = cut_beats(self._source.record(str(owner)), samples[rows], offsets, keep_zero)
        return Segments(mv, beats["label"].fillna("Q").to_numpy(str), beats)

    def to_neurokit(
        self, record: str | None = None, lead: str = FUSED_LEAD
    ) -> dict[str, list[int | float]]:
        """Return the dictionary of waves that `neurokit2.ecg_delineate` gives, with the R peaks.

        Each list has a sample, or NaN, for every beat. `record` may be left out if there is only
        one. Fused waves have no Q and S peaks: name a lead for those. Where that lead shows no
        QRS, the R peak is the fused one.
        """
        record = self._one_record(record)
        self._check_lead(lead, record)
        waves = self._frame("waves", record).dropna(subset="beat")
        waves = waves[waves["lead"] == lead]
        waves = waves[waves["channel"] == waves["channel"].min()]  # two leads may share a name
        fused_peaks = self._load("beats", record)["sample"].to_pylist()

        def per_beat(wave: str, point: str) -> list[int | float]:
            rows = waves[waves["wave"] == wave].dropna(subset=point)
            samples = dict(zip(rows["beat"].tolist(), rows[point].tolist(), strict=True))
            is_r_peak = (wave, point) == NEUROKIT_POINTS["ECG_R_Peaks"]
            return [
                samples.get(beat, peak if is_r_peak else np.nan)
                for beat, peak in enumerate(fused_peaks)
            ]

        return {key: per_beat(*where) for key, where in NEUROKIT_POINTS.items()}

    def plot(
        self,
        record: str | None = None,
        *,
        start_s: float = 0,
        duration_s: float | None = None,
        mm_per_s: float | None = None,
        layout: str = "auto",
        medians: bool = False,
        trends: bool = False,
    ) -> "Figure":
        """Draw a record as `gpu-delin plot` does, and return the Matplotlib figure.

        Args:
            record: Which one, if there are several. A stored result reads its input again.
            start_s: Where the stretch begins.
            duration_s: How long it is: by default a page, which is 10 s of a human.
            mm_per_s: The paper's speed: by default 25 for a human, and more for an animal.
            layout: "standard" for four columns over a rhythm strip, "stacked", or "auto".
            medians: Draw the median beats in place of a stretch, if the result has them.
            trends: Draw the whole record's rate, QTc and episodes in place of a stretch.
        """
        from gpu_delin.viz.plot import data, median_sheet, sheet
        from gpu_delin.viz.plot.layout import choose_span, choose_speed
        from gpu_delin.viz.plot.trends import draw_trends

        if medians + trends + ((start_s, duration_s) != (0, None)) > 1:
            raise UsageError("choose one of a stretch, medians=True and trends=True")
        name, source = self._one_record(record), self._source
        read = data.reader_of(cache(partial(self._load, record=name)))
        found = data.Delineation.of(source.method, source.species, read)
        found.check_is_of(signal := source.record(name))
        if medians:
            return median_sheet.draw_medians(signal, found, mm_per_s)
        if trends:
            return draw_trends(signal, found)
        span = choose_span(signal, choose_speed(found.species, mm_per_s), start_s, duration_s)
        return sheet.draw_sheet(signal, found, span, mm_per_s=mm_per_s, layout=layout)

    def _repr_html_(self) -> str:
        from gpu_delin.result.notebook import as_html

        return as_html(self._load("records"), self._source.method, self._source.species)

    def __repr__(self) -> str:
        records = self._load("records", None)
        n_beats = sum(filter(None, records["n_beats"].to_pylist()))
        return f"<gpu_delin.Result records={records.num_rows} beats={n_beats}>"

    def _check_lead(self, lead: str, record: str | None) -> None:
        leads = [FUSED_LEAD, *self._load("leads", record)["lead"].unique().to_pylist()]
        if lead not in leads:
            whose = record or "the result"
            raise UsageError(f"{whose} has no lead {lead!r}: choose from {', '.join(leads)}")

    def _one_record(self, record: str | None) -> str:
        record = None if record is None else str(record)
        names = self._load("records", record)["record"]
        if len(names) == 1:
            return str(names[0].as_py())
        if record is None:
            raise UsageError(f"the result holds {len(names)} records: name one with record=")
        raise UsageError(f"the result has no record {record!r}: see its table `records`")

    def _frame(self, name: str, record: str | None = None) -> "pd.DataFrame":
        return to_pandas(self._load(name, record), TABLES[name].never_null)
