// Puts a method's marks onto the recording.
#pragma once

#include "preprocess/gaps.h"
#include "postprocess/rows.h"

DEVICE float bulge(const float* x, int n, int at, int reach) {
    return x[at] + x[at] >= x[vmax(at - reach, 0)] + x[vmin(at + reach, n - 1)] ? 1.0f : -1.0f;
}

DEVICE int extremum_near(const float* x, int at, float sign, int reach, int first, int last) {
    int best = vmax(at - reach, first);
    float highest = sign * x[best];
    for (int i = best + 1; i <= vmin(at + reach, last); ++i) {
        best = sign * x[i] > highest ? i : best;
        highest = vmax(highest, sign * x[i]);
    }
    return best;
}

// Returns the mark in samples of the recording, with the peak NONE if that lies in a gap.
DEVICE Wave place(Wave mark, const RawLeads& recorded, i64 window, int channel, int last_tick,
                  int ticks_per_sample, int reach) {
    const int n = recorded.lengths[window];
    const bool fused = channel == recorded.n_leads;
    const auto sample_of = [&](int tick) {
        return vmin(recorded.sample_at(tick, ticks_per_sample), n - 1);
    };

    Wave wave = wave_at(NONE, sample_of(mark.peak), NONE);
    wave.lead = fused ? mark.lead : channel;
    wave.shape = mark.shape;
    wave.confidence = mark.confidence;
    const int onset = mark.onset > 0 ? vmin(sample_of(mark.onset), wave.peak) : 0;
    const bool ends_inside = 0 <= mark.offset && mark.offset < last_tick;
    const int offset = ends_inside ? vmax(sample_of(mark.offset), wave.peak) : n - 1;
    if (wave.lead != NONE) {
        const float* x = recorded.lead(window, wave.lead);
        const auto deflection = [&](int tick, float sign) {
            return fused || tick == NONE ? NONE
                                         : extremum_near(x, sample_of(tick), sign, reach, 0, n - 1);
        };
        wave.peak =
            extremum_near(x, wave.peak, bulge(x, n, wave.peak, 2 * reach), reach, onset, offset);
        wave.q = deflection(mark.q, -1.0f);
        wave.r = deflection(mark.r, 1.0f);
        wave.s = deflection(mark.s, -1.0f);
    }

    const Gaps gaps = recorded.gaps(window, channel);
    if (onset > 0 && !gaps.touch(onset - 1, wave.peak)) wave.onset = onset;
    if (offset < n - 1 && !gaps.touch(wave.peak, offset + 1)) wave.offset = offset;
    if (gaps.touch(wave.peak, wave.peak)) wave.peak = NONE;
    return wave;
}
