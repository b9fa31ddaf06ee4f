// atrousnet's arithmetic: activations in pairs of 16-bit integers.
#pragma once

#include "portable/transpose.h"

constexpr int FRAME = 4, COARSE = 4, ONE = 256;
constexpr int WEIGHT_BITS = 11, LIMIT = 64 * ONE - 1;
constexpr int LEAD = 16, TRUNK = 32, SLOW = 48, SCORES = 4;

DEVICE int count_frames(int n_samples) { return ceil_div(n_samples, FRAME * COARSE) * COARSE; }

// Two channels of LANES frames: the even channel in the low half of each lane.
using Int16x2 = IntVec;

template <class V> DEVICE V low(V pairs) { return ((pairs & 0xffff) ^ 0x8000) - 0x8000; }
template <class V> DEVICE V high(V pairs) { return pairs >> 16; }
template <class V> DEVICE V join(V even, V odd) { return (even & 0xffff) | odd * 0x10000; }

#if ON_GPU

// Within the limits. A sum with something rectified cannot fall below them.
template <bool RECTIFIED = false> DEVICE Int16x2 add(Int16x2 a, Int16x2 b) {
    return join(clamp(low(a) + low(b), -LIMIT, LIMIT), clamp(high(a) + high(b), -LIMIT, LIMIT));
}

DEVICE Int16x2 larger(Int16x2 a, Int16x2 b) {
    return join(vmax(low(a), low(b)), vmax(high(a), high(b)));
}

#else

typedef i16 Int16Vec __attribute__((vector_size(4 * LANES)));

template <bool RECTIFIED = false> DEVICE Int16x2 add(Int16x2 a, Int16x2 b) {
    const Int16Vec sum = vmin(Int16Vec(a) + Int16Vec(b), Int16Vec{} + i16(LIMIT));
    return Int16x2(RECTIFIED ? sum : vmax(sum, Int16Vec{} - i16(LIMIT)));
}

DEVICE Int16x2 larger(Int16x2 a, Int16x2 b) { return Int16x2(vmax(Int16Vec(a), Int16Vec(b))); }

#endif

DEVICE void add_dot(IntVec& sum, Int16x2 a, Int16x2 b) {
#if !ON_GPU && defined(__AVX512VNNI__)
    sum = IntVec(_mm512_dpwssd_epi32(__m512i(sum), __m512i(a), __m512i(b)));
#elif !ON_GPU && defined(__AVX512BW__)
    sum += IntVec(_mm512_madd_epi16(__m512i(a), __m512i(b)));
#elif !ON_GPU && defined(__AVX2__)
    sum += IntVec(_mm256_madd_epi16(__m256i(a), __m256i(b)));
#elif !ON_GPU && defined(__SSE2__)
    sum += IntVec(_mm_madd_epi16(__m128i(a), __m128i(b)));
#else
    sum += low(a) * low(b) + high(a) * high(b);
#endif
}

// Two channels' sums as activations, no less than LEAST.
template <int LEAST> DEVICE Int16x2 activate(IntVec even, IntVec odd) {
    even >>= WEIGHT_BITS, odd >>= WEIGHT_BITS;
#if !ON_GPU && defined(__AVX2__)
    // Packing saturates, but leaves four of each channel side by side.
    const IntVec order = 0x09080100 + 0x02020202 * (lane_numbers() % 4);
#ifdef __AVX512BW__
    const __m512i packed = _mm512_packs_epi32(__m512i(even), __m512i(odd));
    const Int16Vec pairs = Int16Vec(_mm512_shuffle_epi8(packed, __m512i(order)));
#else
    const __m256i packed = _mm256_packs_epi32(__m256i(even), __m256i(odd));
    const Int16Vec pairs = Int16Vec(_mm256_shuffle_epi8(packed, __m256i(order)));
#endif
    return Int16x2(clamp(pairs, Int16Vec{} + i16(LEAST), Int16Vec{} + i16(LIMIT)));
#else
    return join(clamp(even, splat(LEAST), splat(LIMIT)), clamp(odd, splat(LEAST), splat(LIMIT)));
#endif
}

// Stores the four values that each frame has in `early` and `late`, frame after frame.
DEVICE void store_by_sample(int* to, Int16x2 early, Int16x2 late) {
#if ON_GPU
    to[0] = low(early), to[1] = high(early), to[2] = low(late), to[3] = high(late);
#else
    alignas(64) int frames[2 * LANES];
    store(frames, interleaved<0>(early, late));
    store(frames + LANES, interleaved<LANES / 2>(early, late));
    UNROLL for (int i = 0; i < FRAME * LANES; i += LANES) store(to + i, widened(frames + i / 2));
#endif
}

// Activations, as (channels / 2, frames). Frames a little before 0 may be read.
struct Tensor2D {
    int* pairs;
    int pitch;

    DEVICE int* at(int pair, int frame) const { return pairs + pair * pitch + frame; }
    DEVICE Tensor2D from(int frame) const { return {at(0, frame), pitch}; }
};

// The frames [0, count) are computed. Those outside [first, stop) lie beyond the window, and are 0.
struct Frames {
    int count, first, stop;

    // All ones in the lanes, from `frame` on, that lie in the window.
    DEVICE IntVec inside(int frame) const {
        const IntVec frames = lane_numbers() + frame;
        return ((frames >= first) & (frames < stop)) ? splat(-1) : splat(0);
    }
};
