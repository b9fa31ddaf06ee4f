"""What every reader gives, whatever the format."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import NoEcgError, RecordError

MAX_LEADS = 512
LOWEST_RATE_HZ = 50
HIGHEST_RATE_HZ = 32_000
SAMPLE_TYPES = (np.dtype(np.int16), np.dtype(np.int32), np.dtype(np.float32))


class Metadata(NamedTuple):
    """What a file states beside its signals. The fields are columns of `records`.

    Names, patient ids, birth dates and free text have no place here.
    """

    start_time: str | None = None  # ISO 8601: a date and time, or the one that the file has
    age: float | None = None  # in years
    sex: str | None = None  # "female" or "male"
    diagnoses: str | None = None  # the file's codes, with commas between
    cart_heart_rate_bpm: float | None = None
    cart_pr_ms: float | None = None
    cart_qrs_ms: float | None = None
    cart_qt_ms: float | None = None
    cart_p_axis_deg: float | None = None
    cart_qrs_axis_deg: float | None = None
    cart_t_axis_deg: float | None = None


NO_METADATA = Metadata()


@dataclass(slots=True)
class Record:
    """The ECG leads of one recording. Opening one reads no more than it must.

    `read(start, out)` fills the C-contiguous `out`, of shape (samples, leads) and type `dtype`,
    with raw samples from `start` on, or raises RecordError. An invalid sample is the lowest value
    of an integer type, or a float that is not finite. A lead's zero level does not matter.
    """

    name: str
    fs: float
    n_samples: int
    channels: tuple[int, ...]  # each lead's index among the signals of its file
    leads: tuple[str, ...]
    mv_per_unit: tuple[float, ...]  # NaN where the unit is unknown
    dtype: np.dtype[Any]  # one of SAMPLE_TYPES
    read: Callable[[int, NDArray[Any]], None]
    metadata: Metadata = NO_METADATA
    beats: NDArray[np.int64] | None = None  # given by the user: sorted samples within the record

    def __post_init__(self) -> None:
        if not self.leads:
            raise NoEcgError("the record has no ECG lead")
        if len(self.leads) > MAX_LEADS:
            raise RecordError(
                f"{len(self.leads)} leads are more than the limit of {MAX_LEADS}: "
                "samples go in rows and leads in columns"
            )
        if not LOWEST_RATE_HZ <= self.fs <= HIGHEST_RATE_HZ:
            raise RecordError(
                f"a sampling rate of {self.fs:g} Hz is outside the range of "
                f"{LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz"
            )
        if self.n_samples < 1:
            raise RecordError("the record has no samples")

    def raw(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """Return raw samples as (samples, leads)."""
        stop = self.n_samples if stop is None else stop
        out = np.empty((stop - start, len(self.leads)), self.dtype)
        self.read(start, out)
        return out


@dataclass(frozen=True, slots=True)
class Rejected:
    """A record that was found but gives no waves."""

    name: str
    status: str  # "failed" or "skipped"
    message: str

    @classmethod
    def because(cls, name: str, error: Exception) -> "Rejected":
        status = "skipped" if isinstance(error, NoEcgError) else "failed"
        expected = isinstance(error, RecordError)
        return cls(name, status, str(error) if expected else f"{type(error).__name__}: {error}")
