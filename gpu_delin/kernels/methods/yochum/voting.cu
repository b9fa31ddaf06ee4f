// yochum, across the leads: where a wave is looked for, and where they agree that there is one.
#include "dsp/masks.h"
#include "methods/yochum/common.h"
#include "portable/search.h"

constexpr int T_EARLIEST = 40 / SAMPLE_MS, T_LATEST = 560 / SAMPLE_MS;
constexpr int T_LATEST_PERCENT_OF_RR = 65;
constexpr int P_EARLIEST = 300 / SAMPLE_MS, P_LATEST = 10 / SAMPLE_MS;
constexpr int REFRACTORY = 180 / SAMPLE_MS;
constexpr int T_PEAK_LATEST = 420 / SAMPLE_MS;
constexpr int SHADOW_BEFORE = 280 / SAMPLE_MS, SHADOW_AFTER = 400 / SAMPLE_MS;

struct Waves {
    const Wave* marks;
    int count;

    // The last offset before a sample, or 0.
    DEVICE int offset_before(int sample) const {
        const int ended = bisect(count, [&](int k) { return marks[k].offset >= sample; });
        return ended ? marks[ended - 1].offset : 0;
    }
};

struct Zone {
    int start, stop;
};

DEVICE Zone t_zone(Waves complexes, int beat) {
    const Wave* qrs = complexes.marks;
    int latest = T_LATEST;
    if (complexes.count > 1) {
        const int following = vmin(beat + 1, complexes.count - 1);
        const int rr = qrs[following].onset - qrs[following - 1].onset;
        latest = vmin(latest, rr * T_LATEST_PERCENT_OF_RR / 100);
    }
    return {qrs[beat].offset + T_EARLIEST, qrs[beat].onset + latest};
}

DEVICE Zone p_zone(Waves complexes, Waves t_waves, int beat) {
    const int onset = complexes.marks[beat].onset;
    const int free_from = vmax(complexes.offset_before(onset), t_waves.offset_before(onset));
    return {vmax(onset - P_EARLIEST, free_from), onset - P_LATEST};
}

DEVICE void fill(u8* region, int start, int stop, u8 value) {
    for (int i : block::each(start, stop)) region[i] = value;
}

DEVICE void take(u8* region, Waves waves) {
    for (int k = 0; k < waves.count; ++k)
        fill(region, waves.marks[k].onset, waves.marks[k].offset + 1, TAKEN);
    block::sync();
}

// A block for each window.
KERNEL(regions, Batch batch, WaveLists lists, Search search, Rule rule) {
    const i64 window = block::index();
    const int n = batch.lengths[window];
    const auto found = [&](int kind, bool by_now) {
        return Waves{lists.list(window, lists.fused(), kind),
                     by_now ? lists.count(window, lists.fused(), kind) : 0};
    };
    const Waves complexes = found(QRS, rule.kind != QRS), t_waves = found(T, rule.kind == P);
    u8* const region = search.regions + window * batch.stride;
    fill(region, 0, n, rule.zoned ? FREE : ZONE);
    block::sync();
    for (int beat = 0; rule.zoned && beat < complexes.count; ++beat) {
        const Zone zone =
            rule.kind == T ? t_zone(complexes, beat) : p_zone(complexes, t_waves, beat);
        fill(region, zone.start, vmin(zone.stop, n), ZONE);
    }
    block::sync();
    take(region, complexes);
    take(region, t_waves);
}

// Sums the leads' masks into the reliability index, and their magnitudes into `strength`.
DEVICE void sum_leads(const Batch& batch, const Search& search, i64 window, int n,
                      int* __restrict__ index, float* __restrict__ strength) {
    for (int i : block::each(n)) index[i] = 0, strength[i] = 0;
    for (int lead = 0; lead < batch.n_leads; ++lead) {
        const i64 start = batch.row(window, lead) * batch.stride;
        const u8* __restrict__ const mask = search.masks + start;
        const float* __restrict__ const x = search.magnitudes + start;
        for (int i : block::each(n)) index[i] += mask[i], strength[i] += x[i];
    }
}

