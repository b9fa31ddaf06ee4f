"""A record's beats, from the WFDB annotation file beside it. `wfdb.rdann` reads only paths."""

import re

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File
from gpu_delin.io.limits import MAX_WHOLE_FILE_BYTES

# The codes of N L R a V F J A S E j / Q, and of B ? e n f r.
_BEAT_CODES = frozenset((*range(1, 14), 25, 30, 34, 35, 38, 41))
_SKIP, _AUX = 59, 63  # those between them set a field of the last annotation
_RESOLUTION = re.compile(rb"## time resolution: (\d+(?:\.\d*)?)")


def read_beats(
    file: File, extension: str, fs: float, per_frame: int, n_samples: int
) -> NDArray[np.int64]:
    """Return the samples of the beats. Annotations count frames, unless they state a rate."""
    extension, stem = extension.lstrip("."), file.name.rpartition(".")[0]
    is_header = file.name.lower().endswith(".hea")
    names = [f"{name}.{extension}" for name in ([stem] if is_header else [file.name, stem])]
    for name in names:
        try:
            times, rate = _parse(file.beside(name).whole(MAX_WHOLE_FILE_BYTES))
        except FileNotFoundError:
            continue
        except (IndexError, ValueError):
            raise RecordError(f"{name} is truncated or is not a WFDB annotation file") from None
        beats = np.unique(np.rint(np.array(times) * (fs / rate if rate else per_frame)))
        within = beats[(beats >= 0) & (beats < n_samples)].astype(np.int64)
        if len(beats) and not len(within):
            raise RecordError(f"all the beats of {name} lie outside the record")
        return within
    raise RecordError(f"--beats {extension} needs the annotation file {names[0]}, which is missing")


def _parse(data: bytes) -> tuple[list[int], float | None]:
    words = np.frombuffer(data, "<u2").tolist()
    times, rate, time, at = [], None, 0, 0
    while word := words[at]:
        code, value = divmod(word, 1024)
        at += 1
        if code < _SKIP:
            time += value
            if code in _BEAT_CODES:
                times.append(time)
        elif code == _SKIP:
            time += ((words[at] << 16 | words[at + 1]) ^ 2**31) - 2**31
            at += 2
        elif code == _AUX:
            if time == 0 and (stated := _RESOLUTION.match(data, 2 * at, 2 * at + value)):
                rate = float(stated[1])
            at += (value + 1) // 2
    if any(words[at:]):
        raise ValueError("it goes on after its end")
    return times, rate
