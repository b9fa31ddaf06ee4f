// What atrousnet's kernels hand on to each other.
#pragma once

#include "methods/atrousnet/conv.h"
#include "types.h"

constexpr int RATE_HZ = 250, SAMPLE_MS = 1000 / RATE_HZ;
constexpr int BLOCK = RATE_HZ / BLOCKS_PER_SECOND;
constexpr int BEAT = 3;
constexpr int DEPTH = ONE;
constexpr int TILE = 256;  // frames of a lead that pass through its layers together

// Streams of 16 channels, or 32 for `pooled`. `pitch` leaves room for a strip beyond the end.
struct Activations {
    int* encoded;  // of each row
    int* pooled;   // of each window, as are the rest
    int* advice;
    int* fused;
    int pitch;

    DEVICE Tensor2D of(int* streams, i64 index, int channels = LEAD) const {
        return {streams + index * (channels / 2) * pitch, pitch};
    }
};

struct Span {
    int first, last, top;
};

// The fused waves of each window and kind, and the scores for their boundaries.
struct FusedWaves {
    Span* spans;  // as many as a list of marks holds
    int* counts;
    int* tracks;  // as long as the batch's stride
};

DEVICE int boundary_level(int top) { return vmin(top - DEPTH, 0); }

// Lays out one score of the frames [0, count) by sample.
DEVICE void unfold(Tensor2D scores, int score, int count, int* __restrict__ track) {
    const int* __restrict__ const early = scores.at(2 * score, 0);
    const int* __restrict__ const late = scores.at(2 * score + 1, 0);
    for (int f : block::each(count)) {
        track[FRAME * f] = low(early[f]), track[FRAME * f + 1] = high(early[f]);
        track[FRAME * f + 2] = low(late[f]), track[FRAME * f + 3] = high(late[f]);
    }
}
