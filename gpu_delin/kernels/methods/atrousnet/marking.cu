// atrousnet, from the fused waves to marks. Each lead's scores are made
// here too, so that they are used while they are in cache.
#include "methods/atrousnet/common.h"

constexpr int TICKS = 16, INSET = TICKS / SAMPLE_MS;
constexpr int RAMP = ONE, FAINTEST = -3 * ONE;
constexpr float LOYALTY = 1.5f, QRS_LOYALTY = 5 * ONE, BARRED = -16 * LIMIT, PROMINENCE = 40 * ONE;
constexpr int SURROUNDINGS = 48 / SAMPLE_MS;  // every other sample, this far to either side
constexpr int MAX_WAVERING = TICKS * 80 / SAMPLE_MS;
constexpr int PROBABILITY_STEP = ONE / 16, PROBABILITY_LIMIT = 8 * ONE;

DEVICE int reach_of(int kind) { return (kind == T ? 80 : 40) / SAMPLE_MS; }

// What a lead has of one fused wave.
struct LeadWave {
    int onset, peak, offset;  // in ticks; `peak` is NONE if the lead lacks the wave
    int down;                 // at first `peak` is the best upward peak, and this the downward
    float height, depth;      // their sizes or, in a QRS, their claims
};

struct LeadWaves {
    LeadWave* waves;  // for each row and kind, as many as a list of marks holds
    int* steadiness;  // for each row and kind
};

// Calls visit(start, which lanes count) for aligned vectors that cover [first, stop).
template <class Visit> DEVICE void each_vector(int first, int stop, Visit visit) {
    for (int i = first / LANES * LANES; i < stop; i += LANES) {
        const IntVec at = lane_numbers() + i;
        visit(i, (at >= first) & (at < stop));
    }
}

// The first place in [first, last] at which value_at(start) is largest, and the value there.
template <class ValueAt> DEVICE int highest(int first, int last, float& top, ValueAt value_at) {
    Vec best = Vec{} - float(1 << 30);
    IntVec where = splat(first);
    each_vector(first, last + 1, [&](int i, auto counts) {
        const Vec value = value_at(i);
        const auto is_better = counts & (value > best);
        best = is_better ? value : best, where = is_better ? lane_numbers() + i : where;
    });
    top = lane_max(best);
    return lane_min(best == top ? where : splat(last));
}

DEVICE int top_of(const i16* track, Span span) {
    IntVec top = splat(-2 * LIMIT);
    each_vector(span.first, span.last + 1, [&](int i, auto counts) {
        top = counts ? vmax(top, widened(track + i)) : top;
    });
    return lane_max(top);
}

struct Bounds {
    int onset, offset;  // ticks
    int first, last;    // samples
};

DEVICE Bounds bounds_of(const i16* track, int n, Span span, int reach) {
    const int middle = (span.first + span.last) / 2, level = boundary_level(span.top);
    const auto extent = [=](int first, int stop) {
        IntVec total{};
        each_vector(first, stop, [&](int i, auto counts) {
            total += counts ? clamp(widened(track + i) + (RAMP - level), splat(0), splat(2 * RAMP))
                            : splat(0);
        });
        return lane_sum(total) / (2 * RAMP / TICKS) + TICKS / 2 - INSET;
    };
    const int before = extent(vmax(span.first - reach, 0), middle);
    const int after = extent(middle + 1, vmin(span.last + reach + 1, n));
    return {vmax(TICKS * middle - before, 0), vmin(TICKS * middle + after, TICKS * (n - 1)),
            middle - before / TICKS, middle + after / TICKS};
}

DEVICE float prominence(const float* x, int n, int at) {
    const auto above_mean = [=](auto place) {
        float total = 0;
        UNROLL for (int lag = -SURROUNDINGS; lag <= SURROUNDINGS; lag += 2)
            total += x[place(at + lag)];
        return x[at] - total / float(SURROUNDINGS + 1);
    };
    if (at >= SURROUNDINGS && at + SURROUNDINGS < n) return above_mean([](int i) { return i; });
    return above_mean([=](int i) { return clamp(i, 0, n - 1); });
}

