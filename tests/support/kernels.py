"""The kernels that the source declares."""

import re

from gpu_delin.devices.signatures import KERNEL_FOLDER, find_kernel, joined_source


def all_kernels():
    paths = sorted(KERNEL_FOLDER.rglob("*.cu"))
    return [
        find_kernel(f"{file}.{function}")
        for file in (path.relative_to(KERNEL_FOLDER).with_suffix("").as_posix() for path in paths)
        for function in re.findall(r"^KERNEL\((\w+),", joined_source(file), re.MULTILINE)
    ]
