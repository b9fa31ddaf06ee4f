"""A database's own annotations, as waves and labels to draw."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gpu_delin.evaluation import read_reference, read_reference_beats
from gpu_delin.io import Source
from gpu_delin.io.fs.urls import is_url
from gpu_delin.viz.plot.data import Beat, Wave


class Reference(NamedTuple):
    waves: Sequence[Wave] = ()
    beats: Sequence[Beat] = ()  # with the database's own symbols

    def within(self, span: range) -> "Reference":
        waves = [w for w in self.waves if w.extent[0] < span.stop and w.extent[1] >= span.start]
        return Reference(waves, [beat for beat in self.beats if beat.sample in span])


NO_REFERENCE = Reference()


def reference_of(source: Source) -> Reference:
    """Annotations are read from beside a WFDB header on disk, outside archives."""
    if source.format != "wfdb" or source.member is not None or is_url(source.path):
        return NO_REFERENCE
    waves = [
        Wave(channel, kind, *map(_sample, points))  # type: ignore[arg-type]
        for channel, kinds in read_reference(Path(source.path)).items()
        for kind, rows in kinds.items()
        for points in rows.tolist()
    ]
    samples, symbols = read_reference_beats(Path(source.path))
    return Reference(waves, list(map(Beat, samples.astype(int).tolist(), symbols.tolist())))


def _sample(position: float) -> int | None:
    return None if math.isnan(position) else int(position)
