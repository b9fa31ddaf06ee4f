// Masks of one byte a sample, 0 or 1: morphology, and runs.
#pragma once

#include "portable/block.h"

// A mask and a spare of the same size. Each step of morphology swaps them.
struct MaskPair {
    u8 *mask, *spare;
};

// Combines each sample with all within `radius`, tripling the width covered at each step.
template <class Combine> DEVICE void spread(MaskPair& pair, int n, int radius, Combine combine) {
    for (int covered = 0; covered < radius;) {
        const int step = vmin(2 * covered + 1, radius - covered);
        const u8* __restrict__ in = pair.mask;
        u8* __restrict__ out = pair.spare;
        const auto at_end = [&](int i) {
            out[i] = combine(combine(in[vmax(i - step, 0)], in[i]), in[vmin(i + step, n - 1)]);
        };
        for (int i : block::each(vmin(step, n))) at_end(i);
        for (int i : block::each(step, n - step))
            out[i] = combine(combine(in[i - step], in[i]), in[i + step]);
        for (int i : block::each(vmax(n - step, step), n)) at_end(i);
        block::sync();
        pair = {pair.spare, pair.mask};
        covered += step;
    }
}

// The caller puts a barrier before these. They end with one.
DEVICE void dilate(MaskPair& pair, int n, int radius) {
    spread(pair, n, radius, [](u8 a, u8 b) { return u8(a | b); });
}

DEVICE void erode(MaskPair& pair, int n, int radius) {
    spread(pair, n, radius, [](u8 a, u8 b) { return u8(a & b); });
}

// Lists where runs start and stop, in turn: run k is [edges[2 * k], edges[2 * k + 1]). `edges`
// has room for n + 1. Returns the number of runs, after a barrier.
DEVICE int find_runs(const u8* mask, int n, int* edges) {
    const auto changes = [=](int i) { return (i > 0 && mask[i - 1]) != (i < n && mask[i]); };
    return block::compact(n + 1, changes, [=](int place, int i) { edges[place] = i; }) / 2;
}
