"""The table of methods. Each is a module here, and one of the same name in `cpu_ref.methods`."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from cpu_ref.parameters import MethodParameters, ParameterError
from cpu_ref.types import MethodConfig
from gpu_delin.errors import UsageError

METHOD_NAMES = ("atrousnet", "kalyakulina", "vitek", "yochum", "zhao", "costa")
DEFAULT_METHOD = METHOD_NAMES[0]


@dataclass(frozen=True)
class Method:
    name: str

    @property
    def reference(self) -> ModuleType:
        return import_module(f"cpu_ref.methods.{self.name}")

    @property
    def kernels(self) -> ModuleType:
        return import_module(f"gpu_delin.stages.methods.{self.name}")

    @property
    def config(self) -> MethodConfig:
        return self.reference.CONFIG

    def parameters(self, values: Mapping[str, Any] | None = None) -> MethodParameters:
        """Return the defaults with `values` put in."""
        try:
            return self.reference.Parameters.from_mapping(values or {})
        except ParameterError as error:
            raise UsageError(f"{self.name}: {error}") from None


def load_method(name: str) -> Method:
    if name not in METHOD_NAMES:
        raise UsageError(f"unknown method {name!r}: choose from {', '.join(METHOD_NAMES)}")
    return Method(name)
