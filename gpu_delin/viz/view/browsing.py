"""The viewer for recordings, which delineates what is in view with any method and parameters."""

from functools import lru_cache

from cpu_ref.types import Ints
from gpu_delin.engine import Engine
from gpu_delin.io import ReadOptions, Source
from gpu_delin.stages.methods import METHOD_NAMES, load_method
from gpu_delin.viz.plot.data import Delineation, delineate, excerpt_around, is_quick
from gpu_delin.viz.view.catalogue import Catalogue, Query
from gpu_delin.viz.view.parameters import controls
from gpu_delin.viz.view.viewer import Choice, Json, Viewer


class Browser(Viewer):
    def __init__(self, catalogue: Catalogue, options: ReadOptions, engine: Engine) -> None:
        super().__init__(options, engine.method.name, engine.species)
        self._catalogue, self._backend = catalogue, engine.backend
        self._first_choice = Choice(engine.method.name, engine.parameters)
        self._engine = lru_cache(maxsize=2)(self._make_engine)
        self._delineated = lru_cache(maxsize=2)(self._delineate)

    def __len__(self) -> int:
        return len(self._catalogue.sources)

    def setup(self) -> Json:
        return super().setup() | {"methods": list(METHOD_NAMES)}

    def listing(self, query: Query, place: int, first: int | None) -> Json:
        is_growing = not self._catalogue.complete
        return super().listing(query, place, first) | {"isGrowing": is_growing}

    def controls(self, method: str) -> list[Json]:
        if method == self._first_choice.method:
            return controls(self._first_choice.parameters)
        return controls(load_method(method).parameters())

    def _select(self, query: Query) -> Ints:
        return self._catalogue.select(query)

    def _entries(self, places: Ints, query: Query) -> list[Json]:
        return [{"place": place, "name": self._source(place).name} for place in places.tolist()]

    def _source(self, place: int) -> Source:
        return self._catalogue.sources[place]

    def _delineation(self, place: int, span: range, choice: Choice | None) -> Delineation:
        choice = choice or self._first_choice
        excerpt = excerpt_around(self._opened(place).record, span, self._engine(choice))
        return self._delineated(place, excerpt, choice)

    def _whole(self, place: int, choice: Choice | None) -> Delineation | None:
        record = self._opened(place).record
        return self._delineation(place, range(1), choice) if is_quick(record) else None

    def _with_medians(
        self, place: int, choice: Choice | None, may_wait: bool
    ) -> Delineation | None:
        if (found := self._whole(place, choice)) or not may_wait:
            return found
        engine = self._engine(choice or self._first_choice)
        return delineate(self._opened(place).record, engine, with_waves=False)

    def _delineate(self, place: int, excerpt: range, choice: Choice) -> Delineation:
        return delineate(self._opened(place).record, self._engine(choice), excerpt)

    def _make_engine(self, choice: Choice) -> Engine:
        values = vars(choice.parameters)
        return Engine(choice.method, values, self._backend, medians=True, species=self._species)
