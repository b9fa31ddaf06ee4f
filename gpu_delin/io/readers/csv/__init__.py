"""CSV, TSV and plain text: a row for each sample, and a column for each signal or its name."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.channels import lead_name, mv_per_unit
from gpu_delin.io.fs.file import File
from gpu_delin.io.limits import MAX_WHOLE_FILE_BYTES
from gpu_delin.io.readers.csv.forms import Samples, long_form, wide_form
from gpu_delin.io.readers.csv.layout import Layout, find_layout
from gpu_delin.io.readers.csv.roles import (
    Roles,
    check_is_one_recording,
    check_is_recording,
    find_roles,
    names_a_signal,
)
from gpu_delin.io.readers.csv.timing import rate_and_places
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Record


def holds_signal(file: File) -> bool:
    try:
        _recording(file, ReadOptions())
    except NoEcgError:
        return False
    return True


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    layout, roles = _recording(file, options)
    check_is_one_recording(file.name, layout)
    given = layout.rate if layout.rate is not None else options.fs
    if given is None and not roles.clock_is_named and not names_a_signal(roles):
        raise NoEcgError(f"{file.name} names no ECG and no rate: if it is a recording, give --fs")
    if roles.clock is None:
        options.rate(given)  # fail before a long file is parsed
    read_leads = long_form if roles.lead_key else wide_form
    leads, samples, times = read_leads(file, layout, roles, options)
    _refuse_thousands(file, samples)
    if times is not None and roles.clock:
        is_clock_time = layout.kinds[roles.clock.position] == "clock"
        given, places = rate_and_places(times, roles, is_clock_time, given)
        samples = _placed(samples, places)

    def read(start: int, out: NDArray[Any]) -> None:
        out[:] = samples[start : start + len(out)]

    return Record(
        name=source.name,
        fs=options.rate(given),
        n_samples=len(samples),
        channels=tuple(leads),
        leads=tuple(lead_name(column.name, channel) for channel, column in leads.items()),
        mv_per_unit=tuple(mv_per_unit(options.unit(column.unit)) for column in leads.values()),
        dtype=samples.dtype,
        read=read,
    )


def _recording(file: File, options: ReadOptions) -> tuple[Layout, Roles]:
    layout = find_layout(file)
    roles = find_roles(layout)
    if not roles.signals:
        raise NoEcgError(f"{file.name} has no column of samples")
    try:
        check_is_recording(file.name, layout, roles)
    except NoEcgError:
        named = {lead.casefold() for lead in options.leads or ()}
        names = {lead_name(c.name, at).casefold() for at, c in enumerate(roles.signals)}
        if named.isdisjoint(names):
            raise
    return layout, roles


def _placed(samples: Samples, places: NDArray[np.int64]) -> Samples:
    if np.array_equal(places, np.arange(len(samples))):
        return samples
    length = int(places.max()) + 1
    if length * samples[0].nbytes > min(MAX_WHOLE_FILE_BYTES, 1000 * samples.nbytes):
        row = int(np.abs(np.diff(places)).argmax()) + 1
        raise RecordError(f"the times leap too far after {row} samples: split the file there")
    filled = np.full((length, samples.shape[1]), np.nan, np.float32)
    filled[places[places >= 0]] = samples[places >= 0]
    return filled


def _refuse_thousands(file: File, samples: Samples) -> None:
    """No signal jumps between 998 and 1.002 and is otherwise whole: that is 1002, grouped."""
    for lead in samples.T:
        sizes = np.abs(lead[np.isfinite(lead)])
        broken = sizes[sizes != np.floor(sizes)]
        if len(broken) and broken.min() > 1 and broken.max() < 100 and 500 < sizes.max() < 1000:
            raise RecordError(
                f"{file.name} seems to group thousands, as in {broken[0]:.3f} among whole "
                "numbers: save it without thousands separators"
            )
