// atrousnet, from the fused scores to waves.
#include "methods/atrousnet/common.h"
#include "dsp/masks.h"

constexpr int SHORTEST = 16 / SAMPLE_MS, MAX_DIP = 24 / SAMPLE_MS;
constexpr int REFRACTORY = 180 / SAMPLE_MS, LATEST_T = 800 / SAMPLE_MS, P_ZONE = 400 / SAMPLE_MS;
constexpr int SUPPORT_REACH = 2500 / SAMPLE_MS, SUPPORT = 5 * ONE;
constexpr int NEIGHBOURS = 4, ALIKE_PERCENT = 130, SURE = 4 * ONE;

struct Rules {
    int qrs, p, blocked_p, t, rhythm_weight;
};

struct Spans {
    Span* at;
    int count;
};

struct Run {
    Span span;
    int strength;
};

struct Workspace {
    int* integers;  // stride + 1
    u8* mask;       // stride
    Run* runs;      // stride / MAX_DIP + 1, and no fewer than a list of marks holds
};

DEVICE int from_leader(int count) { return block::max(block::leader() ? count : 0); }

DEVICE int join_runs(const int* edges, int n_runs, Run* runs) {
    int count = 0;
    for (int k = 0; block::leader() && k < n_runs; ++k) {
        if (!count || edges[2 * k] - runs[count - 1].span.last > MAX_DIP)
            runs[count++].span.first = edges[2 * k];
        runs[count - 1].span.last = edges[2 * k + 1] - 1;
    }
    return from_leader(count);
}

template <class Score>
DEVICE Spans strongest_runs(const Score* __restrict__ track, int n, int threshold, Workspace work,
                            Span* kept) {
    const int level = boundary_level(threshold + DEPTH / 2);
    for (int i : block::each(n)) work.mask[i] = track[i] > level;
    block::sync();
    const int n_runs = join_runs(work.integers, find_runs(work.mask, n, work.integers), work.runs);
    for (int k : block::each(n_runs)) {
        const Span span = work.runs[k].span;
        int top = level, strength = 0;
        for (int i = span.first; i <= span.last; ++i)
            top = vmax<int>(top, track[i]), strength += track[i] - level;
        work.runs[k] = {{span.first, span.last, top}, strength};
    }
    block::sync();

    int count = 0, to_beat = 0;
    for (int k = 0; block::leader() && k < n_runs; ++k) {
        const Span span = work.runs[k].span;
        if (span.top < threshold || span.last - span.first + 1 < SHORTEST) continue;
        const auto twice_middle = [](Span s) { return s.first + s.last; };
        if (!count || twice_middle(span) - twice_middle(kept[count - 1]) >= 2 * REFRACTORY) ++count;
        else if (work.runs[k].strength <= to_beat) continue;
        kept[count - 1] = span, to_beat = work.runs[k].strength;
    }
    return {kept, from_leader(count)};
}

// Thins out a list. `accept` is given a copy of it, and an index.
template <class Accept> DEVICE Spans keep_if(Spans spans, Run* copy, Accept accept) {
    for (int k : block::each(spans.count)) copy[k].span = spans.at[k];
    block::sync();
    const auto keep = [=](int place, int k) { spans.at[place] = copy[k].span; };
    return {spans.at, block::compact(spans.count, [=](int k) { return accept(copy, k); }, keep)};
}

DEVICE Spans supported(Spans complexes, int threshold, Run* spare) {
    const int count = complexes.count;
    return keep_if(complexes, spare, [=](const Run* qrs, int k) {
        const int onset = qrs[k].span.first;
        int other = bisect(k, [=](int b) { return qrs[b].span.first >= onset - SUPPORT_REACH; });
        int excess = 0;
        for (; other < count && qrs[other].span.first <= onset + SUPPORT_REACH; ++other)
            excess += qrs[other].span.top - threshold;
        return excess >= SUPPORT;
    });
}

// The stretch of [start, stop) whose scores add up to the most; empty if they stay too low.
DEVICE Span best_stretch(const i16* track, int start, int stop, int threshold) {
    int top = -LIMIT;
    for (int i = start; i < stop; ++i) top = vmax<int>(top, track[i]);
    Span best{0, -1, top};
    if (top < threshold) return best;
    const int level = boundary_level(top);
    for (int i = start, first = start, total = 0, most = 0; i < stop; ++i) {
        total += track[i] - level;
        if (total < 0) total = 0, first = i + 1;
        if (total > most) most = total, best = {first, i, top};
    }
    return best;
}

DEVICE Spans t_waves(const i16* track, int n, Spans complexes, int threshold, Run* tried,
                     Span* kept) {
    for (int beat : block::each(complexes.count)) {
        const int start = complexes.at[beat].last + 1;
        const int next = beat + 1 < complexes.count ? complexes.at[beat + 1].first : n;
        tried[beat].span = best_stretch(track, start, vmin(next, start + LATEST_T), threshold);
    }
    block::sync();
    const auto is_long = [=](int k) {
        return tried[k].span.last - tried[k].span.first + 1 >= SHORTEST;
    };
    const auto keep = [=](int place, int k) { kept[place] = tried[k].span; };
    return {kept, block::compact(complexes.count, is_long, keep)};
}

