// Arithmetic on four bytes in each lane of an IntVec, for each instruction set.
//
// Activations lie in 0 .. 127 and weights in -127 .. 127. So an activation is the same signed or
// unsigned, and two products fit in 16 bits: no instruction here saturates a sum.
#pragma once

#include "portable/transpose.h"

#if !ON_GPU && defined(__ARM_NEON)
#include <arm_neon.h>
#endif

using Quads = IntVec;  // four channels of LANES frames, the first in the lowest byte

constexpr int MAX_ACTIVATION = 127;
constexpr int LIMIT = (1 << 14) - 1;  // of a score

// A function of x86 at the width of an IntVec.
#if ON_GPU
#elif defined(__AVX512BW__)
#define X86(name, a, b) IntVec(_mm512_##name(__m512i(a), __m512i(b)))
#elif defined(__AVX2__)
#define X86(name, a, b) IntVec(_mm256_##name(__m256i(a), __m256i(b)))
#elif defined(__SSE2__)
#define X86(name, a, b) IntVec(_mm_##name(__m128i(a), __m128i(b)))
#endif

DEVICE IntVec byte_of(Quads activations, int k) { return activations >> 8 * k & 0xff; }

DEVICE Quads quads_of(IntVec a, IntVec b, IntVec c, IntVec d) {
    return a | b << 8 | c << 16 | d << 24;
}

DEVICE void add_dot(IntVec& sum, Quads activations, int weights) {
#if ON_GPU
    sum = __dp4a(activations, weights, sum);
#elif defined(__AVX512VNNI__)
    // GCC copies the sums from register to register around the intrinsic.
    asm("vpdpbusd %2, %1, %0" : "+v"(sum) : "v"(activations), "v"(splat(weights)));
#elif defined(__AVX2__)
    sum += X86(madd_epi16, X86(maddubs_epi16, activations, splat(weights)), splat(0x10001));
#elif defined(__SSE2__)
    const __m128i w = _mm_set1_epi32(weights);
    sum += X86(madd_epi16, activations & 0xff00ff, _mm_srai_epi16(_mm_slli_epi16(w, 8), 8)) +
           X86(madd_epi16, _mm_srli_epi16(__m128i(activations), 8), _mm_srai_epi16(w, 8));
#elif defined(__ARM_FEATURE_DOTPROD)
    sum = IntVec(vdotq_s32(int32x4_t(sum), int8x16_t(activations), int8x16_t(splat(weights))));
#elif defined(__aarch64__)
    const int8x16_t x = int8x16_t(activations), w = int8x16_t(splat(weights));
    const int16x8_t pairs =
        vpaddq_s16(vmull_s8(vget_low_s8(x), vget_low_s8(w)), vmull_high_s8(x, w));
    sum = IntVec(vpadalq_s16(int32x4_t(sum), pairs));
#else
    UNROLL for (int k = 0; k < 4; ++k)
        sum += byte_of(activations, k) * (signed char)(weights >> 8 * k);
#endif
}

// Four channels' values plus `addend`, clipped to activations.
DEVICE Quads activated(const IntVec* values, Quads addend) {
#if !ON_GPU && defined(__AVX2__)
    // Packing saturates, but leaves four frames of each channel side by side.
    const IntVec packed = X86(packs_epi16, X86(packs_epi32, values[0], values[1]),
                              X86(packs_epi32, values[2], values[3]));
    const IntVec order = 0x0c080400 + 0x01010101 * (lane_numbers() % 4);
    return X86(max_epi8, X86(adds_epi8, X86(shuffle_epi8, packed, order), addend), splat(0));
#else
    const auto one = [&](int k) {
        return clamp(values[k] + byte_of(addend, k), splat(0), splat(MAX_ACTIVATION));
    };
    return quads_of(one(0), one(1), one(2), one(3));
#endif
}

#if ON_GPU

DEVICE Quads clipped_sum(Quads a, Quads b) {
    const auto one = [=](int k) { return vmin(byte_of(a, k) + byte_of(b, k), MAX_ACTIVATION); };
    return quads_of(one(0), one(1), one(2), one(3));
}

DEVICE Quads larger(Quads a, Quads b) {
    const auto one = [=](int k) { return vmax(byte_of(a, k), byte_of(b, k)); };
    return quads_of(one(0), one(1), one(2), one(3));
}

#else

typedef u8 Bytes __attribute__((vector_size(4 * LANES)));

DEVICE Quads clipped_sum(Quads a, Quads b) {
    return Quads(vmin(Bytes(a) + Bytes(b), Bytes{} + u8(MAX_ACTIVATION)));
}

DEVICE Quads larger(Quads a, Quads b) { return Quads(vmax(Bytes(a), Bytes(b))); }

#endif

// Stores four values for each frame, frame after frame: those of `values` within +-LIMIT, plus
// those at `addend`, if there is one.
DEVICE void store_by_sample(i16* to, const IntVec* values, const i16* addend) {
#if ON_GPU
    UNROLL for (int k = 0; k < 4; ++k)
        to[k] = clamp(values[k], -LIMIT, LIMIT) + (addend ? addend[k] : 0);
#else
    typedef i16 Shorts __attribute__((vector_size(4 * LANES), aligned(2)));
    const auto pair = [&](int k) {
        const auto clipped = [&](int j) { return clamp(values[j], splat(-LIMIT), splat(LIMIT)); };
        return (clipped(k) & 0xffff) | clipped(k + 1) * 0x10000;
    };
    const IntVec early = pair(0), late = pair(2);
    const IntVec frames[2] = {interleaved<0>(early, late), interleaved<LANES / 2>(early, late)};
    UNROLL for (int k = 0; k < 2; ++k)
        reinterpret_cast<Shorts*>(to)[k] =
            Shorts(frames[k]) + (addend ? reinterpret_cast<const Shorts*>(addend)[k] : Shorts{});
#endif
}
