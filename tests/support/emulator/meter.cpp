// Adds up what the instrumented kernels of metered.py do, as a GPU's warps would have to do it.
#include <algorithm>

#include "fibers.h"

using Count = unsigned long long;

struct Totals {
    Count instructions;       // of all threads
    Count warp_instructions;  // between two barriers a warp takes as long as its busiest lane,
    Count serial;             // and a block as long as its busiest thread
    Count float_operations;
    Count barriers;
};

extern "C" {
Totals totals;
Count meter_instructions, meter_float_operations;  // counted up by the kernels
Count meter_arena, meter_arena_bytes;              // where the device's memory is
char* meter_sectors;                               // bit 0: was read, bit 1: was written
}

// Marks the 32-byte sector at %rdi with the bits in %sil. Keeps the flags and other registers.
asm(R"(
    .text
    .globl meter_touch
meter_touch:
    pushf; push %rax
    mov meter_arena@GOTPCREL(%rip), %rax; sub (%rax), %rdi
    mov meter_arena_bytes@GOTPCREL(%rip), %rax; cmp (%rax), %rdi
    jae 1f
    shr $5, %rdi
    mov meter_sectors@GOTPCREL(%rip), %rax; add (%rax), %rdi
    or %sil, (%rdi)
1:
    pop %rax; popf
    ret
)");

namespace {

Count of_thread[256];
unsigned arrived;

void charge_thread() {
    of_thread[threadIdx.x] += meter_instructions;
    totals.instructions += meter_instructions;
    totals.float_operations += meter_float_operations;
    meter_instructions = meter_float_operations = 0;
}

}  // namespace

extern "C" void meter_end_of_phase() {
    charge_thread();
    if (++arrived < blockDim.x) return;
    for (unsigned first = 0; first < blockDim.x; first += 32)
        totals.warp_instructions += *std::max_element(of_thread + first, of_thread + first + 32);
    totals.serial += *std::max_element(of_thread, of_thread + blockDim.x);
    totals.barriers++;
    std::fill_n(of_thread, blockDim.x, arrived = 0);
}

extern "C" void meter_block_barrier() {
    meter_end_of_phase();
    block_barrier();
}

extern "C" Count meter_warp_exchange(Count value, unsigned source_lane) {
    charge_thread();
    return warp_exchange(value, source_lane);
}
