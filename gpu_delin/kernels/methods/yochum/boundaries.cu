// yochum, wave by wave: each lead's marks, and the fused ones.
#include "methods/yochum/common.h"
#include "portable/search.h"

constexpr int PR_NEIGHBOURS = 3, PR_TOLERANCE = 14 / SAMPLE_MS, PR_SUPPORT = 2;

struct Interval {
    int first, last;
};

DEVICE Interval limits_of(const Span* spans, int k, int count, int n, const Rule& rule) {
    const int low = k ? (spans[k - 1].last + spans[k].first) / 2 + 1 : 0;
    const int high = k + 1 < count ? (spans[k].last + spans[k + 1].first) / 2 : n - 1;
    return {vmax(low, spans[k].first - rule.reach), vmin(high, spans[k].last + rule.reach)};
}

// The mean of the slopes that are no steeper than the mean of all. The whole block calls it.
DEVICE float background(const float* slope, int n) {
    const auto mean_up_to = [=](int highest) {
        i64 sum = 0;
        int count = 0;
        for (int i : block::each(n)) {
            const int bin = int(slope[i] * BINS_PER_UNIT);
            sum += bin <= highest ? bin : 0;
            count += bin <= highest;
        }
        sum = block::sum(sum);
        return int(sum / block::sum(count));
    };
    return float(mean_up_to(mean_up_to(0x7fffffff))) / BINS_PER_UNIT;
}

DEVICE Interval trimmed(const Span& span, Interval limits, const float* slope, float noise,
                        const u8* region, const Rule& rule) {
    const auto slopes = [=](int i) { return load(slope + i); };
    const float steepest = largest(span.first, span.last + 1, 0.0f, slopes);
    const auto level_off = [&](int edge, int step, int limit, float share) {
        const float level = vmax(share * steepest, noise);
        for (int at = edge;
             at != limit && vabs(at - edge) < rule.quiet && region[at + step] != TAKEN;) {
            at += step;
            if (slope[at] > level) edge = at;
        }
        return edge;
    };
    const auto flank = [&](int from, int to, int side, float share) {
        return seek(from, to, side, [&](int i) { return slopes(i) >= share * steepest; });
    };
    const int first = flank(span.first, span.last, RIGHT, rule.first_flank);
    const int last = flank(span.last, span.first, LEFT, rule.last_flank);
    return {level_off(first, -1, limits.first, rule.onset_slope),
            level_off(last, 1, limits.last, rule.offset_slope)};
}

// The part of a span that a lead's own mask covers; its first sample is after its last if none.
DEVICE Interval masked_part(const Span& span, const u8* mask) {
    Interval part{span.first, span.last};
    while (part.first <= part.last && !mask[part.first]) ++part.first;
    while (part.first < part.last && !mask[part.last]) --part.last;
    return part;
}

DEVICE int farthest_from_chord(const float* signal, Interval wave, const Span& span) {
    const float start = signal[wave.first];
    const float rise = (signal[wave.last] - start) / float(vmax(wave.last - wave.first, 1));
    const int first = vmax(wave.first, span.first), last = vmin(wave.last, span.last);
    return place_of_largest(first, last + 1, 0.0f, first, [=](int i) {
        return vabs(load(signal + i) - (start + rise * to_float(lane_numbers() + i - wave.first)));
    });
}

DEVICE Wave* candidates_of(const Search& search, const WaveLists& lists, i64 window, int channel) {
    return search.candidates + (window * lists.n_channels + channel) * lists.capacity;
}

// A block for each row, a thread for each span.
KERNEL(lead_marks, Batch batch, WaveLists lists, Search search, Rule rule) {
    const i64 row = block::index(), window = batch.window_of(row);
    const Span* const spans = search.spans + window * lists.capacity;
    const int count = search.span_counts[window], n = batch.length(row);
    const float* const slope = search.slopes + row * batch.stride;
    const bool minds_noise = rule.trim && rule.times_background;
    const float noise = minds_noise ? rule.times_background * background(slope, n) : 0.0f;
    Wave* const marks = candidates_of(search, lists, window, batch.lead_of(row));
    for (int k : block::each(count)) {
        const Span span = spans[k];
        const Interval masked = masked_part(span, search.masks + row * batch.stride);
        const bool agrees = masked.first <= masked.last;
        marks[k] = wave_at(NONE, NONE, NONE);
        if (!agrees && !batch.live_at(row, span.strongest)) continue;
        Interval wave = agrees ? masked : Interval{span.first, span.last};
        if (rule.trim)
            wave = trimmed(span, limits_of(spans, k, count, n, rule), slope, noise,
                           search.regions + window * batch.stride, rule);
        const int peak = farthest_from_chord(batch.samples(row), wave, span);
        marks[k] = wave_at(wave.first, peak, wave.last);
        marks[k].confidence = agrees;
    }
}

