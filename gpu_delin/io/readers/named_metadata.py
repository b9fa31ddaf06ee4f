"""What a file's small variables say of its signals: the rate, the leads' names and the units."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpu_delin.io.channels import Kind, kind_of
from gpu_delin.io.fs.file import printable
from gpu_delin.io.limits import MAX_SIGNALS
from gpu_delin.io.readers.cart.metadata import age_years, sex_of
from gpu_delin.record import Metadata

T = TypeVar("T")

_RATE = re.compile(r"(fs|sr|srate|s?freq(uency)?|sampl(e|ing)_?(rate|freq(uency)?))(_?hz)?")
_NAMES = re.compile(r"leads?|labels?|channels?|(lead|sig(nal)?|ch(annel)?)_?(name|label)s?")
_UNIT = re.compile(r"units?")
_INTERVAL, _INTERVAL_UNIT = re.compile("isi"), re.compile("isi_units")
_PER_SECOND = {"ms": 1e3, "s": 1.0, "sec": 1.0}


class Array(Protocol):
    """An array that may still be in its file."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, index: Any, /) -> Any: ...


def leaf(path: str) -> str:
    return path.rpartition("/")[2]


def as_text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="surrogateescape")
    if isinstance(value, np.floating):
        return str(value).removesuffix(".0")
    return printable(str(value).strip())


class Descriptions:
    """Each signal may have its own, so the variable that is nearest to it counts."""

    def __init__(self, arrays: Mapping[str, Array], signals: Collection[str]) -> None:
        self._signals = signals
        self._rates = {
            path: float(values[0])
            for path, values in _small(arrays, _RATE)
            if values.dtype.kind in "iuf" and len(set(values)) == 1
        }
        # Biopac's AcqKnowledge states the interval between samples.
        for path, values in _small(arrays, _INTERVAL):
            unit = _texts(arrays, _INTERVAL_UNIT).get(f"{path}_units", [""])[0]
            if values.dtype.kind in "iuf" and values[0] > 0 and unit in _PER_SECOND:
                self._rates[path] = float(f"{_PER_SECOND[unit] / values[0]:.12g}")
        self._arrays = arrays
        self._names = _texts(arrays, _NAMES)
        self._units = _texts(arrays, _UNIT)

    def rate(self, signal: str) -> float | None:
        rates = set(self._nearest(self._rates, signal))
        return rates.pop() if len(rates) == 1 else None

    def metadata(self, n_rows: int) -> list[Metadata]:
        """Return the age and sex of each record, where a variable has one for each."""
        ages, sexes = (
            next(
                (
                    np.ravel(array[...])
                    for path, array in self._arrays.items()
                    if leaf(path).lower() in names and math.prod(array.shape) == n_rows
                ),
                [""] * n_rows,
            )
            for names in (("age", "ages"), ("sex", "gender"))
        )
        return [
            Metadata(age=age_years(as_text(age), "years"), sex=sex_of(as_text(sex)))
            for age, sex in zip(ages, sexes, strict=True)
        ]

    def names(self, signal: str) -> list[str]:
        return next(iter(self._nearest(self._names, signal)), [])

    def units(self, signal: str, n_columns: int) -> list[str]:
        units = next(iter(self._nearest(self._units, signal)), [])
        if len(units) == n_columns:
            return units
        return [units[0] if len(set(units)) == 1 else ""] * n_columns

    def _nearest(self, variables: Mapping[str, T], signal: str) -> list[T]:
        by_nearness: dict[tuple[int, int], list[T]] = {}
        for path, value in variables.items():
            owner = path.rpartition("/")[0]
            if f"{signal}/".startswith(f"{owner}/") or not self._is_other_signal(owner):
                by_nearness.setdefault(_nearness(owner, signal), []).append(value)
        return by_nearness[max(by_nearness)] if by_nearness else []

    def _is_other_signal(self, path: str) -> bool:
        kind = kind_of(leaf(path))
        return path in self._signals if kind is Kind.UNKNOWN else kind is not Kind.ECG


def _nearness(owner: str, signal: str) -> tuple[int, int]:
    """Rank an owner by how far its path follows a signal's, then by how little it strays."""
    steps = owner.split("/") if owner else []
    alike = [a == b for a, b in zip(steps, signal.split("/"), strict=False)]
    shared = [*alike, False].index(False)
    return shared, shared - len(steps)


def _small(
    arrays: Mapping[str, Array], pattern: re.Pattern[str]
) -> Iterator[tuple[str, NDArray[Any]]]:
    for path, array in arrays.items():
        if pattern.fullmatch(leaf(path).lower()) and 0 < math.prod(array.shape) <= MAX_SIGNALS:
            yield path, np.ravel(array[...])


def _texts(arrays: Mapping[str, Array], pattern: re.Pattern[str]) -> dict[str, list[str]]:
    return {
        path: [as_text(value) for value in values]
        for path, values in _small(arrays, pattern)
        if all(isinstance(value, str | bytes) for value in values)
    }
