// Runs a grid of CUDA threads as fibers of one host thread. Shared by fibers.cpp and the kernels.
#pragma once

struct Index {
    unsigned x;
};

struct Grid {
    unsigned blocks, threads;
    int backwards;                     // run the last block and the last thread first
    void (*thread_body)(void** arguments);
    void (*before_block)(int poison);  // may be null
    void** arguments;
    int poison;
    // If not null, a second copy of the kernel, with shared memory of its own, for the odd blocks.
    // The thread sanitizer then sees odd and even blocks as running at the same time.
    void (*odd_thread_body)(void** arguments);
};

extern "C" {
extern Index threadIdx, blockIdx, blockDim;

// Returns null, or what the kernel did that a GPU does not allow.
const char* run_grid(const Grid* grid);

void block_barrier();

// Returns the `value` that `source_lane` of this warp gave. Orders no other access to memory.
unsigned long long warp_exchange(unsigned long long value, unsigned source_lane);
}
