"""The meter behind the tables of docs/gpu.md."""

import numpy as np

from gpu_delin.devices.cpu import CpuDevice
from tests.support.emulator.metered import MeteredDevice


def test_a_constant_lies_in_the_metered_memory_and_the_cpu_keeps_its_own():
    table, queue = np.arange(16, dtype=np.int32), MeteredDevice().queue()
    before, constant, after = (
        queue.empty((1,), np.int32),
        queue.constant(table),
        queue.upload(table),
    )
    assert before.address < constant.address < after.address
    assert CpuDevice().queue().constant(table).address == table.ctypes.data