DEVICE void find_likeliest_deflections(const float* x, int n, const i16* track, int first, int last,
                                       LeadWave& wave) {
    const auto best = [=](bool up, float& claim) {
        const int at = highest(first, last, claim, [=](int i) {
            const Vec score = load(track + i), barred = Vec{} + BARRED;
            return load(x + i) >= x[first] ? (up ? score : barred) : (up ? barred : score);
        });
        claim += (up ? PROMINENCE : -PROMINENCE) * prominence(x, n, at);
        return at;
    };
    wave.peak = TICKS * best(true, wave.height);
    wave.down = TICKS * best(false, wave.depth);
}

DEVICE void find_largest_deflections(const float* x, int first, int last, LeadWave& wave) {
    const float base = x[first], slope = (x[last] - base) / float(vmax(last - first, 1));
    const auto above = [=](int i) {
        return (load(x + i) - base) - slope * to_float(lane_numbers() + (i - first));
    };
    wave.peak = TICKS * highest(first, last, wave.height, above);
    wave.down = TICKS * highest(first, last, wave.depth, [=](int i) { return -above(i); });
}

// Runs the decoder over one lead, and lays its scores out as (N_SCORES, FRAME * pitch).
DEVICE void score_lead(const Batch& batch, i64 row, const Network& network,
                       const Activations& activations, i16* tracks) {
    SHARED int tiles[TILE_PAIR];
    const i64 window = batch.window_of(row);
    const Tensor2D encoded = activations.of(activations.encoded, row);
    const Tensor2D context = activations.of(activations.context, window);
    const int n_frames = count_frames(batch.length(row)), halo = network.decoder_halo;
    for (int start = 0; start < n_frames; start += TILE - 2 * halo) {
        const int count = vmin(n_frames - start, TILE - 2 * halo), first = start - halo;
        const Frames frames{count + 2 * halo, -first, n_frames - first};
        TensorPair x = tiles_in(tiles);
        for (int f : block::steps(frames.count, LANES))
            UNROLL for (int quad = 0; quad < LEAD_QUADS; ++quad) {
                const Quads own = load(encoded.at(quad, first + f)) & frames.inside(f);
                store(x.now.at(quad, f),
                      clipped_sum(own, load(context.at(quad, first + f)) & frames.inside(f)));
            }
        block::sync();
        const Layer* const head = x.run(network.decoder, frames);
        apply_scores(head, x.now.from(halo), count, tracks + FRAME * start,
                     activations.track(window, 0) + FRAME * start, FRAME * activations.pitch);
    }
}

DEVICE LeadWave sight(const Batch& batch, i64 row, int n, const i16* tracks, int pitch, int kind,
                      Span span) {
    const i16* const track = tracks + kind * pitch;
    const int top = top_of(track, span);
    const bool is_live = batch.live[row * batch.live_stride + (span.first + span.last) / 2 / BLOCK];
    if (!is_live || top < boundary_level(span.top) + FAINTEST)
        return {NONE, NONE, NONE, NONE, 0, 0};
    const Bounds bounds = bounds_of(track, n, {span.first, span.last, top}, reach_of(kind));
    LeadWave wave{bounds.onset, NONE, bounds.offset, NONE, 0, 0};
    const float* const x = batch.samples(row);
    if (kind == QRS) {
        const i16* const beat_track = tracks + BEAT * pitch;
        find_likeliest_deflections(x, n, beat_track, bounds.first, bounds.last, wave);
    } else {
        find_largest_deflections(x, bounds.first, bounds.last, wave);
    }
    return wave;
}

// Puts each peak on the deflection that is usual in the lead.
DEVICE void choose_deflections(LeadWave* waves, int count, int kind) {
    const auto favoured = [=](float claim) {
        return kind == QRS ? claim + QRS_LOYALTY : claim * LOYALTY;
    };
    int votes = 0;
    for (int k : block::each(count))
        if (waves[k].peak != NONE) votes += waves[k].height >= waves[k].depth ? 1 : -1;
    const bool usually_up = block::sum(votes) >= 0;
    for (int k : block::each(count)) {
        LeadWave& wave = waves[k];
        const bool is_up =
            usually_up ? favoured(wave.height) >= wave.depth : wave.height > favoured(wave.depth);
        if (!is_up) wave.peak = wave.down;
    }
    block::sync();
}

