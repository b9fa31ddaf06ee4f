// atrousnet's input.
//
// A tile's samples are dealt out into one row for each place in a frame, so that every read is of
// neighbouring frames, and the slow levels compute only the places that are used.
#pragma once

#include "methods/atrousnet/common.h"

constexpr int BANK_MARGIN = 17;  // frames
constexpr int BANK_PITCH = TILE + 64;

struct Level {
    float* rows;  // (FRAME, BANK_PITCH)

    // Sample `sample` of a frame, which may lie in another frame.
    DEVICE float* at(int frame, int sample) const {
        return rows + (sample & (FRAME - 1)) * BANK_PITCH + BANK_MARGIN + frame + (sample >> 2);
    }

    DEVICE Vec slope(int frame, int sample, int hole) const {
        return load(at(frame, sample + hole)) - load(at(frame, sample - hole));
    }
};

// `start` is the sample at which the tile's frame 0 begins. Beyond the ends, the end sample holds.
DEVICE void deal(const float* __restrict__ x, int n, int start, int count, Level to) {
    const int first = -BANK_MARGIN, stop = count + BANK_MARGIN;
    const int inner_first = clamp(-start / FRAME, first, stop);
    const int inner_stop = clamp((n - start) / FRAME, inner_first, stop);
    float* __restrict__ const rows = to.at(0, 0);
    const auto near_end = [=](int f) {
        for (int j = 0; j < FRAME; ++j)
            rows[j * BANK_PITCH + f] = x[clamp(start + FRAME * f + j, 0, n - 1)];
    };
    for (int f : block::each(first, inner_first)) near_end(f);
    for (int f : block::each(inner_first, inner_stop))
        UNROLL for (int j = 0; j < FRAME; ++j) rows[j * BANK_PITCH + f] = x[start + FRAME * f + j];
    for (int f : block::each(inner_stop, stop)) near_end(f);
    block::sync();
}

// Smooths the places [FIRST, STOP) of the frames within `margin` of [0, count).
template <int HOLE, int FIRST, int STOP>
DEVICE void smooth(Level from, Level to, int count, int margin) {
    for (int i : block::steps(count + 2 * margin, LANES))
        UNROLL for (int j = FIRST; j < STOP; ++j) {
            const int f = i - margin;
            const Vec here = load(from.at(f, j));
            const Vec sides = load(from.at(f, j - HOLE)) + load(from.at(f, j + HOLE));
            store(to.at(f, j), (sides + (here + here)) * 0.25f);
        }
    block::sync();
}

DEVICE IntVec compressed(Vec value) {
    constexpr float KNEE_ROOT = 1.0f / 16, GAIN = 4 * ONE;
    const IntVec size =
        truncated((vsqrt(vabs(value) + KNEE_ROOT * KNEE_ROOT) - KNEE_ROOT) * GAIN);
    return value < 0 ? -size : size;
}

// `bank` is room for three levels.
DEVICE void extract_features(const float* x, int n, int start, Frames frames, float* bank,
                             Tensor2D out) {
    const Level a{bank}, b{bank + FRAME * BANK_PITCH}, c{bank + 2 * FRAME * BANK_PITCH};
    const int count = frames.count;
    const auto put = [&](int pair, int f, Vec even, Vec odd) {
        store(out.at(pair, f), join(compressed(even), compressed(odd)) & frames.inside(f));
    };
    deal(x, n, start, count, a);
    smooth<1, 0, 4>(a, b, count, 16);
    smooth<2, 0, 4>(b, c, count, 15);
    for (int f : block::steps(count, LANES)) {
        put(0, f, a.slope(f, 0, 1), a.slope(f, 1, 1));
        put(1, f, a.slope(f, 2, 1), a.slope(f, 3, 1));
        put(2, f, b.slope(f, 0, 2), b.slope(f, 1, 2));
        put(3, f, b.slope(f, 2, 2), b.slope(f, 3, 2));
        put(4, f, c.slope(f, 0, 4), c.slope(f, 2, 4));
        put(7, f, load(c.at(f, 0)), load(c.at(f, 2)));
    }
    block::sync();
    smooth<4, 1, 4>(c, a, count, 14);
    smooth<8, 2, 3>(a, b, count, 12);
    smooth<16, 2, 3>(b, c, count, 8);
    for (int f : block::steps(count, LANES)) {
        put(5, f, a.slope(f, 1, 8), a.slope(f, 3, 8));
        put(6, f, b.slope(f, 2, 16), c.slope(f, 2, 32));
    }
    block::sync();
}
