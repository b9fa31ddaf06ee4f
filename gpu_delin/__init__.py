"""Find the onset, peak and offset of every P wave, QRS complex and T wave, on a GPU or a CPU.

The names in `__all__` are the whole public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.4.0"
__all__ = [
    "DelinError",
    "Result",
    "Summary",
    "atrous",
    "cwt",
    "delineate",
    "delineate_batch",
    "open",
    "run",
]

if TYPE_CHECKING:
    from gpu_delin.api import delineate, delineate_batch, open
    from gpu_delin.errors import DelinError
    from gpu_delin.result import Result
    from gpu_delin.scheduling import Summary, run
    from gpu_delin.transforms import atrous, cwt

# Imported on first use, so that a command loads only what it needs.
_HOMES = {
    "DelinError": "errors",
    "Result": "result",
    "Summary": "scheduling",
    "atrous": "transforms",
    "cwt": "transforms",
    "delineate": "api",
    "delineate_batch": "api",
    "open": "api",
    "run": "scheduling",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