// How well each peak keeps the place within its wave that the one before it had. A collective.
DEVICE int steadiness_of(const LeadWave* waves, const Span* spans, int count) {
    const auto place = [=](int k) { return waves[k].peak - TICKS * spans[k].last; };
    int total = 0;
    for (int k : block::each(1, count))
        if (waves[k].peak != NONE && waves[k - 1].peak != NONE)
            total += vmax(MAX_WAVERING - vabs(place(k) - place(k - 1)), 0);
    return block::sum(total);
}

DEVICE float confidence_of(int kind, const i16* track, int n, Bounds bounds,
                           const float* probabilities) {
    const auto probability = [=](int at) {
        const int score = 0 <= at && at < n ? track[at] : -PROBABILITY_LIMIT;
        return probabilities[(clamp(score, -PROBABILITY_LIMIT, PROBABILITY_LIMIT) +
                              PROBABILITY_LIMIT) /
                             PROBABILITY_STEP];
    };
    const int first = bounds.first, last = bounds.last, middle = (first + last) / 2;
    const int reach = (kind == T ? 28 : 20) / SAMPLE_MS;
    const float onset = probability(vmin(first + reach, middle)) - probability(first - reach - 1);
    const float offset = probability(vmax(last - reach, middle)) - probability(last + reach + 1);
    return vmax(kind == T ? offset : vmin(onset, offset), 0.0f);
}

// A block for each row. Scratch: `tracks` is (N_SCORES, FRAME * pitch).
KERNEL(mark_leads, Batch batch, Network network, Activations activations, FusedWaves found,
       LeadWaves sightings, WaveLists lists, i16* tracks) {
    const i64 row = block::index(), window = batch.window_of(row);
    const int n = batch.lengths[window], lead = batch.lead_of(row);
    const bool is_usable = batch.usable[row];
    const int pitch = FRAME * activations.pitch;
    tracks += block::slot() * N_SCORES * pitch;
    if (is_usable) score_lead(batch, row, network, activations, tracks);

    for (int kind = 0; kind < KINDS; ++kind) {
        const Span* const spans = found.spans + (window * KINDS + kind) * lists.capacity;
        const int count = is_usable ? found.counts[window * KINDS + kind] : 0;
        LeadWave* const waves = sightings.waves + (row * KINDS + kind) * lists.capacity;
        for (int k : block::each(count))
            waves[k] = sight(batch, row, n, tracks, pitch, kind, spans[k]);
        choose_deflections(waves, count, kind);
        const int steadiness = kind == QRS ? 0 : steadiness_of(waves, spans, count);
        Wave* const marks = lists.list(window, lead, kind);
        const int n_marks = block::compact(
            count, [=](int k) { return waves[k].peak != NONE; },
            [=](int place, int k) {
                marks[place] = wave_at(waves[k].onset, waves[k].peak, waves[k].offset);
            });
        if (!block::leader()) continue;
        lists.count(window, lead, kind) = n_marks;
        sightings.steadiness[row * KINDS + kind] = steadiness;
    }
}

// A block for each window and kind.
KERNEL(mark_fused, Batch batch, FusedWaves found, LeadWaves sightings, const float* probabilities,
       WaveLists lists) {
    const i64 list = block::index(), window = list / KINDS;
    const int kind = int(list % KINDS), n = batch.lengths[window], count = found.counts[list];
    for (int k : block::each(count)) {
        const Span span = found.spans[list * lists.capacity + k];
        const i16* const track = found.tracks + list * batch.stride;
        const Bounds bounds =
            bounds_of(track, n, {span.first, span.last, top_of(track, span)}, reach_of(kind));
        Wave mark =
            wave_at(bounds.onset, TICKS * ((bounds.first + bounds.last) / 2), bounds.offset);
        for (int lead = 0, steadiest = -1; lead < batch.n_leads; ++lead) {
            const i64 row = batch.row(window, lead), own = row * KINDS + kind;
            if (!batch.usable[row] || sightings.steadiness[own] <= steadiest) continue;
            const int peak = sightings.waves[own * lists.capacity + k].peak;
            if (peak == NONE) continue;
            mark.peak = peak, mark.lead = lead, steadiest = sightings.steadiness[own];
        }
        mark.peak = clamp(mark.peak, TICKS * bounds.first, TICKS * bounds.last);
        mark.confidence = confidence_of(kind, track, n, bounds, probabilities);
        lists.list(window, lists.fused(), kind)[k] = mark;
    }
    if (block::leader()) lists.count(window, lists.fused(), kind) = count;
}
