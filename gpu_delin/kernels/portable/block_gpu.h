// A CUDA thread block of 32 to 256 threads, in whole warps. Include block.h.
#pragma once

#define DEVICE __device__ inline
#define SHARED __shared__
#define KERNEL(name, ...) extern "C" __global__ void name(__VA_ARGS__)
#ifdef __CUDACC__
#define UNROLL _Pragma("unroll")
#define ROLLED _Pragma("unroll 2")
#else
#define UNROLL
#define ROLLED
#endif

DEVICE int count_bits(u32 bits) { return __popc(bits); }
DEVICE int lowest_bit(u32 bits) { return __ffs(bits) - 1; }

namespace block {

constexpr int WARP = 32;
constexpr int MAX_THREADS = 256;
constexpr u32 WHOLE_WARP = 0xffffffffu;

DEVICE int rank() { return threadIdx.x; }
DEVICE int size() { return blockDim.x; }
DEVICE i64 index() { return blockIdx.x; }
DEVICE i64 slot() { return blockIdx.x; }  // which part of a `Queue.scratch` is this block's
DEVICE void sync() { __syncthreads(); }

template <class T, class Combine> DEVICE T reduce(T value, Combine combine) {
    SHARED T of_warp[MAX_THREADS / WARP];
    for (int step = WARP / 2; step; step /= 2)
        value = combine(value, __shfl_xor_sync(WHOLE_WARP, value, step));
    if (rank() % WARP == 0) of_warp[rank() / WARP] = value;
    sync();
    value = of_warp[0];
    for (int warp = 1; warp < size() / WARP; ++warp) value = combine(value, of_warp[warp]);
    sync();
    return value;
}

// The sum of the values of the threads before this one; `total` gets that of all.
DEVICE int sum_before(int value, int& total) {
    SHARED int of_warp[MAX_THREADS / WARP];
    const int lane = rank() % WARP;
    int running = value;
    for (int step = 1; step < WARP; step *= 2) {
        const int earlier = __shfl_up_sync(WHOLE_WARP, running, step);
        if (lane >= step) running += earlier;
    }
    if (lane == WARP - 1) of_warp[rank() / WARP] = running;
    sync();
    total = 0;
    for (int warp = 0; warp < size() / WARP; ++warp) {
        if (warp == rank() / WARP) running += total;
        total += of_warp[warp];
    }
    sync();
    return running - value;
}

}  // namespace block
