// atrousnet's input.
//
// A tile's samples are dealt out into one row for each place in a frame, so that every read is of
// neighbouring frames, and the slow levels compute only the places that are used.
#pragma once

#include "methods/atrousnet/common.h"

constexpr int BANK_MARGIN = 17, BANK_START = 32;  // frames; frame 0 starts a cache line
constexpr int BANK_FRAMES = TILE / 2, BANK_PITCH = BANK_FRAMES + 64,
              BANK_SIZE = 3 * FRAME * BANK_PITCH;

struct Level {
    float* rows;  // (FRAME, BANK_PITCH)

    // Sample `sample` of a frame, which may lie in another frame.
    DEVICE float* at(int frame, int sample) const {
        return rows + (sample & (FRAME - 1)) * BANK_PITCH + BANK_START + frame + (sample >> 2);
    }

    DEVICE Vec slope(int frame, int sample, int hole) const {
        return load(at(frame, sample + hole)) - load(at(frame, sample - hole));
    }
};

// `start` is the sample at which the tile's frame 0 begins. Beyond the ends, the end sample holds.
DEVICE void deal(const float* __restrict__ x, int n, int start, int count, Level to) {
    const int first = -BANK_MARGIN, stop = count + BANK_MARGIN;
    const int inner_first = clamp(-start / FRAME, first, stop);
    const int inner_stop = clamp((n - start) >> 2, inner_first, stop);  // rounds down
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

// Smooths the places [FIRST, STOP) of the frames within 16 of [0, count). The slower levels need
// less of a margin, so it does no harm that their outermost frames are wrong.
template <int HOLE, int FIRST, int STOP> DEVICE void smooth(Level from, Level to, int count) {
    constexpr int MARGIN = 16;
    for (int i : block::steps(count + 2 * MARGIN, LANES))
        UNROLL for (int j = FIRST; j < STOP; ++j) {
            const int f = i - MARGIN;
            const Vec here = load(from.at(f, j));
            const Vec sides = load(from.at(f, j - HOLE)) + load(from.at(f, j + HOLE));
            store(to.at(f, j), (sides + (here + here)) * 0.25f);
        }
    block::sync();
}

// Offset so that it is an activation. The first layer's biases take the offset out again.
constexpr int NO_SLOPE = 64;

DEVICE IntVec compressed(Vec value) {
    constexpr float KNEE_ROOT = 1.0f / 32, GAIN = 56, LARGEST = 63;
    const Vec root = vsqrt(vabs(value) + KNEE_ROOT * KNEE_ROOT);
    const IntVec size = truncated(vmin((root - KNEE_ROOT) * GAIN + 0.5f, broadcast(LARGEST)));
    return value < 0 ? NO_SLOPE - size : NO_SLOPE + size;
}

DEVICE void extract_piece(const float* x, int n, int start, Frames frames, float* bank,
                          Tensor2D out) {
    const Level a{bank}, b{bank + FRAME * BANK_PITCH}, c{bank + 2 * FRAME * BANK_PITCH};
    const int count = frames.count;
    const auto put = [&](int quad, int f, Vec p, Vec q, Vec r, Vec s) {
        const Quads features = quads_of(compressed(p), compressed(q), compressed(r), compressed(s));
        store(out.at(quad, f), frames.inside(f) ? features : splat(NO_SLOPE * 0x01010101));
    };
    deal(x, n, start, count, a);
    smooth<1, 0, 4>(a, b, count);
    smooth<2, 0, 4>(b, c, count);
    for (int f : block::steps(count, LANES)) {
        put(0, f, a.slope(f, 0, 1), a.slope(f, 1, 1), a.slope(f, 2, 1), a.slope(f, 3, 1));
        put(1, f, b.slope(f, 0, 2), b.slope(f, 1, 2), b.slope(f, 2, 2), b.slope(f, 3, 2));
    }
    block::sync();
    // Only the third place of the two slowest levels is used, so they share `b`.
    const Level slowest{b.rows + BANK_PITCH};
    smooth<4, 1, 4>(c, a, count);
    smooth<8, 2, 3>(a, b, count);
    smooth<16, 2, 3>(b, slowest, count);
    for (int f : block::steps(count, LANES)) {
        put(2, f, c.slope(f, 0, 4), c.slope(f, 2, 4), a.slope(f, 1, 8), a.slope(f, 3, 8));
        put(3, f, b.slope(f, 2, 16), slowest.slope(f, 2, 32), load(c.at(f, 0)), load(c.at(f, 2)));
    }
    block::sync();
}

// `bank` holds BANK_SIZE.
DEVICE void extract_features(const float* x, int n, int start, Frames frames, float* bank,
                             Tensor2D out) {
    for (int f = 0; f < frames.count; f += BANK_FRAMES) {
        const Frames piece{vmin(frames.count - f, BANK_FRAMES), frames.first - f, frames.stop - f};
        extract_piece(x, n, start + FRAME * f, piece, bank, out.from(f));
    }
}
