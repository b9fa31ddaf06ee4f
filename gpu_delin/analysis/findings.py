"""What the stages find in a batch of windows, as columns."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import Ints, MethodConfig, Rows
from gpu_delin.analysis.rows import WindowRows
from gpu_delin.record import Record

# Samples `start` to `stop` of the record `owner`. The cores tile it; the margins are context.
WINDOW = np.dtype(
    [(name, np.int64) for name in ("owner", "start", "stop", "core_start", "core_stop")]
)


@dataclass(frozen=True)
class Clock:
    """A record's rate, and how many times faster than a human's its heart runs."""

    fs: float
    time_scale: float

    @property
    def human_fs(self) -> float:
        """The rate at which the record would look human: what the methods are told."""
        return self.fs / self.time_scale

    def ms(self, samples: Any) -> Any:
        return samples * (1000 / self.fs)


@dataclass
class Findings:
    """Every array has an entry for each window. cpu_ref defines their types."""

    records: Sequence[Record]  # by owner
    windows: Rows  # WINDOW
    clock: Clock
    config: MethodConfig
    rows: WindowRows
    outputs: dict[str, NDArray[Any]]  # by the name that their stage gave them

    @cached_property
    def lengths(self) -> Ints:
        return self.windows["stop"] - self.windows["start"]

    @property
    def is_of_long_record(self) -> bool:
        core = self.windows["core_stop"][0] - self.windows["core_start"][0]
        return bool(core < self.own_records[0].n_samples)

    @property
    def own_records(self) -> Sequence[Record]:
        first, last = self.windows["owner"][[0, -1]]
        return self.records[first : last + 1]

    def of_windows(self, first: int, stop: int) -> Self:
        return dataclasses.replace(
            self,
            windows=self.windows[first:stop],
            rows=self.rows.of_windows(first, stop),
            outputs={name: values[first:stop] for name, values in self.outputs.items()},
        )
