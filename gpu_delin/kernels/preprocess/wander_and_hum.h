// Subtracting baseline wander and mains hum.
// A row may be read up to a Vec beyond its end.
#pragma once

#include "dsp/fir.h"
#include "portable/transpose.h"

constexpr float UNITS = 1 << 20;
constexpr int WANDER_TAPS = 40;
constexpr int SPAN_BLOCKS = 5;
constexpr float FAINTEST_HUM_POWER = 4e-6f, HUM_STEADINESS = 0.6f;

// The first `count` lanes in fixed point. The others are 0.
DEVICE IntVec fixed_point(Vec x, int count) {
    return truncated(lane_numbers() < count ? x * UNITS : broadcast(0.0f));
}

// Writes the baseline at the edges of the blocks. `means` holds n_blocks + WANDER_TAPS +
// MAX_LANES.
DEVICE void estimate_wander(float* baseline, const float* x, int n, int block, const float* taps,
                            float* means) {
    constexpr int PAD = WANDER_TAPS / 2;
    const int n_blocks = ceil_div(n, block);
    for (int first : block::steps(n_blocks, LANES)) {
        IntVec sums[LANES];
        for (int k = 0, start = first * block; k < LANES; ++k, start += block) {
            IntVec sum = {};
            for (int i = start, stop = vmin(start + block, n); i < stop; i += LANES)
                sum += fixed_point(load(x + i), stop - i);
            sums[k] = sum;
        }
        const IntVec counts = clamp(n - (first + lane_numbers()) * block, splat(1), splat(block));
        store(means + PAD + first, to_float(sum_of_each(sums)) / (to_float(counts) * UNITS));
    }
    block::sync();
    for (int k : block::each(PAD)) {
        const int turn = k < n_blocks ? k : k % (2 * n_blocks);
        const int mirrored = vmin(turn, 2 * n_blocks - 1 - turn);
        means[PAD - 1 - k] = means[PAD + mirrored];
        means[PAD + n_blocks + k] = means[PAD + n_blocks - 1 - mirrored];
    }
    block::sync();
    fir(n_blocks + 1, taps, WANDER_TAPS, [=](int k) { return means + k; },
        [=](int k, Vec level) { store(baseline + k, level); });
    block::sync();
}

// A block is longer than a Vec, so each Vec lies in two at most. `rises` is scratch.
DEVICE void subtract_wander(float* x, int n, int block, const float* baseline, float* rises) {
    const int n_blocks = ceil_div(n, block);
    for (int k : block::each(n_blocks + 1))
        rises[k] = k < n_blocks ? (baseline[k + 1] - baseline[k]) / float(block) : 0.0f;
    block::sync();
    block::steps_in_pieces(n, LANES, block, [=](int i, int k, int first_place) {
        const Vec place = to_float(first_place + lane_numbers()), in_next = place - float(block);
        const Vec line = in_next < 0.0f ? baseline[k] + rises[k] * place
                                        : baseline[k + 1] + rises[k + 1] * in_next;
        store(x + i, load(x + i) - line);
    });
    block::sync();
}

// Of one half second: the amplitudes of the cosine and the sine of 50 Hz, then of 60 Hz.
struct Hum {
    float parts[4];
};

DEVICE Hum measure_hum(const float* span, int block, const float* cycles) {
    IntVec sums[4] = {};
    for (int j = 0; j < block; j += LANES) {
        Vec folded = load(span + j);
        UNROLL for (int k = 1; k < SPAN_BLOCKS; ++k) folded += load(span + k * block + j);
        UNROLL for (int w = 0; w < 4; ++w)
            sums[w] += fixed_point(folded * load(cycles + w * block + j), block - j);
    }
    Hum hum;
    UNROLL for (int w = 0; w < 4; ++w)
        hum.parts[w] = float(lane_sum(sums[w])) / (UNITS * float(SPAN_BLOCKS * block) / 2);
    return hum;
}

DEVICE bool is_steady(const Hum* hum, int n_spans, int re) {
    const auto dot = [&](int a, int b) {
        return hum[a].parts[re] * hum[b].parts[re] + hum[a].parts[re + 1] * hum[b].parts[re + 1];
    };
    int steady = 0;
    for (int s : block::each(n_spans - 1)) {
        const float stronger = vmax(dot(s, s), dot(s + 1, s + 1));
        steady += stronger > FAINTEST_HUM_POWER && dot(s, s + 1) > HUM_STEADINESS * stronger;
    }
    return 2 * block::sum(steady) > n_spans - 1;
}

// `cycles` is `mains_cycles`, followed by room for a Vec.
DEVICE void subtract_hum(float* __restrict__ x, int n, int block, const float* __restrict__ cycles,
                         Hum* __restrict__ hum) {
    const int n_spans = n / (SPAN_BLOCKS * block);
    if (n_spans < 2) return;
    for (int s : block::each(n_spans))
        hum[s] = measure_hum(x + s * SPAN_BLOCKS * block, block, cycles);
    block::sync();
    for (int re = 0; re < 4; re += 2) {
        if (!is_steady(hum, n_spans, re)) continue;
        block::each_in_pieces(n, block, [&](int i, int k, int place) {
            const int s = vmin(k / SPAN_BLOCKS, n_spans - 1);
            const auto part = [&](int w) {
                const float around =
                    hum[vmax(s - 1, 0)].parts[w] + hum[vmin(s + 1, n_spans - 1)].parts[w];
                return (0.5f * hum[s].parts[w] + 0.25f * around) * cycles[w * block + place];
            };
            x[i] -= part(re) + part(re + 1);
        });
        block::sync();
    }
}
