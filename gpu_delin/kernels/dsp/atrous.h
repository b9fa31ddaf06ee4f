// The à-trous bank with bior1.5, for use inside a method's kernel. Level k, counted from 1, has the
// dilation 2^(k-1).
//
// Each level works on a tile and leaves it shorter. With tile[0] the sample `start`, after the
// smoothings of dilations 1 .. d/2 and the difference of dilation d, out[0] is the coefficient of
// sample `start + atrous_lead_in(d)`, and out is `atrous_span(d)` shorter than the tile.
#pragma once

#include "dsp/fir.h"

DEVICE constexpr int atrous_span(int dilation) { return 9 * (dilation - 1) + dilation; }
DEVICE constexpr int atrous_lead_in(int dilation) { return atrous_span(dilation) / 2; }

// The next approximation: reads `count + 9 * dilation` values, as `fir` does.
DEVICE void atrous_smooth(float* __restrict__ out, const float* __restrict__ in, int count,
                          int dilation) {
    constexpr float OUTER = 0.016572815184059706f, INNER = 0.12153397801643785f;
    constexpr float CENTRE = 0.7071067811865476f;
    for (int i : block::steps(count, LANES)) {
        const auto pair = [&](int k) {
            return load(in + i + k * dilation) + load(in + i + (9 - k) * dilation);
        };
        store(out + i, OUTER * pair(0) - OUTER * pair(1) - INNER * pair(2) + INNER * pair(3) +
                           CENTRE * pair(4));
    }
}

// One detail coefficient of the approximation at `in`: negative where the signal rises.
DEVICE Vec atrous_detail(const float* in, int dilation) {
    return 0.7071067811865476f * (load(in) - load(in + dilation));
}
