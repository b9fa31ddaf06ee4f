// Vec: a float on the GPU, a SIMD register of LANES floats on the host. It has + - * /, the
// comparisons and ?:, also with a float on one side. Loads and stores need no alignment.
//
//     for (int i : block::steps(n, LANES)) store(y + i, load(x + i) * gain);
#pragma once

#include "portable/block.h"

constexpr int MAX_LANES = 16;

#if ON_GPU

constexpr int LANES = 1;
using Vec = float;
using IntVec = int;

DEVICE Vec load(const float* from) { return *from; }
DEVICE IntVec load(const int* from) { return *from; }
DEVICE Vec load(const i16* from) { return *from; }
DEVICE IntVec widened(const i16* from) { return *from; }
DEVICE void store(float* to, Vec value) { *to = value; }
DEVICE void store(int* to, IntVec value) { *to = value; }
DEVICE Vec broadcast(float value) { return value; }
DEVICE Vec vsqrt(Vec value) { return sqrtf(value); }
DEVICE IntVec truncated(Vec value) { return int(value); }
DEVICE u32 lane_bits(bool comparison) { return comparison; }
DEVICE Vec to_float(IntVec value) { return float(value); }
DEVICE Vec gather(const float* from, IntVec index) { return from[index]; }
DEVICE IntVec lane_numbers() { return 0; }
template <class T> DEVICE T lane(T value, int) { return value; }
template <class T, class Combine> DEVICE T fold_lanes(T value, Combine) { return value; }

#else

#ifdef __SSE2__
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
constexpr int LANES = 16;
#elif defined(__AVX2__)
constexpr int LANES = 8;
#else
constexpr int LANES = 4;
#endif

typedef float Vec __attribute__((vector_size(4 * LANES)));
typedef int IntVec __attribute__((vector_size(4 * LANES)));

// Unlike a memcpy, a store of these types leaves pointers and counts in their registers.
typedef float UnalignedVec __attribute__((vector_size(4 * LANES), aligned(4)));
typedef int UnalignedIntVec __attribute__((vector_size(4 * LANES), aligned(4)));

DEVICE Vec load(const float* from) { return *reinterpret_cast<const UnalignedVec*>(from); }
DEVICE IntVec load(const int* from) { return *reinterpret_cast<const UnalignedIntVec*>(from); }
DEVICE void store(float* to, Vec value) { *reinterpret_cast<UnalignedVec*>(to) = value; }
DEVICE void store(int* to, IntVec value) { *reinterpret_cast<UnalignedIntVec*>(to) = value; }
DEVICE Vec broadcast(float value) { return value - Vec{}; }
DEVICE Vec vabs(Vec value) { return Vec(IntVec(value) & 0x7fffffff); }
DEVICE IntVec vabs(IntVec value) { return value < 0 ? -value : value; }
DEVICE IntVec truncated(Vec value) { return __builtin_convertvector(value, IntVec); }
DEVICE Vec to_float(IntVec value) { return __builtin_convertvector(value, Vec); }
DEVICE float lane(Vec value, int index) { return value[index]; }
DEVICE int lane(IntVec value, int index) { return value[index]; }

// LANES integers of 16 bits.
DEVICE IntVec widened(const void* from) {
#if defined(__AVX512F__)
    return IntVec(_mm512_maskz_cvtepi16_epi32(0xffff, _mm256_loadu_si256((const __m256i*)from)));
#elif defined(__AVX2__)
    return IntVec(_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i*)from)));
#else
    i16 values __attribute__((vector_size(2 * LANES)));
    memcpy(&values, from, sizeof values);
    return __builtin_convertvector(values, IntVec);
#endif
}

DEVICE Vec load(const i16* from) { return to_float(widened(from)); }

DEVICE Vec vsqrt(Vec value) {
    for (int i = 0; i < LANES; ++i) value[i] = sqrtf(value[i]);
    return value;
}

DEVICE Vec gather(const float* from, IntVec index) {
#if defined(__AVX512F__)
    return _mm512_mask_i32gather_ps(Vec{}, 0xffff, __m512i(index), from, sizeof(float));
#elif defined(__AVX2__)
    return _mm256_i32gather_ps(from, __m256i(index), sizeof(float));
#else
    return Vec{from[index[0]], from[index[1]], from[index[2]], from[index[3]]};
#endif
}

DEVICE IntVec lane_numbers() {
    IntVec numbers;
    UNROLL for (int i = 0; i < LANES; ++i) numbers[i] = i;
    return numbers;
}

// `load(aligned + offset)`, for a constant offset. It may read on to the end of an aligned Vec: one
// that straddles two cache lines is quicker to shuffle together than to load.
DEVICE Vec load_skewed(const float* aligned, int offset) {
#if defined(__AVX512F__)
    if (const int skew = offset % LANES) {
        const float* const from = aligned + offset - skew;
        return _mm512_permutex2var_ps(load(from), __m512i(lane_numbers() + skew),
                                      load(from + LANES));
    }
#endif
    return load(aligned + offset);
}

// Combines the lanes into one value. The order depends on LANES, so no float may be added.
template <class V, class Combine> DEVICE auto fold_lanes(V value, Combine combine) {
    UNROLL for (int apart = LANES / 2; apart; apart /= 2) {
        V swapped;
        UNROLL for (int i = 0; i < LANES; ++i) swapped[i] = value[i ^ apart];
        value = combine(value, swapped);
    }
    return value[0];
}

// Bit i tells whether a comparison of Vecs holds in lane i.
DEVICE u32 lane_bits(IntVec comparison) {
#if defined(__AVX512F__)
    return _mm512_movepi32_mask(__m512i(comparison));
#elif defined(__AVX2__)
    return _mm256_movemask_ps(__m256(comparison));
#elif defined(__SSE2__)
    return _mm_movemask_ps(__m128(comparison));
#else
    const IntVec bits = comparison & IntVec{1, 2, 4, 8};
    return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

#endif

DEVICE IntVec splat(int value) { return IntVec{} + value; }

// Like `gather`, for indexes below 2 * LANES, all of which may be read.
DEVICE Vec gather_near(const float* from, IntVec index) {
#if !ON_GPU && defined(__AVX512F__)
    return _mm512_permutex2var_ps(load(from), __m512i(index), load(from + LANES));
#elif !ON_GPU && defined(__AVX2__)
    const Vec low = _mm256_permutevar8x32_ps(load(from), __m256i(index));
    return index < LANES ? low : _mm256_permutevar8x32_ps(load(from + LANES), __m256i(index));
#else
    return gather(from, index);
#endif
}

template <class V> DEVICE auto lane_max(V v) {
    return fold_lanes(v, [](V a, V b) { return vmax(a, b); });
}
template <class V> DEVICE auto lane_min(V v) {
    return fold_lanes(v, [](V a, V b) { return vmin(a, b); });
}
DEVICE int lane_sum(IntVec v) { return fold_lanes(v, [](IntVec a, IntVec b) { return a + b; }); }
