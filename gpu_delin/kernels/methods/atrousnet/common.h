// What atrousnet's kernels hand on to each other.
#pragma once

#include "nn/conv.h"
#include "types.h"

constexpr int RATE_HZ = 250, SAMPLE_MS = 1000 / RATE_HZ;
constexpr int BLOCK = RATE_HZ / BLOCKS_PER_SECOND;
constexpr int FRAME = 4, COARSE = 4, ONE = 256;
constexpr int BEAT = 3, N_SCORES = 4;
constexpr int DEPTH = ONE;

// A lead passes through its layers in tiles, which fit in shared memory and hold 10 s.
constexpr int LEAD_QUADS = 4, TILE = 640, TILE_MARGIN = 16, TILE_PITCH = TILE + TILE_MARGIN;
constexpr int TILE_PAIR = 2 * LEAD_QUADS * TILE_PITCH + TILE_MARGIN;

// The stacks of topology.py, and how many frames those of a lead spoil at each end of a tile.
struct Network {
    const int* encoder;
    const int* descent;
    const int* rhythm;
    const int* ascent;
    const int* fused;
    const int* context;
    const int* decoder;
    int encoder_halo, decoder_halo;
};

// `pitch` leaves room for a margin before the frames, and for a strip and a margin after them.
struct Activations {
    int* encoded;  // of each row
    int* pooled;   // of each window, as are the rest
    int* context;
    i16* scores;   // the fused ones, as (N_SCORES, FRAME * pitch)
    int pitch;

    DEVICE Tensor2D of(int* tensors, i64 index, int n_quads = LEAD_QUADS) const {
        return {tensors + index * n_quads * pitch + TILE_MARGIN, pitch};
    }

    DEVICE i16* track(i64 window, int score) const {
        return scores + ((window * N_SCORES + score) * pitch + TILE_MARGIN) * FRAME;
    }
};

struct Span {
    int first, last, top;
};

// The fused waves of each window and kind, and the scores for their boundaries.
struct FusedWaves {
    Span* spans;  // as many as a list of marks holds
    int* counts;
    i16* tracks;  // as long as the batch's stride
};

DEVICE int count_frames(int n_samples) { return ceil_div(n_samples, FRAME * COARSE) * COARSE; }
DEVICE int boundary_level(int top) { return vmin(top - DEPTH, 0); }

template <class T> DEVICE void clear(T* values, int n) {
    for (int i : block::each(n)) values[i] = 0;
}

DEVICE TensorPair tiles_in(int* memory) {
    const Tensor2D both{memory + TILE_MARGIN, TILE_PITCH};
    return {both, {both.at(LEAD_QUADS, 0), TILE_PITCH}};
}
