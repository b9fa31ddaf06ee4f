"""Builds the emulator's C++, and kernels for it. Whatever was built before is used again."""

import hashlib
import os
import re
import subprocess
from pathlib import Path

HERE = Path(__file__).parent
CACHE = HERE.parents[2] / "build" / "emulator"
COMPILER = "g++"

_COMMON = ("-std=c++17", "-ffp-contract=off", "-fno-math-errno", "-Wno-unknown-pragmas")
_LIBRARY = ("-shared", "-fPIC", "-fno-gnu-unique", "-Wl,-Bsymbolic")
# What is undefined may well come out differently on a GPU: there a float that is too large for an
# integer saturates, and a shift by 32 gives 0.
_UNDEFINED = (
    "signed-integer-overflow,shift,integer-divide-by-zero,float-cast-overflow,bounds,alignment"
)
SANITIZERS = {
    None: (),
    "address": ("-g1", f"-fsanitize=address,{_UNDEFINED}", "-fno-sanitize-recover=all"),
    "thread": ("-g1", "-fsanitize=thread"),
}


def hooks():
    return compile_cached("hooks", (HERE / "hooks.cpp").read_text(), "-O1", *_LIBRARY)


def scheduler(sanitizer=None):
    defines = ["-DTHREAD_SANITIZER"] if sanitizer == "thread" else []
    source = (HERE / "fibers.cpp").read_text()
    return compile_cached("fibers", source, "-O2", "-shared", "-fPIC", *defines)


def gpu_kernels(source, sanitizer=None):
    """Build a joined .cu file with the GPU's thread layout."""
    flags = ("-O1", *_LIBRARY, *SANITIZERS[sanitizer], str(scheduler(sanitizer)))
    return compile_cached("kernels", _with_shim(source), *flags)


def host_kernels(source, *instruction_set):
    """Build a joined .cu file as the cpu backend does, but under the address sanitizer."""
    flags = ("-Og", *_LIBRARY, *SANITIZERS["address"], *instruction_set)
    return compile_cached("host", f'#line 1 "joined.cu"\n{source}', *flags)


def sanitizer_server(sanitizer):
    source = (HERE / "server.cpp").read_text()
    flags = ("-O1", *SANITIZERS[sanitizer], str(scheduler(sanitizer)), "-ldl")
    return compile_cached("server", source, *flags)


def _with_shim(source):
    names = re.findall(r"^KERNEL\(\s*(\w+)", source, re.MULTILINE)
    exports = "".join(f"EXPORT_KERNEL({name})\n" for name in names)
    # The address sanitizer guards the statics of inline functions only in an unnamed namespace.
    return f'#include "shim.h"\nnamespace {{\n#line 1 "joined.cu"\n{source}\n}}\n{exports}'


def compile_cached(name, source, *flags):
    headers = [path.read_text() for path in sorted(HERE.glob("*.h"))]
    key = hashlib.sha256(repr((source, headers, _COMMON, flags)).encode()).hexdigest()
    target = CACHE / f"{name}-{key[:20]}"
    if not target.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        partial = target.with_suffix(f".{os.getpid()}")
        inputs = (f"-I{HERE}", "-xc++", "-", "-xnone")
        command = [COMPILER, *_COMMON, *inputs, *flags, "-o", partial]
        done = subprocess.run(command, input=source, text=True, capture_output=True)
        if done.returncode:
            raise RuntimeError(f"{COMPILER} could not build {name}:\n{done.stderr}")
        partial.replace(target)
    return target
