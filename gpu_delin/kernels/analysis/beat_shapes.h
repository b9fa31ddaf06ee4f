// Finding a window's usual beat, and how like it each beat is.
#pragma once

#include "portable/row_ends.h"
#include "portable/transpose.h"
#include "postprocess/resolve_overlaps.h"
#include "preprocess/gaps.h"

constexpr int MAX_COMPARED_LEADS = 4;
constexpr int PLACES = 64, QRS_PLACES = 32, SLOW_PLACES = 16;  // of a snippet, in each lead
constexpr float SNIPPET_UNITS = 256.0f, SLOPE_UNITS = 64.0f;
constexpr float ALIKE = 0.8f, DOMINANT = 0.8f;

struct BeatShape {
    float centre, likeness;
    float qrs_correlation, p_correlation, t_correlation, qrs_size, p_size, t_size;
    float best_correlation, worst_correlation, sharpness, usual_sharpness;
    float usual_p_share, usual_t_share, like_previous, like_next, alike_share;
    float kink, kink_before, kink_after, level_after_kink;
    int since_spike, dominant;
};

struct ShapeDurations {
    int slope_lag, centre_reach, whole_before, whole_after, longest_rr, spike_delay;
};

struct Snippet {
    int at[256];  // MAX_COMPARED_LEADS * PLACES
    int energy;   // of the QRS
};

// The clean signal of a window's compared leads.
struct Compared {
    const Batch& batch;
    const int* leads;
    i64 window;
    int count;

    DEVICE i64 row(int k) const { return batch.row(window, leads[k]); }
    DEVICE int length() const { return batch.lengths[window]; }

    // Beyond the ends, the end sample holds.
    DEVICE Vec from(int k, int i) const {
        const float* x = batch.samples(row(k));
        return load_padded(x, length(), i, x[0], x[length() - 1]);
    }
};

// Spreads a few leads evenly over those at least half as good as the best. A collective.
DEVICE Compared compared_leads(const RawLeads& recorded, const Batch& batch, i64 window,
                               int* leads) {
    const u8* usable = batch.usable + batch.row(window, 0);
    const LeadQuality* quality = recorded.lead_quality + batch.row(window, 0);
    float best = 0.0f;
    int n_good = 0;
    const auto is_good = [&](int i) {
        return usable[i] && quality[i].quality + quality[i].quality >= best;
    };
    for (int i = 0; i < batch.n_leads; ++i)
        best = usable[i] ? vmax(best, quality[i].quality) : best;
    for (int i = 0; i < batch.n_leads; ++i) n_good += is_good(i);
    const int count = vmin(n_good, MAX_COMPARED_LEADS);
    for (int i = 0, passed = 0, k = 0; block::leader() && k < count; ++i)
        if (is_good(i) && passed++ == (2 * k + 1) * n_good / (2 * count)) leads[k++] = i;
    block::sync();
    return {batch, leads, window, count};
}

// `whole` is 1 or more, unless both are 0.
DEVICE float ratio(float part, float whole) { return part / vmax(whole, 1.0f); }

// The sums of a * b, a * a and b * b.
struct Products {
    int ab, aa, bb;

    DEVICE void add(Products more) { ab += more.ab, aa += more.aa, bb += more.bb; }
    DEVICE float likeness() const { return ratio(2 * ab, aa + bb); }
    DEVICE float correlation() const { return ratio(ab, sqrtf(float(aa) * float(bb))); }
    DEVICE float size() const { return ratio(aa, aa + bb); }
};

DEVICE Products products(const int* a, const int* b, int n) {
    IntVec ab = {}, aa = {}, bb = {};
    for (int i = 0; i < n; i += LANES) {
        const IntVec x = load(a + i), y = load(b + i);
        ab += x * y, aa += x * x, bb += y * y;
    }
    return {lane_sum(ab), lane_sum(aa), lane_sum(bb)};
}

