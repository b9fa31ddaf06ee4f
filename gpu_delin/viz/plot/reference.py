"""A database's own annotations, as waves to draw."""

import math
from pathlib import Path

from gpu_delin.errors import DelinError
from gpu_delin.evaluation import read_reference
from gpu_delin.io import Source
from gpu_delin.io.fs.urls import is_url
from gpu_delin.viz.plot.data import Wave


def reference_waves(source: Source) -> list[Wave]:
    is_wfdb_on_disk = source.format == "wfdb" and source.member is None and not is_url(source.path)
    by_channel = read_reference(Path(source.path)) if is_wfdb_on_disk else {}
    if not by_channel:
        raise DelinError(
            f"{source.name} has no reference annotations: they are read from beside a WFDB "
            "header on disk, outside archives"
        )
    return [
        Wave(channel, kind, _sample(onset), _sample(peak), _sample(offset))
        for channel, kinds in by_channel.items()
        for kind, rows in kinds.items()
        for onset, peak, offset in rows.tolist()
    ]


def _sample(position: float) -> int | None:
    return None if math.isnan(position) else int(position)
