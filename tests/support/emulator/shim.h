// As much of CUDA as the kernels use, for a host compiler.
#pragma once

#include <cstddef>
#include <cstring>
#include <utility>

#include "fibers.h"

#define CUDA_SHIM
#define __global__
#define __device__
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))
#define __shared__ static  // blocks run one after another

inline void __syncthreads() { block_barrier(); }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __clz(int bits) { return bits ? __builtin_clz(bits) : 32; }
inline int __dp4a(int a, int b, int sum) {
    for (int k = 0; k < 32; k += 8) sum += (signed char)(a >> k) * (signed char)(b >> k);
    return sum;
}
inline float ceilf(float x) { return __builtin_ceilf(x); }
inline float floorf(float x) { return __builtin_floorf(x); }
inline float sqrtf(float x) { return __builtin_sqrtf(x); }
inline float fabsf(float x) { return __builtin_fabsf(x); }

template <class T>
T atomicAdd(T* address, T value) {
    return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}

namespace shim {

inline unsigned lane() { return threadIdx.x % 32; }

template <class T>
T exchange(T value, unsigned source_lane) {
    unsigned long long bits = 0;
    static_assert(sizeof value <= sizeof bits);
    std::memcpy(&bits, &value, sizeof value);
    bits = warp_exchange(bits, source_lane);
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

template <class... Parameters, size_t... I>
void call(void (*kernel)(Parameters...), void** arguments, std::index_sequence<I...>) {
    kernel(*static_cast<Parameters*>(arguments[I])...);
}

template <class... Parameters>
void call(void (*kernel)(Parameters...), void** arguments) {
    call(kernel, arguments, std::index_sequence_for<Parameters...>{});
}

template <class... Parameters>
int list_sizes(void (*)(Parameters...), int* sizes) {
    int count = 0;
    ((sizes[count++] = sizeof(Parameters)), ...);
    return count;
}

}  // namespace shim

template <class T>
T __shfl_xor_sync(unsigned, T value, int lane_mask) {
    return shim::exchange(value, shim::lane() ^ lane_mask);
}

template <class T>
T __shfl_up_sync(unsigned, T value, unsigned delta) {
    return shim::exchange(value, shim::lane() >= delta ? shim::lane() - delta : shim::lane());
}

// A kernel's library has no static data but its shared memory, which a block finds dirty.
extern "C" __attribute__((visibility("hidden"))) char __bss_start[], _end[];
extern "C" void poison_shared_memory(int byte) {
    std::memset(__bss_start, byte, _end - __bss_start);
}

#define EXPORT_KERNEL(name)                                                               \
    extern "C" void name##_thread_body(void** arguments) { shim::call(name, arguments); } \
    extern "C" int name##_parameter_sizes(int* sizes) { return shim::list_sizes(name, sizes); }
