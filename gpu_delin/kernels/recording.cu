// From raw samples to floats without holes, and the list of gaps: a block for each lead.
// The twin of `unpack` in cpu_ref/recording.py.
#include "recorded.h"
#include "vec.h"

constexpr float LARGEST_FLOAT = 1e30f, SMALLEST_RANGE = 1e-30f, FLICKER_STEPS = 3.0f;

struct ConstantStretches {
    int shortest_padding, shortest_flat;
};

DEVICE bool is_valid(i16 raw) { return raw != -32768; }
DEVICE bool is_valid(int raw) { return raw != -2147483647 - 1; }
DEVICE bool is_valid(float raw) { return magnitude(raw) <= LARGEST_FLOAT; }
DEVICE float difference(i16 a, i16 b) { return float(a - b); }
DEVICE float difference(int a, int b) { return float(i64(a) - b); }
DEVICE float difference(float a, float b) { return a - b; }

// Returns how many samples are invalid. They, and the rest of the last Vec, become holes: NaN.
template <class Raw> DEVICE int convert(float* __restrict__ x, const Raw* __restrict__ raw, int n) {
    int first_valid = team::rank();
    while (first_valid < n && !is_valid(raw[first_valid])) first_valid += team::size();
    const Raw zero = raw[team::min(lesser(first_valid, n - 1))];
    int n_invalid = 0;
    for (int i : team::each(n)) {
        x[i] = is_valid(raw[i]) ? difference(raw[i], zero) : not_a_number();
        n_invalid += !is_valid(raw[i]);
    }
    for (int i : team::each(n, ceil_div(n, LANES) * LANES)) x[i] = not_a_number();
    return team::sum(n_invalid);
}

// A stretch that is long enough holds one of a few evenly spaced probes, and the first probe in it
// blanks it. Returns how many samples that were.
template <class Raw>
DEVICE int blank_constant_stretches(float* x, const Raw* raw, int n, ConstantStretches limits) {
    const int spacing = limits.shortest_flat;
    int n_blanked = 0;
    for (int probe : team::each(ceil_div(n - 1, spacing) + 1)) {
        const int at = lesser(probe * spacing, n - 1), previous = (probe - 1) * spacing;
        int start = at, stop = at + 1;
        while (start > greater(previous, 0) && raw[start - 1] == raw[at]) --start;
        if (start == previous) continue;
        while (stop < n && raw[stop] == raw[at]) ++stop;
        if (stop - start < (start == 0 || stop == n ? limits.shortest_padding : spacing)) continue;
        for (int i = start; i < stop; ++i) x[i] = not_a_number();
        n_blanked += stop - start;
    }
    return team::sum(n_blanked);
}

// A hole compares false with everything, so it takes no part. With only holes the range is
// negative.
DEVICE LeadFacts measure_range(const float* x, int n, int n_invalid) {
    Vec highs = broadcast(-4 * LARGEST_FLOAT), lows = -highs;
    for (int i : team::steps(n, LANES)) {
        highs = greater(highs, load(x + i));
        lows = lesser(lows, load(x + i));
    }
    const float high = team::max(lane_max(highs)), low = team::min(lane_min(lows));
    int n_at_limits = 0;
    for (int i : team::each(n)) n_at_limits += (x[i] == low) | (x[i] == high);
    return {high - low, n_invalid, team::sum(n_at_limits)};
}

// Bridges every hole with a straight line, lists the long ones, and returns how many those are.
DEVICE int bridge_holes(float* x, int n, int* edges, Gap* gaps, int shortest_gap) {
    const auto in_hole = [&](int i) { return 0 <= i && i < n && is_nan(x[i]); };
    const int n_edges = team::compact(
        n + 1, [&](int i) { return in_hole(i - 1) != in_hole(i); },
        [&](int place, int i) { edges[place] = i; });
    for (int k : team::each(n_edges / 2)) {
        const int start = edges[2 * k], stop = edges[2 * k + 1];
        const float before = start ? x[start - 1] : x[stop], after = stop < n ? x[stop] : before;
        const float slope = (after - before) / float(stop - start + 1);
        for (int i = start; i < stop; ++i) x[i] = before + slope * float(i - start + 1);
    }
    return team::compact(
        n_edges / 2, [&](int k) { return edges[2 * k + 1] - edges[2 * k] >= shortest_gap; },
        [&](int place, int k) { gaps[place] = {edges[2 * k], edges[2 * k + 1]}; });
}

// `frames` is (windows, stride, leads). The scratch `column` and `edges` hold stride + 1 values.
template <class Raw>
DEVICE void unpack(const Raw* __restrict__ frames, Recorded recorded, ConstantStretches limits,
                   Raw* __restrict__ column, int* edges, float flat_range) {
    const int n_leads = recorded.n_leads, lead = team::block() % n_leads;
    const i64 window = team::block() / n_leads;
    const int n = recorded.lengths[window];
    float* x = recorded.lead(window, lead);
    frames += window * recorded.stride * n_leads + lead;
    column += team::slot() * (recorded.stride + 1);
    edges += team::slot() * (recorded.stride + 1);

    for (int i : team::each(n)) column[i] = frames[i * n_leads];
    team::sync();
    const int n_invalid = convert(x, column, n);
    const int n_blanked = blank_constant_stretches(x, column, n, limits);
    LeadFacts facts = measure_range(x, n, n_invalid);

    Gap* gaps = recorded.gap_list(window, lead);
    int n_gaps = 0;
    if (facts.range <= flat_range) {
        for (int i : team::each(n)) x[i] = 0.0f;
        facts = {0.0f, n_invalid, 0};
        n_gaps = 1;
        if (team::leader()) gaps[0] = {0, n};
    } else if (n_invalid || n_blanked) {
        n_gaps = bridge_holes(x, n, edges, gaps, recorded.shortest_gap);
    }
    if (team::leader()) {
        recorded.gap_count(window, lead) = n_gaps;
        recorded.facts[team::block()] = facts;
    }
}

KERNEL(unpack_int16, const i16* frames, Recorded recorded, ConstantStretches limits, i16* column,
       int* edges) {
    unpack(frames, recorded, limits, column, edges, FLICKER_STEPS);
}

KERNEL(unpack_int32, const int* frames, Recorded recorded, ConstantStretches limits, int* column,
       int* edges) {
    unpack(frames, recorded, limits, column, edges, FLICKER_STEPS);
}

KERNEL(unpack_float32, const float* frames, Recorded recorded, ConstantStretches limits,
       float* column, int* edges) {
    unpack(frames, recorded, limits, column, edges, SMALLEST_RANGE);
}
