"""Episodes as WFDB annotations, in the conventions of the MIT-BIH Arrhythmia Database."""

from collections.abc import Iterable
from typing import Any

from gpu_delin.export import mit_format
from gpu_delin.export.mit_format import Annotation

_NOTE = '"'  # at sample 0, readers take one for part of the file's heading
# What marks the onset and the offset. A ventricular run shows in its beats' labels.
_MARKS = {
    "af": (Annotation("+", aux="(AFIB"), Annotation("+", aux="(N")),
    "ventricular_flutter": (Annotation("["), Annotation("]")),
    "unreadable": (Annotation("~", subtype=-1), Annotation("~")),
    "pause": (Annotation(_NOTE, aux="PSE"),),
}


def encode_episodes(episodes: Iterable[dict[str, Any]], fs: float) -> bytes | None:
    """Return the annotation file of a record's rows of `episodes`, or None if it would be empty."""
    marks = sorted(
        (max(episode[point], 1) if mark.symbol == _NOTE else episode[point], mark)
        for episode in episodes
        for point, mark in zip(("onset", "offset"), _MARKS.get(episode["kind"], ()), strict=False)
    )
    content, last = [mit_format.preamble(fs)], 0
    for sample, mark in marks:
        content.append(mark.encoded(sample - last))
        last = sample
    return b"".join([*content, mit_format.END]) if marks else None
