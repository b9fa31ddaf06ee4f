"""Replaces functions of CuPy's lowest layer, the thin Cython wrappers of CUDA's API.

The rest of CuPy finds those through capsules in `__pyx_capi__` when it is first imported, so they
must be replaced before that.
"""

import ctypes
import functools
import re

from tests.support.emulator import build

_FROM_REGISTER = {
    "int": lambda bits: ctypes.c_int(bits).value,
    "unsigned int": lambda bits: ctypes.c_uint(bits).value,
    "intptr_t": int,
    "size_t": int,
    "PyObject *": lambda bits: ctypes.cast(bits, ctypes.py_object).value,
}

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_new_capsule = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
)(("PyCapsule_New", ctypes.pythonapi))
_keep_for_ever = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("Py_IncRef", ctypes.pythonapi))


def replace(module, name, function):
    """Make both Python's and Cython's calls of `module.name` go to `function`."""
    setattr(module, name, function)
    signature = _capsule_name(module.__pyx_capi__[name])
    result, parameters = re.fullmatch(r"(.*?) ?\((.*)\)", signature.decode()).groups()
    if result == "float":
        return  # hooks.cpp returns integers, so only Python's calls are replaced
    converters = [
        _FROM_REGISTER[parameter]
        for parameter in parameters.split(", ")
        if parameter != "void" and "__pyx_" not in parameter
    ]

    def from_registers(*registers):
        return function(*(read(bits) for read, bits in zip(converters, registers, strict=False)))

    hook = _make_hook()(from_registers, result.endswith("*"), -1 if result == "int" else 0)
    assert hook, "hooks.cpp needs a larger MAX_HOOKS"
    _keep_for_ever((from_registers, signature))
    module.__pyx_capi__[name] = _new_capsule(hook, signature, None)


@functools.cache
def _make_hook():
    make_hook = ctypes.PyDLL(str(build.hooks())).make_hook
    make_hook.argtypes = [ctypes.py_object, ctypes.c_bool, ctypes.c_long]
    make_hook.restype = ctypes.c_void_p
    return make_hook