DEVICE IntVec qrs_products(const Snippet& a, const Snippet& b, int n_leads) {
    IntVec sum = {};
    for (int k = 0; k < n_leads * PLACES; k += PLACES)
        for (int i = k; i < k + QRS_PLACES; i += LANES) sum += load(a.at + i) * load(b.at + i);
    return sum;
}

DEVICE int qrs_product(const Snippet& a, const Snippet& b, int n_leads) {
    return lane_sum(qrs_products(a, b, n_leads));
}

DEVICE float likeness(const Snippet& a, const Snippet& b, int n_leads) {
    return Products{qrs_product(a, b, n_leads), a.energy, b.energy}.likeness();
}

// A QRS's slopes over its size, which is less the wider it is.
DEVICE float sharpness(const Snippet& snippet, int n_leads) {
    IntVec sum = {};
    for (int k = 0; k < n_leads; ++k)
        for (int i = 0; i < QRS_PLACES; i += LANES) {
            const int* at = snippet.at + k * PLACES + i;
            const IntVec slope = load(at + 1) - load(at);
            sum += lane_numbers() + i < QRS_PLACES - 1 ? slope * slope : IntVec{};
        }
    return sqrtf(ratio(lane_sum(sum), qrs_product(snippet, snippet, n_leads)));
}

// The centroid of the squared slopes stays put where a peak may jump between deflections.
DEVICE float centre_near(const Compared& x, int at, const ShapeDurations& durations) {
    const int reach = durations.centre_reach, lag = durations.slope_lag;
    float centre = 0.0f;
    for (int pass = 0; pass < 2; ++pass) {
        IntVec total = {}, moment = {};
        for (int k = 0; k < x.count; ++k)
            for (int i = -reach; i <= reach; i += LANES) {
                const Vec rise = x.from(k, at + i + lag) - x.from(k, at + i - lag);
                const IntVec lags = lane_numbers() + i;
                const IntVec slope = truncated(lags <= reach ? rise * SLOPE_UNITS : Vec{});
                total += slope * slope, moment += slope * slope * lags;
            }
        centre = float(at) + ratio(lane_sum(moment), lane_sum(total));
        centre = clamp(centre, 0.0f, float(x.length() - 1));
        at = int(centre + 0.5f);
    }
    return centre;
}

template <int N> DEVICE void subtract_mean(int* zone) {
    IntVec sum = {};
    for (int i = 0; i < N; i += LANES) sum += load(zone + i);
    const int mean = lane_sum(sum) >> (N == QRS_PLACES ? 5 : 4);
    for (int i = 0; i < N; i += LANES) store(zone + i, load(zone + i) - mean);
}

DEVICE void cut_snippet(Snippet& snippet, const Compared& x, float centre, const float* offsets) {
    const int last = x.length() - 1;
    for (int k = 0; k < x.count; ++k) {
        const float* samples = x.batch.samples(x.row(k));
        int* out = snippet.at + k * PLACES;
        for (int i = 0; i < PLACES; i += LANES) {
            const Vec at = clamp(centre + load(offsets + i), Vec{}, broadcast(float(last)));
            const IntVec index = truncated(at);
            const Vec here = gather(samples, index);
            const Vec rise = gather(samples, vmin(index + 1, splat(last))) - here;
            store(out + i, truncated((here + (at - to_float(index)) * rise) * SNIPPET_UNITS));
        }
        subtract_mean<QRS_PLACES>(out);
        subtract_mean<SLOW_PLACES>(out + QRS_PLACES);
        subtract_mean<SLOW_PLACES>(out + QRS_PLACES + SLOW_PLACES);
    }
    snippet.energy = qrs_product(snippet, snippet, x.count);
}

