// A block as one host thread that runs a grid's blocks in turn. Include block.h.
#pragma once

#include <math.h>
#include <string.h>

#include <tuple>

#ifdef _WIN32
#define EXPORTED extern "C" __declspec(dllexport)
#else
#define EXPORTED extern "C" __attribute__((visibility("default")))
#endif

#define DEVICE inline __attribute__((always_inline))
#define SHARED alignas(64)
#define UNROLL _Pragma("GCC unroll 32")
#define ROLLED _Pragma("GCC unroll 1")
#define KERNEL(name, ...)                                          \
    __attribute__((flatten)) static void name(__VA_ARGS__);        \
    EXPORTED void launch_##name(i64 blocks, const char* packed) {  \
        block::run_grid(name, blocks, packed);                      \
    }                                                              \
    static void name(__VA_ARGS__)

DEVICE int count_bits(u32 bits) { return __builtin_popcount(bits); }
DEVICE int lowest_bit(u32 bits) { return __builtin_ctz(bits); }

namespace block {

static thread_local i64 current_block;

DEVICE constexpr int rank() { return 0; }
DEVICE constexpr int size() { return 1; }
DEVICE i64 index() { return current_block; }
DEVICE constexpr i64 slot() { return 0; }  // blocks take turns, so their scratch stays in cache
DEVICE void sync() {}

template <class T, class Combine> DEVICE T reduce(T value, Combine) { return value; }

DEVICE int sum_before(int value, int& total) {
    total = value;
    return 0;
}

// Arguments arrive laid out as the members of a struct.
template <class T> T next_argument(const char* packed, size_t& at) {
    T value;
    at = (at + alignof(T) - 1) / alignof(T) * alignof(T);
    memcpy(&value, packed + at, sizeof value);
    at += sizeof value;
    return value;
}

template <class... Arguments>
void run_grid(void (*kernel)(Arguments...), i64 blocks, const char* packed) {
    size_t at = 0;
    const std::tuple<Arguments...> arguments{next_argument<Arguments>(packed, at)...};
    for (current_block = 0; current_block < blocks; ++current_block) std::apply(kernel, arguments);
}

}  // namespace block
