"""A kernel file and its NumPy reference have the same path, below kernels/ and cpu_ref/."""

from pathlib import Path

import pytest

import cpu_ref
from gpu_delin.devices.signatures import KERNEL_FOLDER


def reference_of(file):
    """A package's `__init__.py` answers for its main file and for what its files share."""
    if file.name in (f"{file.parent.name}.cu", "common.h"):
        return file.with_name("__init__.py")
    return file.with_suffix(".py")


@pytest.mark.parametrize("suffix", [".cu", ".h"])
def test_every_kernel_file_has_its_reference(suffix):
    files = [path.relative_to(KERNEL_FOLDER) for path in KERNEL_FOLDER.rglob(f"*{suffix}")]
    assert files
    references = Path(cpu_ref.__file__).parent
    alone = {
        file.as_posix()
        for file in files
        if file.parts[0] != "portable" and not (references / reference_of(file)).exists()
    }
    assert not alone
