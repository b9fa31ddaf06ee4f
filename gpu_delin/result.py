"""A result's tables as DataFrames, whether it is in memory or in a folder."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from gpu_delin.errors import UsageError
from gpu_delin.tables.spec import FUSED_LEAD, TABLES

if TYPE_CHECKING:
    import pandas as pd

# Gives the named table, or only one record's rows of it.
LoadTable = Callable[[str, str | None], pa.Table]

NEUROKIT_POINTS = {
    "ECG_P_Onsets": ("P", "onset"),
    "ECG_P_Peaks": ("P", "peak"),
    "ECG_P_Offsets": ("P", "offset"),
    "ECG_Q_Peaks": ("QRS", "q_peak"),
    "ECG_R_Onsets": ("QRS", "onset"),
    "ECG_R_Peaks": ("QRS", "peak"),
    "ECG_R_Offsets": ("QRS", "offset"),
    "ECG_S_Peaks": ("QRS", "s_peak"),
    "ECG_T_Onsets": ("T", "onset"),
    "ECG_T_Peaks": ("T", "peak"),
    "ECG_T_Offsets": ("T", "offset"),
}


class Result:
    """The tables of a delineation, each read when it is first used.

    Get one from `delineate` or `open`. Integer columns that can be null are pandas' `Int64`.
    """

    def __init__(self, load: LoadTable) -> None:
        self._load = load

    @cached_property
    def waves(self) -> "pd.DataFrame":
        """A row for each P wave, QRS complex and T wave, in each lead and fused."""
        return self._frame("waves")

    @cached_property
    def beats(self) -> "pd.DataFrame":
        """A row for each fused beat, with its intervals."""
        return self._frame("beats")

    @cached_property
    def leads(self) -> "pd.DataFrame":
        """A row for each lead, with its quality and median amplitudes."""
        return self._frame("leads")

    @cached_property
    def records(self) -> "pd.DataFrame":
        """A row for each record, with its status, median intervals and axes."""
        return self._frame("records")

    @cached_property
    def points(self) -> "pd.DataFrame":
        """A row for each point of a wave's shape, if points were asked for."""
        return self._frame("points")

    def to_neurokit(
        self, record: str | None = None, lead: str = FUSED_LEAD
    ) -> dict[str, list[int | float]]:
        """Return the dictionary of waves that `neurokit2.ecg_delineate` gives, with the R peaks.

        Each list has a sample, or NaN, for every beat. `record` may be left out if there is only
        one. Fused waves have no Q and S peaks: name a lead for those.
        """
        record = self._one_record(record)
        leads = [FUSED_LEAD, *self._load("leads", record)["lead"].to_pylist()]
        if lead not in leads:
            raise UsageError(f"{record} has no lead {lead!r}: choose from {', '.join(leads)}")
        waves = self._frame("waves", record).dropna(subset="beat")
        waves = waves[waves["lead"] == lead]
        waves = waves[waves["channel"] == waves["channel"].min()]  # two leads may share a name
        n_beats = self._load("beats", record).num_rows

        def per_beat(wave: str, point: str) -> list[int | float]:
            rows = waves[waves["wave"] == wave].dropna(subset=point)
            samples = dict(zip(rows["beat"].tolist(), rows[point].tolist(), strict=True))
            return [samples.get(beat, np.nan) for beat in range(n_beats)]

        return {key: per_beat(*where) for key, where in NEUROKIT_POINTS.items()}

    def __repr__(self) -> str:
        records = self._load("records", None)
        n_beats = sum(filter(None, records["n_beats"].to_pylist()))
        return f"<gpu_delin.Result records={records.num_rows} beats={n_beats}>"

    def _one_record(self, record: str | None) -> str:
        names = self._load("records", record)["record"]
        if len(names) == 1:
            return str(names[0].as_py())
        if record is None:
            raise UsageError(f"the result holds {len(names)} records: name one with record=")
        raise UsageError(f"the result has no record {record!r}: see its table `records`")

    def _frame(self, name: str, record: str | None = None) -> "pd.DataFrame":
        import pandas as pd

        nullable: dict[Any, Any] = {pa.int64(): pd.Int64Dtype()}
        frame = self._load(name, record).to_pandas(types_mapper=nullable.get)
        return frame.astype(dict.fromkeys(TABLES[name].never_null, np.int64))
