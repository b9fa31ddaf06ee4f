// Block programs: one source for the GPU, where a block is a thread block, and for the host, where
// it is one thread. A kernel is phases of `for (int i : block::each(n))` between `block::sync()`s.
//
// Every thread of a block must reach each `sync` and each collective (max, min, sum, compact).
// A collective is also a barrier.
#pragma once

using u8 = unsigned char;
using i16 = short;
using u32 = unsigned int;
using i64 = long long;
using u64 = unsigned long long;

#if defined(__CUDACC__) || defined(CUDA_SHIM)
#define ON_GPU 1
#include "portable/block_gpu.h"
#else
#define ON_GPU 0
#include "portable/block_host.h"
#endif

template <class T> DEVICE T vmin(T a, T b) { return b < a ? b : a; }
template <class T> DEVICE T vmax(T a, T b) { return a < b ? b : a; }
template <class T> DEVICE T clamp(T x, T low, T high) { return vmin(vmax(x, low), high); }
DEVICE int vabs(int x) { return x < 0 ? -x : x; }
DEVICE float vabs(float x) { return fabsf(x); }
DEVICE bool is_nan(float x) { return x != x; }
DEVICE constexpr int ceil_div(int a, int b) { return (a + b - 1) / b; }

DEVICE float not_a_number() {
    const u32 bits = 0x7fc00000;
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

// The first index in [0, n) at which `reached` holds, given that it holds from there on; else n.
template <class Reached> DEVICE int bisect(int n, Reached reached) {
    int low = 0;
    while (low < n) {
        const int middle = (low + n) / 2;
        if (reached(middle)) n = middle;
        else low = middle + 1;
    }
    return low;
}

template <int N> struct Known {
    DEVICE constexpr operator int() const { return N; }
};

// Calls body(value). On the host each of the USUAL values gets a copy of the body in which it is a
// constant, so that loops unroll and neighbouring lanes share their loads.
template <int... USUAL, class Body> DEVICE void specialised(int value, Body body) {
#if !ON_GPU
    if (((value == USUAL && (body(Known<USUAL>()), true)) || ...)) return;
#endif
    body(value);
}

// On the host, asks for a cache line while other work hides the wait. A GPU switches warps.
DEVICE void prefetch([[maybe_unused]] const void* address) {
#if !ON_GPU
    __builtin_prefetch(address, 0, 2);
#endif
}

// The same for from[0] .. from[count - 1].
template <class T> DEVICE void prefetch(const T* from, int count) {
    constexpr int LINE = 64 / sizeof(T) ? 64 / sizeof(T) : 1;
    for (int i = 0; !ON_GPU && i < count + LINE - 1; i += LINE) prefetch(from + i);
}

namespace block {

struct Range {
    struct End {};
    int at, stop, step;
    DEVICE Range begin() const { return *this; }
    DEVICE End end() const { return {}; }
    DEVICE int operator*() const { return at; }
    DEVICE void operator++() { at += step; }
    DEVICE bool operator!=(End) const { return at < stop; }
};

DEVICE bool leader() { return rank() == 0; }

// This thread's share of [start, stop), or of [0, n).
DEVICE Range each(int start, int stop) { return {start + rank(), stop, size()}; }
DEVICE Range each(int n) { return each(0, n); }

// This thread's share of [0, n) in steps of `width`. The last step may reach beyond n.
DEVICE Range steps(int n, int width) { return {rank() * width, n, size() * width}; }

// Calls visit(i, piece, i's place in the piece) for [0, n), cut into pieces of `width`.
template <class Visit> DEVICE void each_in_pieces(int n, int width, Visit visit) {
#if ON_GPU
    for (int i : each(n)) visit(i, i / width, i % width);
#else
    for (int piece = 0, start = 0; start < n; ++piece, start += width)
        for (int j = 0, count = vmin(width, n - start); j < count; ++j)
            visit(start + j, piece, j);
#endif
}

// The same in steps, which are no longer than a piece.
template <class Visit> DEVICE void steps_in_pieces(int n, int step, int width, Visit visit) {
#if ON_GPU
    for (int i : steps(n, step)) visit(i, i / width, i % width);
#else
    for (int i = 0, piece = 0; i < n; i += step, piece += i >= (piece + 1) * width)
        visit(i, piece, i - piece * width);
#endif
}

// Reductions of one value from each thread; all get the result. A sum of floats would depend on
// the block's size, so there is none.
template <class T> DEVICE T max(T x) { return reduce(x, [](T a, T b) { return vmax(a, b); }); }
template <class T> DEVICE T min(T x) { return reduce(x, [](T a, T b) { return vmin(a, b); }); }
DEVICE int sum(int x) { return reduce(x, [](int a, int b) { return a + b; }); }
DEVICE i64 sum(i64 x) { return reduce(x, [](i64 a, i64 b) { return a + b; }); }

// Calls emit(place, i) for each i in [0, n) that `keep` accepts, with places counting up in the
// order of i. Returns how many there were.
template <class Keep, class Emit> DEVICE int compact(int n, Keep keep, Emit emit) {
    int count = 0;
    for (int start = 0; start < n; start += size()) {
        const int i = start + rank();
        const bool kept = i < n && keep(i);
        int total;
        const int place = count + sum_before(kept, total);
        if (kept) emit(place, i);
        count += total;
    }
    sync();
    return count;
}

}  // namespace block
