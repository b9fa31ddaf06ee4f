// What the kernels of `yochum` share.
#pragma once

#include "types.h"

constexpr int RATE_HZ = 500;
constexpr int BLOCK = RATE_HZ / BLOCKS_PER_SECOND;
constexpr int SAMPLE_MS = 1000 / RATE_HZ;

constexpr float BINS_PER_UNIT = 16384.0f;
constexpr u8 TAKEN = 0, FREE = 1, ZONE = 2;

struct Rule {
    int kind;
    bool adaptive;
    float threshold, lowest_threshold;
    int closing, erosion;
    float blunt_t, least_agreement;
    bool zoned, steady_pr, trim;
    float onset_slope, offset_slope, first_flank, last_flank, times_background;
    int quiet, reach;
};

// A run of the fused mask.
struct Span {
    int first, strongest, last;
    float strength, sharpness;
};

// What the search for one kind of wave hands from kernel to kernel.
struct Search {
    u8* regions;        // (windows, stride)
    float* magnitudes;  // (rows, stride): |C| at each lead's best scale
    float* slopes;      // (rows, stride): |C| at a fine scale
    float* sharpness;   // (rows, stride): likewise, for the QRS
    u8* masks;          // (rows, stride)
    Span* spans;        // (windows, capacity)
    int* span_counts;   // (windows)
    Wave* candidates;   // (windows, channels, capacity): one for each span
};
