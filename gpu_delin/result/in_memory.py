"""Arrays that the user passes, and the tables made of them."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from gpu_delin.devices.arrays import to_numpy
from gpu_delin.engine import Engine
from gpu_delin.errors import RecordError, UsageError
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.record import Record, Rejected
from gpu_delin.tables import waves_of_whole_records
from gpu_delin.tables.arrow import empty_table
from gpu_delin.tables.spec import SCHEMAS, Chunk, whole_chunks

SINGLE_NAME = "signal"
MIN_SAMPLES = 20  # a second axis that is shorter holds leads


@dataclass(frozen=True)
class Arrays:
    signals: Sequence[ArrayLike]
    rates: Sequence[float]
    leads: Sequence[str] | None
    mv_per_unit: float
    beats: Sequence[ArrayLike] | None
    is_batch: bool

    @staticmethod
    def split(signals: Any) -> Sequence[ArrayLike]:
        """Return each record of a batch."""
        if not hasattr(signals, "shape"):
            return list(signals)
        batch = to_numpy(signals)
        if batch.dtype != object and batch.ndim not in (2, 3):
            raise UsageError(f"the batch has shape {batch.shape}, not (records, samples, leads)")
        if batch.ndim > 1 and 0 < batch.shape[1] < MIN_SAMPLES:
            raise UsageError(
                f"the batch has shape {batch.shape}, which gives each record {batch.shape[1]} "
                "samples: transpose it to (records, samples, leads), or call `delineate` for one"
            )
        return list(batch)

    def records(self) -> tuple[list[Record], list[Rejected]]:
        records, rejected = [], []
        for index in range(len(self.signals)):
            try:
                records.append(self.record(index))
            except RecordError as error:
                rejected.append(Rejected.because(str(index), error))
        return records, rejected

    def record(self, index: int) -> Record:
        signal, name = self.signals[index], str(index) if self.is_batch else SINGLE_NAME
        leads = getattr(signal, "columns", None) if self.leads is None else self.leads
        record = array_record(signal, self.rates[index], name, leads, self.mv_per_unit)
        if self.beats is None:
            return record
        return dataclasses.replace(record, beats=_given(self.beats[index], record.n_samples))


class InMemory:
    """Makes the tables when the first is asked for. Who wants only the waves pays for no more."""

    keeps_zero = True

    def __init__(
        self, engine: Engine, records: Iterable[Record | Rejected], arrays: Arrays
    ) -> None:
        self._engine, self._findings = engine, list(engine.find_waves(records))
        self._arrays, self._names = arrays, engine.tables
        self.method, self.species = engine.method.name, engine.species
        self.is_batch = arrays.is_batch
        self.rejected = [
            one for found in self._findings if isinstance(found, list) for one in found
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {"_chunks": self._chunks, **vars(self), "_engine": None}

    @cached_property
    def _chunks(self) -> list[Chunk]:
        chunks, self._findings = whole_chunks(self._engine.tabulate(self._findings)), []
        return chunks

    def table(self, name: str, record: str | None = None) -> pa.Table:
        if name not in self._names:
            raise UsageError(f"this result has no {name}: delineate with {name}=True")
        findings = [found for found in self._findings if not isinstance(found, list)]
        if name == "waves" and findings and not any(one.is_of_long_record for one in findings):
            parts = list(map(waves_of_whole_records, findings))
        else:
            parts = [chunk.tables[name] for chunk in self._chunks]
        table = pa.concat_tables(parts or [empty_table(name)]).cast(SCHEMAS[name])
        if record is not None:
            from gpu_delin.result.source import rows_of

            return table.filter(rows_of(record))
        # Records of one shape were delineated together, and those that failed are together too.
        if self.is_batch and (len(parts) > 1 or self.rejected):
            return table.take(np.argsort(table["record"].cast(pa.int64()), kind="stable"))
        return table

    def record(self, name: str) -> Record:
        return self._arrays.record(int(name) if self.is_batch else 0)


def _given(beats: ArrayLike, n_samples: int) -> NDArray[np.int64]:
    samples = to_numpy(beats)
    if samples.ndim != 1 or samples.dtype.kind not in "iuf" or (samples != samples.round()).any():
        raise RecordError("beats must be a list of whole samples, not times or a mask")
    if (outside := samples[(samples < 0) | (samples >= n_samples)]).size:
        raise RecordError(f"the beat at {outside[0]:.0f} is outside the {n_samples} samples")
    samples = samples.astype(np.int64)
    if (early := samples[1:][np.diff(samples) <= 0]).size:
        raise RecordError(f"the beat at {early[0]} is out of order or repeated: sort the beats")
    return samples
