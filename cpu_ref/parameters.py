"""Declaring a method's parameters, and checking the values that users give them."""

import difflib
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Self, TypeVar

from cpu_ref.types import KIND_NAMES

Value = TypeVar("Value", bool, int, float, str)


class ParameterError(ValueError):
    """A parameter's name or value is wrong."""


def parameter(
    default: Value,
    meaning: str,
    *,
    between: tuple[float, float] | None = None,
    choices: tuple[str, ...] | None = None,
) -> Value:
    """Declare a field: numbers need `between` (inclusive), text needs `choices`."""
    return field(
        default=default, metadata={"meaning": meaning, "between": between, "choices": choices}
    )


@dataclass(frozen=True)
class MethodParameters:
    """Base of each method's `Parameters`. Rules that tie fields together go in `check`."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = _checked(declared, getattr(self, declared.name))
            object.__setattr__(self, declared.name, value)
        self.check()

    def check(self) -> None:
        """Raise ParameterError if values that are each allowed do not fit together."""

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        names = [declared.name for declared in fields(cls)]
        for name in values:
            if name not in names:
                close = difflib.get_close_matches(str(name), names, n=1)
                hint = f"did you mean {close[0]!r}? " if close else ""
                known = ", ".join(names) or "none"
                raise ParameterError(f"unknown parameter {name!r}: {hint}the method has: {known}")
        return cls(**values)


def of_wave(given: MethodParameters, kind: int, name: str) -> Any:
    """Return one kind of wave's parameter: `t_window` for T and "window"."""
    return getattr(given, f"{KIND_NAMES[kind].lower()}_{name}")


def _checked(declared: Field[Any], value: Any) -> Any:
    if declared.type is bool:
        fits, expected = isinstance(value, bool), "true or false"
    elif declared.type is str:
        choices = declared.metadata["choices"]
        fits, expected = value in choices, "one of " + ", ".join(choices)
    else:
        low, high = declared.metadata["between"]
        whole = declared.type is int
        is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
        fits = is_number and low <= value <= high
        expected = f"a {'whole ' * whole}number from {low:g} to {high:g}"
    if not fits:
        raise ParameterError(f"parameter {declared.name!r} must be {expected}, not {value!r}")
    assert isinstance(declared.type, type)
    return declared.type(value)
