// The medians of a window's waves in each lead. The twin of `lead_keys` in tables/summaries.py and
// of tables/medians.py, which serve the reference and records of several windows.
#pragma once

#include "portable/lanes.h"
#include "postprocess/rows.h"

constexpr int LEAD_MEASURES = 10;

struct Measure {
    int kind;
    FloatField field;
};

DEVICE Measure lead_measure(int index) {
    switch (index) {
        case 0: return {P, LEVEL};
        case 1: return {QRS, Q_LEVEL};
        case 2: return {QRS, R_LEVEL};
        case 3: return {QRS, S_LEVEL};
        case 4: return {T, LEVEL};
        case 5: return {QRS, OFFSET_LEVEL};
        case 6: return {QRS, ST_60_LEVEL};
        case 7: return {P, AREA};
        case 8: return {QRS, AREA};
        default: return {T, AREA};
    }
}

// The two values between which a median lies, or NaN. The host takes their mean, in doubles.
struct MedianPair {
    float lower, upper;
};

// Ranks are a float's bits, changed so that they sort as the float does, with -0 before 0.
constexpr int LOWEST_RANK = -2147483647 - 1, HIGHEST_RANK = 2147483647;

DEVICE int flipped_if_negative(int bits) { return bits ^ ((bits >> 31) & HIGHEST_RANK); }

DEVICE int rank_of(float value) {
    int bits;
    memcpy(&bits, &value, sizeof bits);
    return flipped_if_negative(bits);
}

DEVICE float value_of(int rank) {
    const int bits = flipped_if_negative(rank);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

// The kth lowest rank is the highest that has no more than k below it. Each lane counts for one.
// `ranks` has room for a vector after its `n`.
DEVICE MedianPair middles_of(const int* ranks, int n) {
    if (!n) return {not_a_number(), not_a_number()};
    IntVec lower = splat(LOWEST_RANK), upper = lower;
    for (int first = 0; first < n; first += LANES) {
        IntVec own, below = {};
        memcpy(&own, ranks + first, sizeof own);
        own = lane_numbers() + first < n ? own : splat(LOWEST_RANK);
        for (int i = 0; i < n; ++i) below = own > ranks[i] ? below + 1 : below;
        lower = below <= (n - 1) / 2 ? vmax(lower, own) : lower;
        upper = below <= n / 2 ? vmax(upper, own) : upper;
    }
    return {value_of(lane_max(lower)), value_of(lane_max(upper))};
}

// The rows of lead i go from ends[i] to ends[i + 1]. `scratch` has `room` for each lead and
// measure.
DEVICE void measure_leads(MedianPair* middles, Rows rows, const int* ends, int n_leads, int* scratch,
                          int room) {
    for (int i : block::each(n_leads * LEAD_MEASURES)) {
        const int lead = i / LEAD_MEASURES;
        const Measure measure = lead_measure(i % LEAD_MEASURES);
        const float* values = rows[measure.field];
        int* ranks = scratch + block::rank() * room;
        int n = 0;
        for (int row = ends[lead], end = ends[lead + 1]; row < end; ++row) {
            ranks[n] = rank_of(values[row]);
            n += (rows[KIND][row] == measure.kind) & !is_nan(values[row]);
        }
        middles[i] = middles_of(ranks, n);
    }
}
