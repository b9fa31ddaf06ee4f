// The level that amplitudes are measured from: each beat's PR segment, and the drift around it.
#pragma once

#include "postprocess/rows.h"
#include "preprocess/gaps.h"

struct Baseline {
    int knot;
    float level, before, after;

    // `lag` counts from the knot. For one sample, or one in each lane.
    template <class V> DEVICE V at(V lag) const {
        return level + (lag < 0.0f ? before - V{} : after - V{}) * lag;
    }
};

DEVICE float level_before(const float* x, int onset, const Durations& durations) {
    const int start = onset - durations.baseline_lead;
    float sum = x[vmax(start, 0)];
    for (int i = 1; i < durations.baseline_length; ++i) sum += x[vmax(start + i, 0)];
    return sum / float(durations.baseline_length);
}

// Slopes run between the dominant beats alone, since an ectopic one may start on a T wave.
DEVICE void find_slopes(Baseline* baselines, int n_beats, const int* dominant, int n_dominant,
                        Gaps gaps, int longest) {
    const auto slope = [&](int knot, int n_passed) {
        if (n_dominant < 2) return 0.0f;
        const int pair = clamp(n_passed - 1, 0, n_dominant - 2);
        const Baseline &a = baselines[dominant[pair]], &b = baselines[dominant[pair + 1]];
        const int apart = b.knot - a.knot;
        const bool is_near = vmax(apart, vmax(a.knot - knot, knot - b.knot)) <= longest;
        if (apart <= 0 || !is_near || gaps.touch(a.knot, b.knot)) return 0.0f;
        return (b.level - a.level) / float(apart);
    };
    int n_earlier = 0;
    for (int beat : block::each(n_beats)) {
        while (n_earlier < n_dominant && dominant[n_earlier] < beat) ++n_earlier;
        const bool is_dominant = n_earlier < n_dominant && dominant[n_earlier] == beat;
        baselines[beat].before = slope(baselines[beat].knot, n_earlier);
        baselines[beat].after = slope(baselines[beat].knot, n_earlier + is_dominant);
    }
}
