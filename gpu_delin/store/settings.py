"""Everything but the record itself that its rows depend on. A folder has one such set."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from gpu_delin.engine import Engine
from gpu_delin.io import ReadOptions
from gpu_delin.species import HUMAN, time_scale
from gpu_delin.stages.methods import load_method
from gpu_delin.tables.spec import tables_made

_NOT_OPTIONS = ("parameters", "weights")


@dataclass(frozen=True)
class Settings:
    """The fields are keys of run.json, and have the types that JSON gives back."""

    method: str
    parameters: dict[str, Any]
    weights: str | None  # a digest, for a method that has any
    leads: list[str] | None
    fs: float | None
    units: str | None
    beats: str | None
    points: bool
    medians: bool
    species: str

    @classmethod
    def of(
        cls,
        method: str,
        params: Mapping[str, Any] | None,
        options: ReadOptions,
        points: bool,
        medians: bool = False,
        species: str = HUMAN,
    ) -> Self:
        time_scale(species)
        return cls(
            method,
            dataclasses.asdict(load_method(method).parameters(params or {})),
            installed_weights(method),
            None if options.leads is None else list(options.leads),
            None if options.fs is None else float(options.fs),
            options.units,
            options.beats,
            bool(points),
            bool(medians),
            species,
        )

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions.among(vars(self))

    @property
    def tables(self) -> tuple[str, ...]:
        return tables_made(**vars(self))

    def engine(self, backend: str) -> Engine:
        return Engine(
            self.method, self.parameters, backend, self.points, self.medians, self.species
        )

    def differences(self, manifest: Mapping[str, Any]) -> list[str]:
        """Say, a phrase each, how a stored result was made otherwise."""
        if manifest.get("method") != self.method:
            return [f"method {manifest.get('method')} (now {self.method})"]
        then, now = _flat(manifest), _flat(dataclasses.asdict(self))
        return [
            f"{name} {_shown(then.get(name))} (now {_shown(now.get(name))})"
            for name in then | now
            if then.get(name) != now.get(name)
        ]


def installed_weights(method: str) -> str | None:
    module = load_method(method).kernels
    return module.weights_digest() if hasattr(module, "weights_digest") else None


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(Settings))
    options = {f"--{n}": settings.get(n) for n in names if n not in _NOT_OPTIONS}
    parameters = {f"parameter {k}": v for k, v in settings.get("parameters", {}).items()}
    return parameters | options | {"weights": settings.get("weights")}


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list):
        return ",".join(value)
    return "unset" if value is None else str(value)
