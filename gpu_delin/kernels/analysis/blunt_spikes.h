// Signs of a pacing spike that a recorder's filter has blunted: a sharp kink, and then a wide QRS.
#pragma once

#include "analysis/beat_shapes.h"

constexpr float KINK_UNITS = 256.0f;

// Finds each lead's sharpest kink before a beat's centre, and describes the most prominent.
DEVICE void find_spike_signs(BeatShape& shape, const Compared& x, int centre, int lag) {
    const auto samples = [&](int ms) { return ms * x.batch.rate_hz / 1000; };
    const auto largest = [&](int from, int first_ms, int last_ms, auto value) {
        IntVec most = {};
        for (int i = from + samples(first_ms), stop = from + samples(last_ms); i < stop; i += LANES)
            most = lane_numbers() < stop - i ? vmax(most, value(i)) : most;
        return lane_max(most);
    };
    float best = -1.0f;
    for (int k = 0; k < x.count; ++k) {
        const auto level = [&](int i) { return truncated(x.from(k, i) * KINK_UNITS); };
        const auto kinks = [&](int i) {
            return vabs(2 * level(i) - level(i - lag) - level(i + lag));
        };
        // The low bits of a key say how early a kink is, so the first of equal ones wins.
        const int last = centre + samples(20);
        const int key = largest(centre, -140, 20, [&](int i) {
            return kinks(i) * 256 + (last - i - lane_numbers());
        });
        const int kink = key / 256, at = last - key % 256;
        const int before = largest(at, -70, -20, kinks), after = largest(at, 25, 150, kinks);
        const float clearance = float(kink) / float(vmax(before, after) + 8);
        if (!(clearance > best)) continue;
        best = clearance;
        const int start = lane(level(at - 3 * lag), 0);
        const int late = largest(at, 70, 110, [&](int i) { return vabs(level(i) - start); });
        shape.kink = kink / KINK_UNITS, shape.level_after_kink = late / KINK_UNITS;
        shape.kink_before = before / KINK_UNITS, shape.kink_after = after / KINK_UNITS;
    }
}
