"""What each kernel asks of a GPU. Needs no GPU, but the tests' emulator: run it from a checkout.

python -m bench.speed.kernels [--write]
"""

import argparse
from collections import Counter
from dataclasses import dataclass

from bench.pages import DOCS, markdown_table, replace_block
from gpu_delin.devices import nvrtc
from gpu_delin.devices.cuda import BLOCK_THREADS
from gpu_delin.stages.methods import DEFAULT_METHOD
from tests.gpu.resources import (
    RECORDS_IN_BATCH,
    Resources,
    blocks_in_full_batch,
    kernel_resources,
    run_typical,
)
from tests.gpu.workloads import JOBS
from tests.support.emulator.metered import MeteredDevice

METERED_RECORDS = 2
SHARED_FILES = ("recording", "conditioning", "finishing")  # listed with the default method only

# The card of the estimates: an A100 with 40 GB.
ARCHITECTURE = 80
MULTIPROCESSORS = 108
CYCLES_PER_US = 1410
WARP_INSTRUCTIONS_PER_CYCLE = 2  # in a multiprocessor, which has 64 lanes for floats or integers
BYTES_PER_US = 1.555e6
THREADS, REGISTERS, SHARED_BYTES = 2048, 65536, 164 * 1024  # of a multiprocessor
CYCLES_PER_SERIAL_INSTRUCTION = 10  # a guess: an addition takes 4, and a load 30 or far more


@dataclass(frozen=True)
class Profile:
    name: str
    resources: Resources
    blocks: int  # of the smallest launch, in a full batch
    per_record: dict[str, float]

    @property
    def bytes_moved(self) -> float:
        return self.per_record["bytes_read"] + self.per_record["bytes_written"]

    @property
    def resident_blocks(self) -> int:
        """How many blocks the whole card runs at once."""
        each = min(
            THREADS // BLOCK_THREADS,
            REGISTERS // (BLOCK_THREADS * self.resources.registers),
            SHARED_BYTES // max(self.resources.shared_bytes, 1),
        )
        return min(each * MULTIPROCESSORS, self.blocks)

    @property
    def estimate_us(self) -> float:
        issue_rate = MULTIPROCESSORS * WARP_INSTRUCTIONS_PER_CYCLE * CYCLES_PER_US
        serial_cycles = self.per_record["serial"] * CYCLES_PER_SERIAL_INSTRUCTION
        return max(
            self.bytes_moved / BYTES_PER_US,
            self.per_record["warp_instructions"] / issue_rate,
            serial_cycles / self.resident_blocks / CYCLES_PER_US,
        )


def profile(job: str) -> list[Profile]:
    grids = blocks_in_full_batch(job)
    counts: dict[str, Counter[str]] = run_typical(job, MeteredDevice(), METERED_RECORDS).counts
    return [
        Profile(
            name,
            kernel_resources(name.split(".")[0], ARCHITECTURE)[name.split(".")[1]],
            min(blocks for launched, blocks in grids if launched == name),
            {key: count / METERED_RECORDS for key, count in counted.items()},
        )
        for name, counted in counts.items()
    ]


def kernel_table(profiles: dict[str, list[Profile]]) -> str:
    heading = (
        *("job", "kernel", "registers", "spilled B", "stack B", "shared B", "blocks"),
        *("moved kB", "float operations, k", "warp instructions, k", "lanes busy", "estimate µs"),
    )
    rows = [
        (job, f"`{kernel.name}`", *_cells(kernel))
        for job, kernels in profiles.items()
        for kernel in kernels
        if job == DEFAULT_METHOD or not kernel.name.startswith(SHARED_FILES)
    ]
    version = ".".join(map(str, nvrtc.version()))
    note = f"NVRTC {version}, sm_{ARCHITECTURE}; {RECORDS_IN_BATCH:,} records in a batch."
    return f"{markdown_table(heading, rows, n_text=2)}\n\n{note}"


def job_table(profiles: dict[str, list[Profile]]) -> str:
    heading = ("job", "launches a batch", "moved MB", "warp instructions, M", "estimate µs")
    rows = [
        (
            job,
            f"{sum(k.per_record['launches'] for k in kernels) * METERED_RECORDS:.0f}",
            f"{sum(k.bytes_moved for k in kernels) / 1e6:.1f}",
            f"{sum(k.per_record['warp_instructions'] for k in kernels) / 1e6:.1f}",
            f"{sum(k.estimate_us for k in kernels):.0f}",
        )
        for job, kernels in profiles.items()
    ]
    return markdown_table(heading, rows)


def _cells(kernel: Profile) -> list[str]:
    used, counted = kernel.resources, kernel.per_record
    whole_numbers = (
        *(used.registers, used.spilled_bytes, used.stack_bytes, used.shared_bytes, kernel.blocks),
        kernel.bytes_moved / 1e3,
        counted["float_operations"] / 1e3,
        counted["warp_instructions"] / 1e3,
    )
    busy = counted["instructions"] / (32 * counted["warp_instructions"])
    return [*(f"{n:,.0f}" for n in whole_numbers), f"{busy:.0%}", f"{kernel.estimate_us:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description="List what each kernel asks of a GPU.")
    parser.add_argument("--write", action="store_true", help="put the tables into docs/gpu.md")
    args = parser.parse_args()
    profiles = {job: profile(job) for job in JOBS}
    for name, table in {"jobs": job_table(profiles), "kernels": kernel_table(profiles)}.items():
        print(table, end="\n\n")
        if args.write:
            replace_block(DOCS / "gpu.md", name, table)


if __name__ == "__main__":
    main()
