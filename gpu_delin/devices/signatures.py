"""Reads the kernels' declarations from their source, and checks every launch against them.

Neither CuPy nor ctypes checks an argument, so this is done here, once for both devices.

A parameter of `KERNEL(name, ...)` is a number, a struct or a pointer to either. A struct lists
its data first, as `type a, b;` or `type name[3];`, and then its functions.
"""

import operator
import re
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

KERNEL_FOLDER = Path(__file__).parent.parent / "kernels"
NUMBERS = {
    "bool": np.bool_,
    "u8": np.uint8,
    "i16": np.int16,
    "int": np.int32,
    "u32": np.uint32,
    "i64": np.int64,
    "u64": np.uint64,
    "float": np.float32,
}
_STRUCT_CODES = dict(zip(NUMBERS.values(), "?BhiIqQf", strict=True))
INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
DECLARATOR = re.compile(r"(\w+)\s*(\*?)\s*(\w+)(?:\[(\d+)\])?")

Numbers = Sequence[int | float]
Convert = Callable[[Any], Numbers]  # checks an argument, and lists the numbers that make it up


@dataclass(frozen=True)
class Parameter:
    name: str
    dtype: np.dtype[Any]  # uint64 for a pointer
    convert: Convert


@dataclass(frozen=True)
class Kernel:
    file: str
    name: str
    parameters: tuple[Parameter, ...]
    layout: np.dtype[np.void]

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(parameter.name for parameter in self.parameters)

    @cached_property
    def _packer(self) -> struct.Struct:
        return struct.Struct("=" + "".join(_format(self.layout)))

    def pack(self, arguments: Mapping[str, Any]) -> bytes:
        """Check the arguments, and lay them out as the members of a struct."""
        if arguments.keys() != self.names:
            raise TypeError(f"{self.name} takes {self.layout.names}, not {tuple(arguments)}")
        numbers: list[int | float] = []
        for parameter in self.parameters:
            try:
                numbers += parameter.convert(arguments[parameter.name])
            except (TypeError, AttributeError, KeyError) as error:
                raise TypeError(f"{self.name}, argument {parameter.name}: {error}") from error
        try:
            return self._packer.pack(*numbers)
        except struct.error as error:
            raise OverflowError(f"{self.name}: {error}") from error


@cache
def joined_source(file: str) -> str:
    """Return `file`.cu with each of our headers put in, once."""
    seen: set[str] = set()

    def expanded(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (KERNEL_FOLDER / name).read_text(encoding="utf-8").replace("#pragma once\n", "")
        return INCLUDE.sub(lambda match: expanded(match[1]), text)

    return expanded(f"{file}.cu")


@cache
def find_kernel(name: str) -> Kernel:
    """Return the kernel `file.function`."""
    file, function = name.split(".")
    declaration = re.search(rf"^KERNEL\({function},([^)]*)\)", _code(file), re.MULTILINE)
    if declaration is None:
        raise LookupError(f"{file}.cu has no kernel {function}")
    parameters = tuple(_parameter(file, text) for text in declaration[1].split(","))
    return Kernel(file, function, parameters, _layout(parameters))


@cache
def element_type(file: str, name: str) -> np.dtype[Any]:
    """Return the NumPy form of a number type, or of a struct that `file`.cu can see."""
    return np.dtype(NUMBERS[name]) if name in NUMBERS else _layout(_members(file, name))


@cache
def _code(file: str) -> str:
    return re.sub(r"//.*|\b(const|__restrict__)\b", "", joined_source(file))


def _layout(parameters: tuple[Parameter, ...]) -> np.dtype[np.void]:
    return np.dtype([(parameter.name, parameter.dtype) for parameter in parameters], align=True)


def _format(dtype: np.dtype[Any]) -> Iterator[str]:
    """Spell a type, with its padding, for the module `struct`."""
    if dtype.subdtype:
        element, (length,) = dtype.subdtype
        yield "".join(_format(element)) * length
    elif dtype.fields:
        end = 0
        for member, offset, *_ in dtype.fields.values():
            yield "x" * (offset - end)
            yield from _format(member)
            end = offset + member.itemsize
        yield "x" * (dtype.itemsize - end)
    else:
        yield _STRUCT_CODES[dtype.type]


@cache
def _members(file: str, name: str) -> tuple[Parameter, ...]:
    data = re.search(rf"\bstruct {name} \{{([^(){{}}]*;)", _code(file))
    if data is None:
        raise LookupError(f"{file}.cu has no type {name} that a launch can pass")
    members = []
    for statement in data[1].split(";")[:-1]:
        first, *more = statement.split(",")
        members += [first, *(f"{first.split()[0]} {other}" for other in more)]
    return tuple(_parameter(file, member) for member in members)


def _parameter(file: str, declaration: str) -> Parameter:
    parts = DECLARATOR.fullmatch(declaration.strip())
    if parts is None:
        raise LookupError(f"{file}.cu: a launch cannot pass '{declaration.strip()}'")
    type_name, pointer, name, length = parts.groups()
    dtype = element_type(file, type_name)
    if pointer:
        dtype, convert = np.dtype(np.uint64), _address_of(dtype)
    elif type_name in NUMBERS:
        convert = _number(float if dtype.kind == "f" else operator.index)
    else:
        convert = _fields_of(_members(file, type_name))
    if length:
        return Parameter(name, np.dtype((dtype, int(length))), _array_of(convert, int(length)))
    return Parameter(name, dtype, convert)


def _number(cast: Callable[[Any], int | float]) -> Convert:
    return lambda value: (cast(value),)


def _address_of(element: np.dtype[Any]) -> Convert:
    def convert(buffer: Any) -> Numbers:
        if buffer is None:
            return (0,)
        if buffer.dtype != element:
            raise TypeError(f"expected a buffer of {element}, not of {buffer.dtype}")
        return (buffer.address,)

    return convert


def _array_of(element: Convert, length: int) -> Convert:
    def convert(values: Any) -> Numbers:
        if len(values) != length:
            raise TypeError(f"expected {length} elements, not {len(values)}")
        return [number for value in values for number in element(value)]

    return convert


def _fields_of(members: tuple[Parameter, ...]) -> Convert:
    def convert(value: Any) -> Numbers:
        get = operator.getitem if isinstance(value, Mapping) else getattr
        return [number for member in members for number in member.convert(get(value, member.name))]

    return convert
