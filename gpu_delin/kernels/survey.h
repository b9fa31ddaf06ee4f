// How tall a lead's beats are and how much noise lies between them. The twin of cpu_ref/survey.py.
#pragma once

#include "interference.h"

constexpr int STRETCH_BLOCKS = 20;
constexpr int SLOPE_LAGS_PER_BLOCK = 10;
constexpr float BEAT_CONTRAST = 0.4f, SMALLEST_BEAT = 1.0f / 128;
constexpr float NOISE_CONTRAST = 0.5f, NOISE_ROUGHNESS = 0.1f;
constexpr int NOT_LIVE = 2147483647;  // as a slope, it ranks above every live block

struct Extent {
    int high, low;
};

struct Stretch {
    float height, steepest, quiet, drift;

    DEVICE bool is_noise() const {
        return quiet > NOISE_CONTRAST * steepest && quiet > NOISE_ROUGHNESS * height;
    }
};

// The value of the given rank, from 0, among value(0) .. value(n - 1): few, so counting beats
// sorting.
template <class Value> DEVICE auto ranked(int n, int rank, Value value) {
    for (int i = 0;; ++i) {
        int below = 0, equal = 0;
        for (int j = 0; j < n; ++j) {
            below += value(j) < value(i);
            equal += value(j) == value(i);
        }
        if (below <= rank && rank < below + equal) return value(i);
    }
}

DEVICE void measure_blocks(Extent* extents, int* slopes, const float* x, int n, int block,
                           const u8* live) {
    const int lag = block / SLOPE_LAGS_PER_BLOCK;
    for (int k : team::each(ceil_div(n, block))) {
        const int start = k * block, stop = lesser(start + block, n);
        IntVec highs = truncated(broadcast(x[start]) * UNITS), lows = highs, sums = {};
        for (int i = start; i < stop; i += LANES) {
            const IntVec level = fixed_point(load(x + i), stop - i, x[start]);
            highs = greater(highs, level);
            lows = lesser(lows, level);
        }
        for (int i = greater(start, lag); i < stop; i += LANES)
            sums += magnitude(fixed_point(load(x + i), stop - i) -
                              fixed_point(load(x + i - lag), stop - i));
        int sum = lane_sum(sums);
        for (int i = start; i < lesser(lag, stop); ++i)
            sum += magnitude(int(x[i] * UNITS) - int(x[0] * UNITS));
        extents[k] = {lane_max(highs), lane_min(lows)};
        slopes[k] = live[k] ? sum / block : NOT_LIVE;
    }
    team::sync();
}

// Describes each stretch that has live blocks, and returns how many there are.
DEVICE int survey(Stretch* stretches, const Extent* extents, const int* slopes,
                  const float* baseline, int n_blocks) {
    const int n_stretches = greater(n_blocks / STRETCH_BLOCKS, 1);
    const auto stop_of = [&](int s) {
        return s + 1 < n_stretches ? (s + 1) * STRETCH_BLOCKS : n_blocks;
    };
    const auto count_live = [&](int s) {
        int count = 0;
        for (int k = s * STRETCH_BLOCKS; k < stop_of(s); ++k) count += slopes[k] != NOT_LIVE;
        return count;
    };
    return team::compact(n_stretches, count_live, [&](int place, int s) {
        const int start = s * STRETCH_BLOCKS, stop = stop_of(s);
        int height = 0, steepest = 0;
        float top = -UNITS, bottom = UNITS;
        for (int k = start; k < stop; ++k) {
            if (slopes[k] == NOT_LIVE) continue;
            const Extent here = extents[k], next = extents[lesser(k + 1, n_blocks - 1)];
            height = greater(height, greater(here.high, next.high) - lesser(here.low, next.low));
            steepest = greater(steepest, slopes[k]);
            top = greater(top, baseline[k]);
            bottom = lesser(bottom, baseline[k]);
        }
        const int quiet =
            ranked(stop - start, count_live(s) / 4, [&](int k) { return slopes[start + k]; });
        stretches[place] = {height / UNITS, steepest / UNITS, quiet / UNITS, top - bottom};
    });
}

DEVICE float typical_height(const Stretch* stretches, int n) {
    float tallest = 0.0f;
    for (int s = 0; s < n; ++s) tallest = greater(tallest, stretches[s].height);
    const auto height_of_beats = [&](int s) {  // a stretch without beats ranks last
        const Stretch& it = stretches[s];
        const bool shows_beats =
            it.quiet < BEAT_CONTRAST * it.steepest && it.height > SMALLEST_BEAT * tallest;
        return shows_beats ? it.height : UNITS;
    };
    int with_beats = 0;
    for (int s = 0; s < n; ++s) with_beats += height_of_beats(s) < UNITS;
    return with_beats ? ranked(n, with_beats / 2, height_of_beats) : tallest;
}