DEVICE bool are_alike(const Span* complexes, int one, int other) {
    const auto close = [](int a, int b) {
        return 100 * vmax(a, b) <= ALIKE_PERCENT * vmin(a, b);
    };
    const Span a = complexes[one], b = complexes[other];
    if (!close(a.last - a.first, b.last - b.first)) return false;
    if (!one || !other) return true;
    return close(a.first - complexes[one - 1].first, b.first - complexes[other - 1].first);
}

DEVICE void blend_rhythm(const i16* __restrict__ track, int n, Spans complexes, int weight,
                         int* __restrict__ pull, int* __restrict__ blended) {
    for (int i : block::each(n)) blended[i] = track[i];
    block::sync();
    const auto limited = [=](int i) { return clamp<int>(track[i], -SURE, SURE); };
    for (int beat = 0; beat < complexes.count; ++beat) {
        const int onset = complexes.at[beat].first;
        const int width = vmin(onset - (beat ? complexes.at[beat - 1].last + 1 : 0), P_ZONE);
        const int start = onset - width, stop = vmin(beat + NEIGHBOURS + 1, complexes.count);
        int count = 0;
        for (int i : block::each(width)) pull[i] = 0;
        for (int other = vmax(beat - NEIGHBOURS, 0); other < stop; ++other) {
            const int other_start = complexes.at[other].first - width;
            if (other_start < 0 || !are_alike(complexes.at, beat, other)) continue;
            for (int i : block::each(width))
                pull[i] += limited(other_start + i) - limited(start + i);
            ++count;
        }
        static_assert(ONE == 1 << 8, "the shift divides by ONE, rounding down");
        for (int i : block::each(width)) blended[start + i] += pull[i] * (weight / count) >> 8;
    }
    block::sync();
}

DEVICE void rule_out(int* track, Spans taken) {
    for (int k = 0; k < taken.count; ++k)
        for (int i : block::each(taken.at[k].first, taken.at[k].last + 1)) track[i] = -LIMIT;
    block::sync();
}

DEVICE Spans credible(Spans p_waves, Spans complexes, int blocked_threshold, Run* spare) {
    const int count = p_waves.count;
    return keep_if(p_waves, spare, [=](const Run* waves, int k) {
        const Span wave = waves[k].span;
        if (wave.top >= blocked_threshold) return true;
        const int beat =
            bisect(complexes.count, [=](int b) { return complexes.at[b].first >= wave.last; });
        if (beat == complexes.count || complexes.at[beat].first - wave.first > P_ZONE) return false;
        return k + 1 == count || waves[k + 1].span.first > complexes.at[beat].first;
    });
}

// A block for each window. Scratch: `blended` is (stride); for the rest see Workspace.
KERNEL(find_waves, Batch batch, Activations activations, Rules rules, FusedWaves found,
       int capacity, int* integers, u8* mask, Run* runs, int most_runs, int* blended) {
    const i64 window = block::index(), slot = block::slot();
    const int n = batch.lengths[window], stride = batch.stride;
    const Workspace work{integers + slot * (stride + 1), mask + slot * stride,
                         runs + slot * most_runs};
    const auto track = [&](int kind) { return found.tracks + (window * KINDS + kind) * stride; };
    const auto list = [&](int kind) { return found.spans + (window * KINDS + kind) * capacity; };

    i16 *const p = track(P), *const t = track(T);
    for (int i : block::each(n)) {
        const int for_p = activations.track(window, P)[i], for_t = activations.track(window, T)[i];
        p[i] = for_p - vmax(for_t, 0), t[i] = for_t - vmax(for_p, 0);
    }
    for (int i : block::each(n)) track(QRS)[i] = activations.track(window, QRS)[i];
    block::sync();

    const Spans candidates = strongest_runs(track(QRS), n, rules.qrs, work, list(QRS));
    const Spans complexes = supported(candidates, rules.qrs, work.runs);
    const Spans ts = t_waves(t, n, complexes, rules.t, work.runs, list(T));
    blended += slot * stride;
    blend_rhythm(p, n, complexes, rules.rhythm_weight, work.integers, blended);
    rule_out(blended, complexes);
    rule_out(blended, ts);
    const Spans ps = strongest_runs(blended, n, rules.p, work, list(P));
    const int n_credible = credible(ps, complexes, rules.blocked_p, work.runs).count;
    if (!block::leader()) return;
    int* const counts = found.counts + window * KINDS;
    counts[P] = n_credible, counts[QRS] = complexes.count, counts[T] = ts.count;
}
