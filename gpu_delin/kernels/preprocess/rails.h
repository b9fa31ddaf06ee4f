// Samples that are no signal: extreme values, and stretches at an amplifier's rail.
// A row's holes are NaN, and so is the rest of its last Vec.
#pragma once

#include "portable/vec.h"

constexpr int OCTAVES = 30, EMPTY_OCTAVES = 4, MIN_SIGNAL_OCTAVES = 4;
constexpr float RAIL_DISTANCE = 0.25f, RAIL_FLICKER = 1.0f / 64;

struct Extent {
    float high, low;
    int n_holes;
};

// A hole compares false with everything, so it takes no part.
DEVICE Extent measure_extent(const float* x, int n) {
    Vec highs = {}, lows = {};
    IntVec numbers = {};
    for (int i : block::steps(n, LANES)) {
        const Vec here = load(x + i);
        highs = vmax(highs, here), lows = vmin(lows, here);
        numbers = here == here ? numbers + 1 : numbers;
    }
    return {block::max(lane_max(highs)), block::min(lane_min(lows)),
            n - block::sum(lane_sum(numbers))};
}

template <class Test> DEVICE int count_where(const float* x, int n, Test test) {
    IntVec counts = {};
    for (int i : block::steps(n, LANES)) counts = test(load(x + i)) ? counts + 1 : counts;
    return block::sum(lane_sum(counts));
}

// The power of two at or below each magnitude.
template <class Bits, class V> DEVICE V power_of_two(V value) {
    Bits bits;
    memcpy(&bits, &value, sizeof bits);
    bits &= 0x7f800000;
    memcpy(&value, &bits, sizeof bits);
    return value;
}

// A size within the highest band of empty octaves, or 0 if there is none.
DEVICE float least_extreme(const float* x, int n, Extent extent) {
    const float top = power_of_two<int>(vmax(extent.high, -extent.low));
    if (top == 0.0f) return 0.0f;
    IntVec seen = {};
    for (int i : block::steps(n, LANES)) {
        const Vec size = vabs(load(x + i));
        const Vec bit =
            vmax(power_of_two<IntVec>(size) * (1 / top) * float(1 << OCTAVES), broadcast(1));
        seen |= truncated(size > 0.0f ? bit : broadcast(0));
    }
    const auto either = [](auto a, auto b) { return a | b; };
    const int occupied = block::reduce(int(fold_lanes(seen, either)), either);
    for (int octave = OCTAVES - EMPTY_OCTAVES; octave > 0; --octave) {
        if ((occupied >> octave) % (1 << EMPTY_OCTAVES)) continue;
        const int below = occupied % (1 << octave);
        const bool is_signal = below & 1 || count_bits(below) >= MIN_SIGNAL_OCTAVES;
        return is_signal ? top * (float(1 << octave) / float(1 << OCTAVES)) : 0.0f;
    }
    return 0.0f;
}

// Returns the extent of what is left.
DEVICE Extent blank_extremes(float* x, int n, Extent extent) {
    while (const float least = least_extreme(x, n, extent)) {
        const int count = count_where(x, n, [=](Vec here) { return vabs(here) >= least; });
        if (2 * count >= n - extent.n_holes) break;
        for (int i : block::each(n))
            if (vabs(x[i]) >= least) x[i] = not_a_number();
        block::sync();
        extent = measure_extent(x, n);
    }
    return extent;
}

// For one thread. A stay that is long enough holds one of a few evenly spaced probes.
DEVICE int blank_rail(float* x, int n, float rail, float side, int shortest, float tolerance) {
    const auto is_at_rail = [=](int i) { return side * (rail - x[i]) <= tolerance; };
    int n_stays = 0;
    for (int probe = 0; probe < n; probe += shortest) {
        if (!is_at_rail(probe)) continue;
        int first = probe, last = probe;
        while (first > 0 && is_at_rail(first - 1)) --first;
        while (last + 1 < n && is_at_rail(last + 1)) ++last;
        if (last - first + 1 < shortest) continue;
        while (first >= 2 && side * x[first - 2] < side * x[first - 1]) --first;
        while (last + 2 < n && side * x[last + 2] < side * x[last + 1]) ++last;
        for (int i = first; i <= last; ++i) x[i] = not_a_number();
        ++n_stays;
    }
    return n_stays;
}

// Returns the extent of what is left.
DEVICE Extent blank_rails(float* x, int n, Extent extent, int shortest, float flicker) {
    const float range = extent.high - extent.low, distance = RAIL_DISTANCE * range;
    int n_stays = 0;
    if (block::leader() && extent.high > distance)
        n_stays += blank_rail(x, n, extent.high, 1, shortest, flicker * range);
    if (block::leader() && -extent.low > distance)
        n_stays += blank_rail(x, n, extent.low, -1, shortest, flicker * range);
    block::sync();
    return block::sum(n_stays) ? measure_extent(x, n) : extent;
}
