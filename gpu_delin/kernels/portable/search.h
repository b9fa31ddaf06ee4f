// One thread's searches through a stretch of a row, LANES places at a time.
#pragma once

#include "portable/vec.h"

constexpr int LEFT = -1, RIGHT = 1;

DEVICE int last_lane(u32 bits) {
#if ON_GPU
    return bits - 1;
#else
    return 31 - __builtin_clz(bits);
#endif
}

// The first place from `start` towards `limit` at which a test holds; without one, `limit`, which
// is not tested. `test(i)` answers for LANES places from i on: rows have that much spare room.
template <class Test> DEVICE int seek(int start, int limit, int side, Test test) {
    if (side == RIGHT) {
        for (int i = start; i < limit; i += LANES)
            if (const u32 hits = lane_bits(test(i))) return vmin(i + lowest_bit(hits), limit);
    } else {
        for (int i = start; i > limit; i -= LANES) {
            const int low = vmax(i - LANES + 1, limit + 1);
            if (const u32 hits = lane_bits(test(low)) & ((2u << (i - low)) - 1))
                return low + last_lane(hits);
        }
    }
    return limit;
}

// Each lane's largest of `floor` and the values in [start, stop). `values(i)` gives LANES of them.
template <class Values>
DEVICE Vec largest_by_lane(int start, int stop, float floor, Values values) {
    Vec top = broadcast(floor);
    for (int i = start; i < stop; i += LANES)
        top = lane_numbers() < stop - i ? vmax(top, values(i)) : top;
    return top;
}

template <class Values> DEVICE float largest(int start, int stop, float floor, Values values) {
    return lane_max(largest_by_lane(start, stop, floor, values));
}

// The first place in [start, stop) with the largest of the values above `floor`, or else `absent`.
template <class Values>
DEVICE int place_of_largest(int start, int stop, float floor, int absent, Values values) {
    Vec top = broadcast(floor);
    IntVec places = splat(absent);
    for (int i = start; i < stop; i += LANES) {
        const Vec here = lane_numbers() < stop - i ? values(i) : top;
        places = here > top ? lane_numbers() + i : places;
        top = vmax(top, here);
    }
    return lane_min(top == lane_max(top) ? places : splat(0x7fffffff));
}

// Lists first + k for each bit k that is set. The list has room for a Vec more.
DEVICE void list_bits(int* list, int first, u32 bits) {
#if !ON_GPU && defined(__AVX512F__)
    for (int k = 0; k < 32; k += LANES) {
        const __mmask16 some = bits >> k;
        store(list, IntVec(_mm512_maskz_compress_epi32(some, __m512i(lane_numbers() + first + k))));
        list += count_bits(some);
    }
#else
    for (; bits; bits &= bits - 1) *list++ = first + lowest_bit(bits);
#endif
}
