// From raw samples to floats without holes, and the list of gaps: a block for each lead.
#include "portable/transpose.h"
#include "preprocess/rails.h"
#include "preprocess/spikes.h"

constexpr float LARGEST_FLOAT = 1e30f, SMALLEST_RANGE = 1e-30f, FLICKER_STEPS = 3.0f;
constexpr int PROBES = 15, GOLDEN_STEP = 40503;

struct ConstantStretches {
    int shortest_padding, shortest_flat, shortest_rail;
};

DEVICE bool is_valid(i16 raw) { return raw != -32768; }
DEVICE bool is_valid(int raw) { return raw != -2147483647 - 1; }
DEVICE bool is_valid(float raw) { return vabs(raw) <= LARGEST_FLOAT; }
DEVICE float difference(i16 a, i16 b) { return float(a - b); }
DEVICE float difference(int a, int b) { return float(i64(a) - b); }
DEVICE float difference(float a, float b) { return a - b; }

// One lead of a window's frames.
template <class Raw> struct Column {
    const Raw* frames;
    int n_leads;

    DEVICE Raw operator[](int i) const { return frames[i * n_leads]; }

    // The median of a few of the samples that are known; without any, the first. A collective.
    template <class IsKnown> DEVICE Raw typical(int n, IsKnown is_known) const {
        Raw probed[PROBES];
        bool counts[PROBES];
        int count = 0;
        UNROLL for (int k = 0; k < PROBES; ++k) {
            const int i = int(i64((k + 1) * GOLDEN_STEP & 0xffff) * n >> 16);
            probed[k] = (*this)[i], counts[k] = is_known(i), count += counts[k];
        }
        int first = count ? 0 : block::rank();
        while (!count && first < n && !is_known(first)) first += block::size();
        Raw median = (*this)[block::min(vmin(first, n - 1))];
        for (int k = 0, highest = -1; k < PROBES; ++k) {
            int below = 0;
            UNROLL for (int j = 0; j < PROBES; ++j) below += counts[j] & (probed[j] < probed[k]);
            if (counts[k] && below <= count / 2 && below > highest)
                median = probed[k], highest = below;
        }
        return median;
    }

    DEVICE Raw typical(int n) const {
        return typical(n, [&](int i) { return is_valid((*this)[i]); });
    }
};

// Converts `count` neighbouring leads, LANES at most, a square of frames by leads at a time.
template <class Raw>
DEVICE void convert_together(float* x, int stride, const Raw* frames, int n, int n_leads,
                             int count) {
    Raw zeros[LANES] = {};
    for (int k = 0; k < count; ++k) zeros[k] = Column<Raw>{frames + k, n_leads}.typical(n);
    const Vec zero = load(zeros);
    const float largest = sizeof(Raw) == sizeof(i16) ? 32767.0f : LARGEST_FLOAT;
    for (int i : block::steps(n, LANES)) {
        Vec square[LANES];
        UNROLL for (int j = 0; j < LANES; ++j) {
            const Vec raw = load(frames + (i + j) * n_leads);
            square[j] = vabs(raw) <= largest ? raw - zero : broadcast(not_a_number());
        }
        transpose_block(square);
        UNROLL for (int k = 0; k < LANES; ++k)
            if (k < count) store(x + k * stride + i, square[k]);
    }
}

// Floats hold all but 32-bit integers exactly, so those leads can be converted in their lanes.
template <class Raw> constexpr bool FITS_LANES = !ON_GPU;
template <> constexpr bool FITS_LANES<int> = false;

// Fills a lead's row, counting from a typical sample. Invalid samples, and the rest of the
// last Vec, become holes: NaN. On the host, where blocks take turns, one converts for the next few.
template <class Raw> DEVICE void convert(float* x, int stride, Column<Raw> raw, int n, int lead) {
    if (!FITS_LANES<Raw> || raw.n_leads <= 2) {
        const Raw zero = raw.typical(n);
        specialised<1, 2>(raw.n_leads, [=](auto n_leads) {
            for (int i : block::each(n)) {
                const Raw sample = raw.frames[i * n_leads];
                x[i] = is_valid(sample) ? difference(sample, zero) : not_a_number();
            }
        });
    } else if constexpr (FITS_LANES<Raw>) {
        const int count = vmin(raw.n_leads - lead, LANES);
        if (lead % LANES == 0) convert_together(x, stride, raw.frames, n, raw.n_leads, count);
    }
    for (int i : block::each(n, ceil_div(n, LANES) * LANES)) x[i] = not_a_number();
    block::sync();
}

// A stretch that is long enough holds one of a few evenly spaced probes, and the first probe in it
// blanks it. Returns how many samples that were.
template <class Raw>
DEVICE int blank_constant_stretches(float* x, Column<Raw> raw, int n, ConstantStretches limits) {
    const int spacing = limits.shortest_flat;
    int n_blanked = 0;
    for (int probe : block::each(ceil_div(n - 1, spacing) + 1)) {
        const int at = vmin(probe * spacing, n - 1), previous = (probe - 1) * spacing;
        int start = at, stop = at + 1;
        while (start > vmax(previous, 0) && raw[start - 1] == raw[at]) --start;
        if (start == previous) continue;
        while (stop < n && raw[stop] == raw[at]) ++stop;
        if (stop - start < (start == 0 || stop == n ? limits.shortest_padding : spacing)) continue;
        for (int i = start; i < stop; ++i) x[i] = not_a_number();
        n_blanked += stop - start;
    }
    return block::sum(n_blanked);
}