// The sum over the leads of each one's largest value in a run.
DEVICE float sharpness_of(const Batch& batch, const Search& search, i64 window, int start,
                          int stop) {
    float sum = 0.0f;
    for (int lead = 0; lead < batch.n_leads; ++lead) {
        const float* const x = search.sharpness + batch.row(window, lead) * batch.stride;
        sum += largest(start, stop, 0.0f, [=](int i) { return load(x + i); });
    }
    return sum;
}

DEVICE bool is_t_wave_of(const Span& earlier, const Span& later, const Rule& rule) {
    return later.strongest - earlier.strongest < T_PEAK_LATEST &&
           later.sharpness < rule.blunt_t * earlier.sharpness;
}

DEVICE bool compete(const Span& earlier, const Span& later, const u8* region, const Rule& rule) {
    const int apart = later.strongest - earlier.strongest;
    if (apart < REFRACTORY) return true;
    if (rule.zoned) {
        int i = earlier.last;
        while (i < later.first && region[i] != TAKEN) ++i;
        return i == later.first;
    }
    const bool hides_earlier = apart < SHADOW_BEFORE && 2 * earlier.strength < later.strength;
    const bool hides_later = apart < SHADOW_AFTER && 2 * later.strength < earlier.strength;
    return rule.adaptive && (hides_earlier || hides_later);
}

// A block for each window. Scratch: `integers` is (2, stride + 1), `needed` (live_stride),
// `strength` (stride + MAX_LANES), and the others (stride).
KERNEL(vote, Batch batch, Search search, Rule rule, int capacity, int* integers, float* strength,
       float* sharpness, float* needed, u8* reliable) {
    const i64 window = block::index();
    const int n = batch.lengths[window], stride = batch.stride;
    int* const index = integers + block::slot() * 2 * (stride + 1);
    int* const edges = index + stride + 1;
    strength += block::slot() * (stride + MAX_LANES);
    sharpness += block::slot() * stride;
    needed += block::slot() * batch.live_stride;
    reliable += block::slot() * stride;

    sum_leads(batch, search, window, n, index, strength);
    for (int block : block::each(ceil_div(n, BLOCK)))
        needed[block] = rule.least_agreement * float(batch.voters(window, block * BLOCK));
    int total = 0;
    for (int i : block::each(n)) total += index[i];
    const int mean = block::sum(total) / n;
    block::each_in_pieces(n, BLOCK, [=](int i, int block, int) {
        reliable[i] = (index[i] > mean) & (float(index[i]) >= needed[block]);
    });
    block::sync();

    const int n_runs = find_runs(reliable, n, edges);
    int* const strongest = index;  // which has done its job
    for (int run : block::each(n_runs)) {
        const int start = edges[2 * run], stop = edges[2 * run + 1];
        strongest[run] =
            place_of_largest(start, stop, -1.0f, start, [=](int i) { return load(strength + i); });
        sharpness[run] = rule.blunt_t ? sharpness_of(batch, search, window, start, stop) : 0.0f;
    }
    block::sync();

    if (!block::leader()) return;
    const u8* const region = search.regions + window * stride;
    Span* const spans = search.spans + window * capacity;
    int count = 0;
    for (int run = 0; run < n_runs; ++run) {
        const int top = strongest[run];
        const Span span{edges[2 * run], top, edges[2 * run + 1] - 1, strength[top], sharpness[run]};
        if (count && is_t_wave_of(spans[count - 1], span, rule)) continue;
        if (!count || !compete(spans[count - 1], span, region, rule)) spans[count++] = span;
        else if (span.strength > spans[count - 1].strength) spans[count - 1] = span;
    }
    search.span_counts[window] = count;
}
