"""What the page can ask for, free of HTTP."""

import base64
from dataclasses import dataclass
from functools import lru_cache
from threading import Lock
from typing import Any

from cpu_ref.parameters import MethodParameters
from gpu_delin.engine import Engine
from gpu_delin.errors import RecordError, UsageError
from gpu_delin.io import ReadOptions, open_record
from gpu_delin.record import Record, Rejected
from gpu_delin.stages.methods import METHOD_NAMES, load_method
from gpu_delin.viz.plot import palette
from gpu_delin.viz.plot.data import delineate_span
from gpu_delin.viz.plot.labels import MEASURES, lead_label
from gpu_delin.viz.plot.samples import is_calibrated
from gpu_delin.viz.view.catalogue import Catalogue
from gpu_delin.viz.view.decimation import Decimator
from gpu_delin.viz.view.parameters import controls

WAVES_UP_TO_S = 60  # in a wider view a QRS is narrower than two pixels
MAX_PIXELS = 16_384

Json = dict[str, Any]


@dataclass(frozen=True)
class Choice:
    """A method, with parameters that have been checked."""

    method: str
    parameters: MethodParameters

    @classmethod
    def of(cls, method: str, values: Json) -> "Choice":
        return cls(method, load_method(method).parameters(values))


class Viewer:
    def __init__(self, catalogue: Catalogue, options: ReadOptions, engine: Engine) -> None:
        self.catalogue = catalogue
        self._options = options
        self._backend = engine.backend
        self._first_choice = Choice(engine.method.name, engine.parameters)
        self._lock = Lock()  # neither readers nor devices may be shared between threads
        self._opened = lru_cache(maxsize=2)(self._open)
        self._engine = lru_cache(maxsize=2)(self._make_engine)

    def setup(self) -> Json:
        return {
            "methods": list(METHOD_NAMES),
            "method": self._first_choice.method,
            "wavesUpToS": WAVES_UP_TO_S,
            "measures": [{"name": name, **measure._asdict()} for name, measure in MEASURES.items()],
            "colours": {
                "waves": palette.WAVE_COLOURS,
                "ink": palette.INK,
                "muted": palette.MUTED,
                "fineGrid": palette.FINE_GRID,
                "boldGrid": palette.BOLD_GRID,
            },
        }

    def controls(self, method: str) -> list[Json]:
        if method == self._first_choice.method:
            return controls(self._first_choice.parameters)
        return controls(load_method(method).parameters())

    def describe(self, place: int) -> Json:
        """Describe a record, or say why it cannot be read: the page must step past it."""
        listing = {
            "place": place,
            "name": self.catalogue.sources[place].name,
            "count": len(self.catalogue.sources),
            "counted": self.catalogue.complete,
        }
        try:
            with self._lock:
                record = self._opened(place).record
        except RecordError as error:
            return listing | {"error": str(error)}
        return listing | {
            "fs": record.fs,
            "nSamples": record.n_samples,
            "leads": [lead_label(lead) for lead in record.leads],
            "channels": record.channels,
            "calibrated": is_calibrated(record),
        }

    def signal(self, place: int, start: int, stop: int, pixels: int) -> Json:
        with self._lock:
            decimator = self._opened(place)
            span = _span(decimator.record, start, stop)
            first, step, mv = decimator.outline(span, min(max(pixels, 1), MAX_PIXELS))
        leads = [base64.b64encode(lead.tobytes()).decode() for lead in mv.astype("<f4")]
        return {"first": first, "step": step, "leads": leads}

    def waves(self, place: int, start: int, stop: int, around: int, choice: Choice) -> Json:
        """Return the waves up to `around` samples beyond the view, and the view's measurements."""
        with self._lock:
            record = self._opened(place).record
            span = _span(record, start, stop)
            if not 0 <= around <= len(span) <= WAVES_UP_TO_S * record.fs + 2:
                raise UsageError(f"waves are found for at most {WAVES_UP_TO_S} s at a time")
            findings = delineate_span(record, span, self._engine(choice), around)
        return {
            "waves": [wave._asdict() for wave in findings.waves],
            "measures": findings.measures,
            "problems": findings.problems,
        }

    def _open(self, place: int) -> Decimator:
        source = self.catalogue.sources[place]
        try:
            return Decimator(open_record(source, self._options))
        except Exception as error:  # as in `run`, whatever a reader raises fails one record alone
            raise RecordError(Rejected.because(source.name, error).message) from error

    def _make_engine(self, choice: Choice) -> Engine:
        return Engine(choice.method, vars(choice.parameters), self._backend)


def _span(record: Record, start: int, stop: int) -> range:
    if not 0 <= start < stop <= record.n_samples:
        raise UsageError(f"samples {start} to {stop} are outside the record's {record.n_samples}")
    return range(start, stop)
