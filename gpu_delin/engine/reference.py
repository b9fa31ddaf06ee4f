"""Delineates windows with the NumPy reference."""

from collections.abc import Iterable, Iterator

from cpu_ref.parameters import MethodParameters
from cpu_ref.postprocess import postprocess
from cpu_ref.preprocess import preprocess
from gpu_delin.engine.windows import Delineated, Outcome, Task, Unread, Window
from gpu_delin.stages.methods import Method
from gpu_delin.tables.rows import RowBlock


class ReferenceRunner:
    def __init__(self, method: Method, parameters: MethodParameters, points: bool) -> None:
        self._method = method
        self._parameters = parameters
        self._find_points = getattr(method.reference, "find_points", None) if points else None

    def run(self, tasks: Iterable[Task]) -> Iterator[Outcome]:
        for task in tasks:
            yield self._delineate(task) if isinstance(task, Window) else task

    def _delineate(self, window: Window) -> Outcome:
        try:
            raw = window.record.raw(window.start, window.stop)
        except Exception as error:
            return Unread(window, error)
        config = self._method.config
        preprocessed = preprocess(raw, window.record.fs, config.rate_hz)
        marks = self._method.reference.delineate(preprocessed.window, self._parameters)
        points = self._find_points and self._find_points(
            preprocessed.window, marks, self._parameters
        )
        rows = postprocess(marks, preprocessed, config, points)
        return Delineated(window, RowBlock.of(rows), preprocessed.lead_quality)
