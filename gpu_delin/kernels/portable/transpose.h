// Blocks of LANES by LANES held in registers: transposing them, and folding each of their rows.
#pragma once

#include "portable/vec.h"

#if ON_GPU

DEVICE void transpose_block(Vec (&)[LANES]) {}
template <class V, class Combine> DEVICE V fold_each(V (&rows)[LANES], Combine) { return rows[0]; }

#else

#include <utility>

// The lanes of `a` and `b` in turn, starting at lane FROM of each.
template <int FROM, class V, int... I>
DEVICE V interleaved(V a, V b, std::integer_sequence<int, I...>) {
#ifdef __clang__
    return __builtin_shufflevector(a, b, (FROM + I / 2 + I % 2 * LANES)...);
#else
    return __builtin_shuffle(a, b, IntVec{(FROM + I / 2 + I % 2 * LANES)...});
#endif
}

template <int FROM, class V> DEVICE V interleaved(V a, V b) {
    return interleaved<FROM>(a, b, std::make_integer_sequence<int, LANES>());
}

// Lane k gets `fold_lanes(rows[k], combine)`, for a third of the work. `rows` is used up.
template <class V, class Combine> DEVICE V fold_each(V (&rows)[LANES], Combine combine) {
    UNROLL for (int round = 1; round <= __builtin_ctz(LANES); ++round) {
        const int half = LANES >> round;
        UNROLL for (int k = 0; k < half; ++k)
            rows[k] = combine(interleaved<0>(rows[k], rows[k + half]),
                              interleaved<LANES / 2>(rows[k], rows[k + half]));
    }
    return rows[0];
}

DEVICE void transpose_block(Vec (&rows)[LANES]) {
    constexpr int HALF = LANES / 2;
    UNROLL for (int round = 0; round < __builtin_ctz(LANES); ++round) {
        Vec mixed[LANES];
        UNROLL for (int k = 0; k < HALF; ++k) {
            mixed[2 * k] = interleaved<0>(rows[k], rows[k + HALF]);
            mixed[2 * k + 1] = interleaved<HALF>(rows[k], rows[k + HALF]);
        }
        UNROLL for (int k = 0; k < LANES; ++k) rows[k] = mixed[k];
    }
}

#endif

template <class V> DEVICE V max_of_each(V (&rows)[LANES]) {
    return fold_each(rows, [](V a, V b) { return vmax(a, b); });
}
template <class V> DEVICE V min_of_each(V (&rows)[LANES]) {
    return fold_each(rows, [](V a, V b) { return vmin(a, b); });
}
DEVICE IntVec sum_of_each(IntVec (&rows)[LANES]) {
    return fold_each(rows, [](IntVec a, IntVec b) { return a + b; });
}

// In place. Rows of the square lie PITCH apart. The caller puts barriers before and after.
template <int SIDE, int PITCH> DEVICE void transpose(float* square) {
    constexpr int BLOCKS = SIDE / LANES;
    for (int i : block::each(BLOCKS * BLOCKS)) {
        const int row = i / BLOCKS * LANES, column = i % BLOCKS * LANES;
        if (column < row) continue;
        float* const upper = square + row * PITCH + column;
        float* const lower = square + column * PITCH + row;
        Vec block[LANES];
        UNROLL for (int k = 0; k < LANES; ++k) block[k] = load(upper + k * PITCH);
        transpose_block(block);
        if (column > row) {
            UNROLL for (int k = 0; k < LANES; ++k) {
                const Vec displaced = load(lower + k * PITCH);
                store(lower + k * PITCH, block[k]);
                block[k] = displaced;
            }
            transpose_block(block);
        }
        UNROLL for (int k = 0; k < LANES; ++k) store(upper + k * PITCH, block[k]);
    }
}
