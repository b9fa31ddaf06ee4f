// How tall a lead's beats are and how much noise lies between them.
#pragma once

#include "preprocess/wander_and_hum.h"

constexpr int SEGMENT_BLOCKS = 20;
constexpr int SLOPE_LAGS_PER_BLOCK = 10;
constexpr float BEAT_CONTRAST = 0.4f, SMALLEST_BEAT = 1.0f / 128;
constexpr int ARTEFACT_SHARE = 8;
constexpr float STEP_SHARE = 0.5f, FULL_ACTIVITY = 64.0f;
constexpr float NOISE_CONTRAST = 0.5f, NOISE_ROUGHNESS = 0.1f;
constexpr int NOT_LIVE = 2147483647;  // as a slope, it ranks above every live block

// Of each block, in fixed point: its extremes and its mean slope.
struct Blocks {
    int* highs;
    int* lows;
    int* slopes;
};

struct SegmentStats {
    float height, steepest, quiet, drift, step;

    DEVICE bool is_step() const { return step > STEP_SHARE * height; }

    DEVICE bool is_noise() const {
        return (quiet > NOISE_CONTRAST * steepest && quiet > NOISE_ROUGHNESS * height) || is_step();
    }
};

// The value of the given rank, from 0, among values(0) .. values(n - 1): the largest that no more
// than `rank` lie below. They are few, so counting beats sorting. None is negative.
DEVICE int ranked(const int* values, int n, int rank) {
    IntVec found = {};
    for (int i = 0; i < n; i += LANES) {
        const IntVec own = lane_numbers() < n - i ? load(values + i) : splat(0);
        IntVec below = {};
        for (int j = 0; j < n; ++j) below = values[j] < own ? below + 1 : below;
        found = below <= rank ? vmax(found, own) : found;
    }
    return lane_max(found);
}

DEVICE void measure_blocks(Blocks blocks, const float* x, int n, int block, const u8* live) {
    const int lag = block / SLOPE_LAGS_PER_BLOCK, n_blocks = ceil_div(n, block);
    for (int first : block::steps(n_blocks, LANES)) {
        IntVec highs[LANES], lows[LANES], sums[LANES];
        for (int k = 0, start = first * block; k < LANES; ++k, start += block) {
            IntVec high = splat(-NOT_LIVE), low = splat(NOT_LIVE), sum = {};
            for (int i = start, stop = vmin(start + block, n); i < stop; i += LANES) {
                const auto counts = lane_numbers() < stop - i;
                const IntVec level = fixed_point(load(x + i), stop - i);
                const Vec before = i >= lag ? load(x + i - lag)
                                            : gather(x, vmax(lane_numbers() + i - lag, splat(0)));
                high = counts ? vmax(high, level) : high;
                low = counts ? vmin(low, level) : low;
                sum += vabs(level - fixed_point(before, stop - i));
            }
            highs[k] = high, lows[k] = low, sums[k] = sum;
        }
        store(blocks.highs + first, max_of_each(highs));
        store(blocks.lows + first, min_of_each(lows));
        store(blocks.slopes + first, sum_of_each(sums));
    }
    specialised<20, 25, 36, 50>(block, [=](auto divisor) {
        for (int k : block::each(n_blocks)) {
            const int mean = blocks.slopes[k] / divisor;
            blocks.slopes[k] = live[k] ? mean : NOT_LIVE;
        }
    });
    block::sync();
}

// The most that the signal rises or falls over a slope's lag, within block k.
DEVICE int jump_in(const float* x, int n, int block, int k) {
    int jump = 0;
    for (int i = k * block, lag = block / SLOPE_LAGS_PER_BLOCK; i < vmin((k + 1) * block, n); ++i)
        jump = vmax(jump, vabs(int(x[i] * UNITS) - int(x[vmax(i - lag, 0)] * UNITS)));
    return jump;
}

// Describes each stretch that has live blocks, and returns how many there are. `activity` is
// written only for the blocks of those stretches.
DEVICE int segment_stats(SegmentStats* segments, u8* activity, Blocks blocks, const float* baseline,
                         const float* x, int n, int block) {
    const int n_blocks = ceil_div(n, block);
    const int *const highs = blocks.highs, *const lows = blocks.lows, *const slopes = blocks.slopes;
    const int n_segments = vmax(n_blocks / SEGMENT_BLOCKS, 1);
    const auto stop_of = [&](int s) {
        return s + 1 < n_segments ? (s + 1) * SEGMENT_BLOCKS : n_blocks;
    };
    const auto count_live = [&](int s) {
        int count = 0;
        for (int k = s * SEGMENT_BLOCKS; k < stop_of(s); ++k) count += slopes[k] != NOT_LIVE;
        return count;
    };
    return block::compact(n_segments, count_live, [&](int place, int s) {
        const int start = s * SEGMENT_BLOCKS, stop = stop_of(s);
        int height = 0, steepest = -1, at = start;
        float top = -UNITS, bottom = UNITS;
        for (int k = start; k < stop; ++k) {
            if (slopes[k] == NOT_LIVE) continue;
            const int next = vmin(k + 1, n_blocks - 1);
            height = vmax(height, vmax(highs[k], highs[next]) - vmin(lows[k], lows[next]));
            at = slopes[k] > steepest ? k : at, steepest = vmax(steepest, slopes[k]);
            top = vmax(top, baseline[k]);
            bottom = vmin(bottom, baseline[k]);
        }
        const int quiet = ranked(slopes + start, stop - start, count_live(s) / 4);
        const int before = vmax(at - 1, 0), after = vmin(at + 1, n_blocks - 1);
        const int space = vmax(lows[after] - highs[before], lows[before] - highs[after]);
        const int step = space > 0 ? vmin(space, jump_in(x, n, block, at)) : space;
        segments[place] = {height / UNITS, steepest / UNITS, quiet / UNITS, top - bottom,
                           step / UNITS};
        const float scale = FULL_ACTIVITY / float(vmax(steepest, 1));
        for (int k = start; k < stop; ++k)
            activity[k] = u8(float(vmin(slopes[k], steepest)) * scale);
    });
}

// The median height of the stretches that show beats. `room` is scratch. A collective.
DEVICE float typical_height(const SegmentStats* segments, int n, int* room) {
    if (!n) return 0.0f;
    for (int s : block::each(n)) room[s] = int(segments[s].height * UNITS);
    block::sync();
    const float tall = ranked(room, n, n - 1 - n / ARTEFACT_SHARE) / UNITS;
    block::sync();
    const auto shows_beats = [&](int s) {
        const SegmentStats& it = segments[s];
        return it.quiet < BEAT_CONTRAST * it.steepest && it.height > SMALLEST_BEAT * tall;
    };
    const int with_beats = block::compact(
        n, shows_beats, [&](int place, int s) { room[place] = int(segments[s].height * UNITS); });
    return with_beats ? ranked(room, with_beats, with_beats / 2) / UNITS : tall;
}