// The zero that `convert` chose may have been in a constant stretch.
template <class Raw> DEVICE void convert_again(float* x, Column<Raw> raw, int n) {
    const Raw zero = raw.typical(n, [=](int i) { return !is_nan(x[i]); });
    for (int i : block::each(n)) x[i] = is_nan(x[i]) ? x[i] : difference(raw[i], zero);
    block::sync();
}

DEVICE int count_at_limits(const float* x, int n, Extent extent) {
    return count_where(x, n,
                       [=](Vec here) { return (here == extent.low) | (here == extent.high); });
}

// Bridges every hole with a straight line, lists the long ones, and returns how many those are.
DEVICE int bridge_holes(float* x, int n, int* edges, Gap* gaps, int shortest_gap) {
    const auto in_hole = [&](int i) { return 0 <= i && i < n && is_nan(x[i]); };
    const int n_edges = block::compact(
        n + 1, [&](int i) { return in_hole(i - 1) != in_hole(i); },
        [&](int place, int i) { edges[place] = i; });
    for (int k : block::each(n_edges / 2)) {
        const int start = edges[2 * k], stop = edges[2 * k + 1];
        const float before = start ? x[start - 1] : x[stop], after = stop < n ? x[stop] : before;
        const float slope = (after - before) / float(stop - start + 1);
        for (int i = start; i < stop; ++i) x[i] = before + slope * float(i - start + 1);
    }
    return block::compact(
        n_edges / 2, [&](int k) { return edges[2 * k + 1] - edges[2 * k] >= shortest_gap; },
        [&](int place, int k) { gaps[place] = {edges[2 * k], edges[2 * k + 1]}; });
}

// `frames` is (windows, stride, leads). The scratch `edges` holds stride + 1 values.
template <class Raw>
DEVICE void unpack(const Raw* frames, RawLeads recorded, ConstantStretches limits, int* edges,
                   float flat_range) {
    const int n_leads = recorded.n_leads, lead = block::index() % n_leads;
    const i64 window = block::index() / n_leads;
    const int n = recorded.lengths[window];
    float* x = recorded.lead(window, lead);
    const Column<Raw> raw{frames + window * recorded.stride * n_leads + lead, n_leads};
    edges += block::slot() * (recorded.stride + 1);

    convert(x, recorded.stride, raw, n, lead);
    Extent extent = measure_extent(x, n);
    const int n_invalid = extent.n_holes;
    if (blank_constant_stretches(x, raw, n, limits)) {
        convert_again(x, raw, n);
        extent = measure_extent(x, n);
    }
    const int n_unrecorded = extent.n_holes;
    extent = blank_extremes(x, n, extent);
    extent = blank_rails(x, n, extent, limits.shortest_flat, RAIL_FLICKER);
    int n_at_limits = count_at_limits(x, n, extent);
    if (n_at_limits >= limits.shortest_rail) {
        extent = blank_rails(x, n, extent, limits.shortest_rail, 0.0f);
        n_at_limits = count_at_limits(x, n, extent);
    }
    LeadFacts facts = {extent.high - extent.low, n_invalid, extent.n_holes,
                       n_at_limits + extent.n_holes - n_unrecorded};

    Gap* gaps = recorded.gap_list(window, lead);
    int n_gaps = 0, n_spikes = 0;
    if (facts.range <= flat_range) {
        for (int i : block::each(n)) x[i] = 0.0f;
        facts = {0.0f, n_invalid, n, 0};
        n_gaps = 1;
        if (block::leader()) gaps[0] = {0, n};
    } else {
        n_spikes = blank_spikes(x, n, facts.range, recorded.spike_durations, edges,
                                recorded.spike_list(window, lead));
        if (extent.n_holes || n_spikes)
            n_gaps = bridge_holes(x, n, edges, gaps, recorded.shortest_gap);
    }
    if (block::leader()) {
        recorded.gap_count(window, lead) = n_gaps;
        recorded.spike_count(window, lead) = n_spikes;
        recorded.facts[block::index()] = facts;
    }
}

KERNEL(unpack_int16, const i16* frames, RawLeads recorded, ConstantStretches limits, int* edges) {
    unpack(frames, recorded, limits, edges, FLICKER_STEPS);
}

KERNEL(unpack_int32, const int* frames, RawLeads recorded, ConstantStretches limits, int* edges) {
    unpack(frames, recorded, limits, edges, FLICKER_STEPS);
}

KERNEL(unpack_float32, const float* frames, RawLeads recorded, ConstantStretches limits,
       int* edges) {
    unpack(frames, recorded, limits, edges, SMALLEST_RANGE);
}
