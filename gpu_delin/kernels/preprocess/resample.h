// From a record's own rate to a method's.
#pragma once

#include "dsp/fir.h"

DEVICE Vec catmull_rom(Vec a, Vec b, Vec c, Vec d, Vec t) {
    const Vec cubic = 3.0f * (b - c) + (d - a);
    const Vec square = (a - b) + (c - b) - cubic;
    return b + 0.5f * t * ((c - a) + t * (square + t * cubic));
}

// `in` at the positions of the outputs from `first` on. The lanes hold 32 bits, so the fraction is
// added up in two parts: the 24 bits that are used, and the 8 below them.
DEVICE Vec between(const float* in, int n_in, int first, i64 step) {
    const i64 position = first * step;
    const IntVec below = int(position & 0xff) + lane_numbers() * int(step & 0xff);
    const IntVec fraction =
        int(u32(position) >> 8) + lane_numbers() * int(u32(step) >> 8) + (below >> 8);
    const Vec t = to_float(fraction & 0xffffff) * (1.0f / (1 << 24));
    const int start = int(position >> 32) - 1;
    const IntVec at = lane_numbers() * int(step >> 32) + (fraction >> 24);
    const auto through = [&](auto sample) {
        return catmull_rom(sample(0), sample(1), sample(2), sample(3), t);
    };
    const bool is_inside = !ON_GPU && start >= 0 && start + 4 * LANES <= n_in;
    if (is_inside && step < 3ll << 31)
        return through([&](int k) { return gather_near(in + start, at + k); });
    if (is_inside && step < 3ll << 32)
        return through([&](int k) {
            const IntVec within = (at + k) & (2 * LANES - 1);
            return within == at + k ? gather_near(in + start, within)
                                    : gather_near(in + start + 2 * LANES, within);
        });
    return through(
        [&](int k) { return gather(in, clamp(start + at + k, splat(0), splat(n_in - 1))); });
}

struct Filter {
    const float* taps;
    int n_taps;
};

// Filters only the samples that are kept. The row is first dealt out into one phase for each
// place in a step, so that neighbouring outputs have their inputs side by side.
template <class Step>
DEVICE void decimate(float* out, int n_out, const float* __restrict__ in, int n_in, Step step,
                     Filter filter, float gain, float* __restrict__ phases) {
    const int centre = filter.n_taps / 2, count = n_out + (filter.n_taps - 1) / step;
    const int pitch = ceil_div(count, LANES) * LANES + LANES;
    const int first = ceil_div(centre, step), stop = vmax((n_in + centre) / step, first);
    const auto near_end = [=](int j) {
        for (int phase = 0; phase < step; ++phase)
            phases[phase * pitch + j] = in[clamp(j * step + phase - centre, 0, n_in - 1)];
    };
    for (int j : block::each(first)) near_end(j);
    for (int j : block::each(first, stop))
        for (int phase = 0; phase < step; ++phase)
            phases[phase * pitch + j] = in[j * step + phase - centre];
    for (int j : block::each(stop, pitch)) near_end(j);
    block::sync();
    fir(n_out, filter.taps, filter.n_taps,
        [=](u32 k) { return phases + k % step * pitch + k / step; },
        [=](int i, Vec sum) {
            store(out + i, sum * gain);
            for (int k = 0; k < step; ++k) prefetch(in + n_in + i * step + k * LANES);  // next lead
        });
}

// out[i] = gain * (`in`, filtered, at i * step / 2^32). Ends with a barrier.
DEVICE void resample(float* __restrict__ out, int n_out, const float* __restrict__ in, int n_in,
                     i64 step, Filter anti_alias, float gain, float* scratch) {
    if (step == 1ll << 32) {
        for (int i : block::each(n_out)) out[i] = in[i] * gain;
    } else if (u32(step) == 0) {
        specialised<2, 4>(int(step >> 32), [=](auto whole_step) {
            decimate(out, n_out, in, n_in, whole_step, anti_alias, gain, scratch);
        });
    } else {
        const auto [taps, n_taps] = anti_alias;
        if (n_taps) fir_row(scratch, in, n_in, taps, n_taps, n_taps / 2);
        for (int i : block::steps(n_out, LANES))
            store(out + i, gain * between(n_taps ? scratch : in, n_in, i, step));
    }
    block::sync();
}
