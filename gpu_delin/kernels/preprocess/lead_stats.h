// How tall a lead's beats are and how much noise lies between them.
#pragma once

#include "preprocess/wander_and_hum.h"

constexpr int STRETCH_BLOCKS = 20;
constexpr int SLOPE_LAGS_PER_BLOCK = 10;
constexpr float BEAT_CONTRAST = 0.4f, SMALLEST_BEAT = 1.0f / 128;
constexpr float NOISE_CONTRAST = 0.5f, NOISE_ROUGHNESS = 0.1f;
constexpr int NOT_LIVE = 2147483647;  // as a slope, it ranks above every live block

// Of each block, in fixed point: its extremes and its mean slope.
struct Blocks {
    int* highs;
    int* lows;
    int* slopes;
};

struct Stretch {
    float height, steepest, quiet, drift;

    DEVICE bool is_noise() const {
        return quiet > NOISE_CONTRAST * steepest && quiet > NOISE_ROUGHNESS * height;
    }
};

// The value of the given rank, from 0, among values(0) .. values(n - 1): the largest that no more
// than `rank` lie below. They are few, so counting beats sorting. None is negative.
DEVICE int ranked(const int* values, int n, int rank) {
    IntVec found = {};
    for (int i = 0; i < n; i += LANES) {
        const IntVec own = lane_numbers() < n - i ? load(values + i) : all(0);
        IntVec below = {};
        for (int j = 0; j < n; ++j) below = values[j] < own ? below + 1 : below;
        found = below <= rank ? greater(found, own) : found;
    }
    return lane_max(found);
}

DEVICE void measure_blocks(Blocks blocks, const float* x, int n, int block, const u8* live) {
    const int lag = block / SLOPE_LAGS_PER_BLOCK, n_blocks = ceil_div(n, block);
    for (int first : team::steps(n_blocks, LANES)) {
        IntVec highs[LANES], lows[LANES], sums[LANES];
        for (int k = 0, start = first * block; k < LANES; ++k, start += block) {
            IntVec high = all(-NOT_LIVE), low = all(NOT_LIVE), sum = {};
            for (int i = start, stop = lesser(start + block, n); i < stop; i += LANES) {
                const auto counts = lane_numbers() < stop - i;
                const IntVec level = fixed_point(load(x + i), stop - i);
                const Vec before = i >= lag ? load(x + i - lag)
                                            : gather(x, greater(lane_numbers() + i - lag, all(0)));
                high = counts ? greater(high, level) : high;
                low = counts ? lesser(low, level) : low;
                sum += magnitude(level - fixed_point(before, stop - i));
            }
            highs[k] = high, lows[k] = low, sums[k] = sum;
        }
        store(blocks.highs + first, max_of_each(highs));
        store(blocks.lows + first, min_of_each(lows));
        store(blocks.slopes + first, sum_of_each(sums));
    }
    specialised<20, 25, 36, 50>(block, [=](auto divisor) {
        for (int k : team::each(n_blocks)) {
            const int mean = blocks.slopes[k] / divisor;
            blocks.slopes[k] = live[k] ? mean : NOT_LIVE;
        }
    });
    team::sync();
}

// Describes each stretch that has live blocks, and returns how many there are.
DEVICE int survey(Stretch* stretches, Blocks blocks, const float* baseline, int n_blocks) {
    const int *const highs = blocks.highs, *const lows = blocks.lows, *const slopes = blocks.slopes;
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
            const int next = lesser(k + 1, n_blocks - 1);
            height = greater(height, greater(highs[k], highs[next]) - lesser(lows[k], lows[next]));
            steepest = greater(steepest, slopes[k]);
            top = greater(top, baseline[k]);
            bottom = lesser(bottom, baseline[k]);
        }
        const int quiet = ranked(slopes + start, stop - start, count_live(s) / 4);
        stretches[place] = {height / UNITS, steepest / UNITS, quiet / UNITS, top - bottom};
    });
}

// The median height of the stretches that show beats. `room` is scratch. A collective.
DEVICE float typical_height(const Stretch* stretches, int n, int* room) {
    float tallest = 0.0f;
    for (int s = 0; s < n; ++s) tallest = greater(tallest, stretches[s].height);
    const auto shows_beats = [&](int s) {
        const Stretch& it = stretches[s];
        return it.quiet < BEAT_CONTRAST * it.steepest && it.height > SMALLEST_BEAT * tallest;
    };
    const int with_beats = team::compact(
        n, shows_beats, [&](int place, int s) { room[place] = int(stretches[s].height * UNITS); });
    return with_beats ? ranked(room, with_beats, with_beats / 2) / UNITS : tallest;
}
