// From a record's own rate to a method's. The twin of `Resampling.apply` in cpu_ref/resampling.py.
#pragma once

#include "fir.h"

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
    const Vec t = floated(fraction & 0xffffff) * (1.0f / (1 << 24));
    const int start = int(position >> 32) - 1;
    const IntVec at = lane_numbers() * int(step >> 32) + (fraction >> 24);
    if (!ON_GPU && step < 3ll << 31 && start >= 0 && start + 2 * LANES <= n_in) {
        const auto sample = [&](int k) { return gather_near(in + start, at + k); };
        return catmull_rom(sample(0), sample(1), sample(2), sample(3), t);
    }
    const auto sample = [&](int k) {
        return gather(in, clamp(start + at + k, IntVec{}, IntVec{} + (n_in - 1)));
    };
    return catmull_rom(sample(0), sample(1), sample(2), sample(3), t);
}

// out[i] = gain * (`in` at i * step / 2^32). Ends with a barrier.
DEVICE void interpolate(float* __restrict__ out, int n_out, const float* __restrict__ in, int n_in,
                        i64 step, float gain) {
    // The two usual steps are spelled out so that their loops vectorise.
    if (step == 1ll << 32) {
        for (int i : team::each(n_out)) out[i] = in[i] * gain;
    } else if (step == 2ll << 32) {
        for (int i : team::each(n_out)) out[i] = in[2 * i] * gain;
    } else if (u32(step) == 0) {
        for (int i : team::each(n_out)) out[i] = in[i * (step >> 32)] * gain;
    } else {
        for (int i : team::steps(n_out, LANES)) store(out + i, gain * between(in, n_in, i, step));
    }
    team::sync();
}