// One wave's marks in all leads.
struct Votes {
    const Wave* marks;
    int n_leads, apart;

    DEVICE const Wave& of(int lead) const { return marks[lead * apart]; }

    template <class Holds> DEVICE int count(Holds holds) const {
        int total = 0;
        for (int lead = 0; lead < n_leads; ++lead) total += holds(of(lead));
        return total;
    }

    // The first agreeing lead whose value would be at `place` if theirs were sorted.
    template <class Value> DEVICE int ranked(int place, Value value) const {
        for (int lead = 0;; ++lead) {
            if (!of(lead).confidence) continue;
            const int own = value(of(lead));
            const int below = count([&](const Wave& m) { return m.confidence && value(m) < own; });
            const int equal = count([&](const Wave& m) { return m.confidence && value(m) == own; });
            if (below <= place && place < below + equal) return lead;
        }
    }
};

DEVICE Wave fused_mark(const Span& span, Votes votes, const Rule& rule) {
    const int agreeing = votes.count([](const Wave& m) { return m.confidence != 0; });
    const auto median = [&](auto value) { return votes.ranked((agreeing - 1) / 2, value); };
    Wave mark = wave_at(span.first, NONE, span.last);
    if (rule.trim) {
        mark.onset = votes.of(median([](const Wave& m) { return m.onset; })).onset;
        mark.offset = votes.of(median([](const Wave& m) { return -m.offset; })).offset;
    }
    mark.lead = median([](const Wave& m) { return m.peak; });
    mark.peak = votes.of(mark.lead).peak;
    const int present = votes.count([](const Wave& m) { return m.peak != NONE; });
    mark.confidence = float(agreeing) / float(present);
    return mark;
}

DEVICE bool has_steady_pr(const Wave* p_waves, int k, int count, const Wave* qrs, int n_beats) {
    const auto following = [&](int wave) {
        return bisect(n_beats, [&](int beat) { return qrs[beat].peak >= p_waves[wave].peak; });
    };
    const auto leads_by = [&](int wave) {
        const int beat = following(wave);
        return (beat < n_beats ? qrs[beat].onset : 0) - p_waves[wave].peak;
    };
    if (following(k) == n_beats) return false;
    const int own = leads_by(k), last = vmin(k + PR_NEIGHBOURS, count - 1);
    int alike = -1;
    for (int other = vmax(k - PR_NEIGHBOURS, 0); other <= last; ++other)
        alike += vabs(leads_by(other) - own) <= PR_TOLERANCE;
    return alike >= vmin(PR_SUPPORT, (n_beats - 1) / 2);
}

// A block for each window: fuses the candidates, and writes every channel's list of this kind.
// Scratch: `kept` is (capacity).
KERNEL(fuse, WaveLists lists, Search search, Rule rule, u8* kept) {
    const i64 window = block::index();
    const int count = search.span_counts[window], n_leads = lists.fused();
    Wave* const fused = candidates_of(search, lists, window, n_leads);
    kept += block::slot() * lists.capacity;
    for (int k : block::each(count)) {
        const Votes votes{candidates_of(search, lists, window, 0) + k, n_leads, lists.capacity};
        fused[k] = fused_mark(search.spans[window * lists.capacity + k], votes, rule);
    }
    block::sync();
    const Wave* const qrs = lists.list(window, lists.fused(), QRS);
    for (int k : block::each(count))
        kept[k] = !rule.steady_pr ||
                  has_steady_pr(fused, k, count, qrs, lists.count(window, lists.fused(), QRS));
    block::sync();
    for (int channel = 0; channel < lists.n_channels; ++channel) {
        const Wave* const marks = candidates_of(search, lists, window, channel);
        Wave* const list = lists.list(window, channel, rule.kind);
        const int listed = block::compact(
            count, [=](int k) { return kept[k] && marks[k].peak != NONE; },
            [=](int place, int k) { list[place] = marks[k]; });
        if (block::leader()) lists.count(window, channel, rule.kind) = listed;
    }
}
