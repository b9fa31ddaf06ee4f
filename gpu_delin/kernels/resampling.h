// From a record's own rate to a method's. The twin of `Resampling.apply` in cpu_ref/resampling.py.
#pragma once

#include "fir.h"

DEVICE float catmull_rom(float a, float b, float c, float d, float t) {
    const float cubic = 3.0f * (b - c) + (d - a);
    const float square = (a - b) + (c - b) - cubic;
    return b + 0.5f * t * ((c - a) + t * (square + t * cubic));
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
        for (int i : team::each(n_out)) {
            const i64 position = i * step;
            const int at = int(position >> 32);
            const float t = float(int(u32(position) >> 8)) * (1.0f / (1 << 24));
            out[i] = gain * catmull_rom(in[greater(at - 1, 0)], in[at], in[lesser(at + 1, n_in - 1)],
                                        in[lesser(at + 2, n_in - 1)], t);
        }
    }
    team::sync();
}
