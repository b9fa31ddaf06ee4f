"""The table `beats`."""

import numpy as np
import pyarrow as pa

from gpu_delin.analysis.beats import INTERVALS, LABELS
from gpu_delin.analysis.findings import Clock
from gpu_delin.analysis.measurements import DECIMALS, corrected_qt
from gpu_delin.analysis.rhythm import TimedBeats
from gpu_delin.tables.arrow import StringDictionary, table
from gpu_delin.tables.names import Names

_LABELS = StringDictionary(LABELS)


def beats_table(timed: TimedBeats, names: Names, clock: Clock, first_beat: int = 0) -> pa.Table:
    beats, owner = timed.beats, timed.owner
    times = {f"{name}_ms": clock.ms(beats[name].astype(np.float64)) for name in INTERVALS}
    times |= {"rr_ms": clock.ms(timed.rr), "nn_ms": clock.ms(timed.nn)}
    times |= corrected_qt(times["qt_ms"], times["rr_ms"], clock)
    return table(
        "beats",
        {
            **names.of_record(owner),
            "beat": first_beat + np.arange(len(owner)) - np.searchsorted(owner, owner),
            "sample": beats["sample"],
            "label": _LABELS.column(beats["label"]),
            "dominant": beats["dominant"],
            **dict(zip(times, np.round(list(times.values()), DECIMALS), strict=True)),
        },
    )