// Compares each beat with every other, and returns the one whose likes have most claim to be the
// usual shape. `energies` and `claims` have a value for each beat, and room for a Vec.
// A collective.
DEVICE int compare_in_pairs(BeatShape* shapes, const Snippet* snippets, const int* energies,
                            const int* claims, int n, int n_leads) {
    float best_claim = -1.0f;
    int best = n;
    for (int beat : block::each(n)) {
        BeatShape& shape = shapes[beat];
        const Snippet& own = snippets[beat];
        IntVec n_alike = {}, weights = {};
        for (int first = 0; first < n; first += LANES) {
            IntVec sums[LANES];
            UNROLL for (int k = 0; k < LANES; ++k)
                sums[k] = qrs_products(own, snippets[vmin(first + k, n - 1)], n_leads);
            const auto is_beat = lane_numbers() < n - first;
            const IntVec both = own.energy + (is_beat ? load(energies + first) : IntVec{});
            const Vec like =
                to_float(2 * sum_of_each(sums)) / vmax(to_float(both), broadcast(1.0f));
            const auto is_alike = is_beat & (like >= ALIKE);
            n_alike = is_alike ? n_alike + 1 : n_alike;
            weights += is_alike ? load(claims + first) : IntVec{};
        }
        if (beat) shape.like_previous = likeness(own, snippets[beat - 1], n_leads);
        if (beat + 1 < n) shape.like_next = likeness(own, snippets[beat + 1], n_leads);
        shape.alike_share = ratio(lane_sum(n_alike), n);
        shape.sharpness = sharpness(snippets[beat], n_leads);
        const float claim = float(lane_sum(weights)) * shape.sharpness;
        if (claim > best_claim) best_claim = claim, best = beat;
    }
    return block::min(block::max(best_claim) == best_claim ? best : n);
}

// The mean of the snippets that are like `seed`. `members` is scratch. A collective.
DEVICE void average_likes(Snippet& usual, const Snippet* snippets, int n, int seed, int n_leads,
                          int* members) {
    const int count = block::compact(
        n, [=](int beat) { return likeness(snippets[seed], snippets[beat], n_leads) >= ALIKE; },
        [=](int place, int beat) { members[place] = beat; });
    for (int i : block::steps(n_leads * PLACES, LANES)) {
        IntVec sum = {};
        for (int k = 0; k < count; ++k) sum += load(snippets[members[k]].at + i);
        store(usual.at + i, truncated(to_float(sum) / float(vmax(count, 1))));
    }
    block::sync();
}

// A lead that has a gap at the sample `at` has no say in the beat.
DEVICE void compare_with_usual(BeatShape& shape, const Snippet& own, const Snippet& usual,
                               const Compared& x, int at) {
    Products qrs = {}, p = {}, t = {};
    int usual_p = 0, usual_t = 0, usual_qrs = 0;
    shape.best_correlation = -1.0f, shape.worst_correlation = 1.0f;
    for (int k = 0; k < x.count; ++k) {
        const auto zone = [&](int first, int n) {
            return products(own.at + k * PLACES + first, usual.at + k * PLACES + first, n);
        };
        const Products in_qrs = zone(0, QRS_PLACES), in_p = zone(QRS_PLACES, SLOW_PLACES);
        const Products in_t = zone(QRS_PLACES + SLOW_PLACES, SLOW_PLACES);
        usual_qrs += in_qrs.bb, usual_p += in_p.bb, usual_t += in_t.bb;
        if (!x.batch.live_at(x.row(k), at)) continue;
        qrs.add(in_qrs), p.add(in_p), t.add(in_t);
        shape.best_correlation = vmax(shape.best_correlation, in_qrs.correlation());
        shape.worst_correlation = vmin(shape.worst_correlation, in_qrs.correlation());
    }
    shape.likeness = qrs.likeness();
    shape.qrs_correlation = qrs.correlation(), shape.qrs_size = qrs.size();
    shape.p_correlation = p.correlation(), shape.p_size = p.size();
    shape.t_correlation = t.correlation(), shape.t_size = t.size();
    shape.usual_p_share = ratio(usual_p, usual_qrs + usual_p + usual_t);
    shape.usual_t_share = ratio(usual_t, usual_qrs + usual_p + usual_t);
}
