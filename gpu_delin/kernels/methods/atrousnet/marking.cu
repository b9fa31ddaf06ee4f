// atrousnet, from the fused waves to marks. Each lead's scores are made
// here too, so that they are used while they are in cache.
#include "methods/atrousnet/common.h"

constexpr int TICKS = 16, INSET = TICKS / SAMPLE_MS;
constexpr int RAMP = ONE, FAINTEST = -3 * ONE;
constexpr float LOYALTY = 1.5f, QRS_LOYALTY = 3 * ONE, BARRED = -16 * LIMIT, PROMINENCE = 40 * ONE;
constexpr int SURROUNDINGS = 48 / SAMPLE_MS;  // every other sample, this far to either side
constexpr int PROBABILITY_STEP = ONE / 16, PROBABILITY_LIMIT = 8 * ONE;
constexpr int DECODER_DILATION = 2;

DEVICE int reach_of(int kind) { return (kind == T ? 80 : 40) / SAMPLE_MS; }

// What a lead has of one fused wave.
struct LeadWave {
    int onset, peak, offset;  // in ticks; `peak` is NONE if the lead lacks the wave
    int down;                 // at first `peak` is the best upward peak, and this the downward
    float height, depth;      // their sizes or, in a QRS, their claims
    int lead_score;              // its top score, if that is positive and this is no QRS
};

struct LeadWaves {
    LeadWave* waves;  // for each row and kind, as many as a list of marks holds
    int* lead_scores;   // summed, for each row and kind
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

DEVICE int top_of(const int* track, Span span) {
    IntVec top = splat(-2 * LIMIT);
    each_vector(span.first, span.last + 1, [&](int i, auto counts) {
        top = counts ? vmax(top, load(track + i)) : top;
    });
    return lane_max(top);
}

struct Bounds {
    int onset, offset;  // ticks
    int first, last;    // samples
};

DEVICE Bounds bounds_of(const int* track, int n, Span span, int reach) {
    const int middle = (span.first + span.last) / 2, level = boundary_level(span.top);
    const auto extent = [=](int first, int stop) {
        IntVec total{};
        each_vector(first, stop, [&](int i, auto counts) {
            total +=
                counts ? clamp(load(track + i) + (RAMP - level), splat(0), splat(2 * RAMP)) : splat(0);
        });
        return lane_sum(total) / (2 * RAMP / TICKS) + TICKS / 2 - INSET;
    };
    const int before = extent(vmax(span.first - reach, 0), middle);
    const int after = extent(middle + 1, vmin(span.last + reach + 1, n));
    return {vmax(TICKS * middle - before, 0), vmin(TICKS * middle + after, TICKS * (n - 1)),
            middle - before / TICKS, middle + after / TICKS};
}

DEVICE float prominence(const float* x, int n, int at) {
    float total = 0;
    UNROLL for (int lag = -SURROUNDINGS; lag <= SURROUNDINGS; lag += 2)
        total += x[clamp(at + lag, 0, n - 1)];
    return x[at] - total / float(SURROUNDINGS + 1);
}

DEVICE void find_likeliest_deflections(const float* x, int n, const int* track, int first, int last,
                                       LeadWave& wave) {
    const auto best = [=](bool up, float& claim) {
        const int at = highest(first, last, claim, [=](int i) {
            const Vec score = to_float(load(track + i)), barred = Vec{} + BARRED;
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

// Runs the decoder over one lead, and lays its scores out as (SCORES, stride).
DEVICE void score_lead(const Batch& batch, i64 row, const Activations& activations,
                       const int* weights, int* tracks) {
    constexpr int MARGIN = 16, PITCH = TILE + 2 * MARGIN, SIZE = LEAD / 2 * PITCH;
    SHARED int tiles[2 * SIZE];
    const Tensor2D a{tiles + MARGIN, PITCH}, b{tiles + SIZE + MARGIN, PITCH};
    const Tensor2D encoded = activations.of(activations.encoded, row);
    const Tensor2D advice = activations.of(activations.advice, batch.window_of(row));
    const Tensor2D fused = activations.of(activations.fused, batch.window_of(row));
    const int n_frames = count_frames(batch.length(row));
    for (int start = 0; start < n_frames; start += TILE) {
        const Frames frames{vmin(n_frames - start, TILE), -start, n_frames - start};
        const int n_read = ceil_div(frames.count, STRIP) * STRIP + DECODER_DILATION;
        const int lead_in = ceil_div(DECODER_DILATION, LANES) * LANES;
        for (int i : block::steps(lead_in + n_read, LANES)) {
            const int f = i - lead_in, at = start + f < 0 || start + f >= n_frames ? 0 : start + f;
            const IntVec inside = frames.inside(f);
            UNROLL for (int pair = 0; pair < LEAD / 2; ++pair) {
                const Int16x2 sum = add<true>(load(encoded.at(pair, at)), load(advice.at(pair, at)));
                store(a.at(pair, f), sum & inside);
            }
        }
        block::sync();
        const Tensor2D next = start + TILE < n_frames ? encoded.from(start + TILE)
                                                    : activations.of(activations.encoded, row + 1);
        const int* layer = weights;
        convolve<LEAD, LEAD, 3, Output::RESIDUAL>(layer, DECODER_DILATION, a, b, frames, next);
        convolve<LEAD, SCORES * FRAME, 1, Output::PLAIN>(layer, 0, b, a, frames);
        for (int score = 0; score < SCORES; ++score)
            for (int f : block::steps(frames.count, LANES)) {
                const auto total = [&](int pair) {
                    return add(load(a.at(pair, f)), load(fused.at(pair, start + f)));
                };
                store_by_sample(tracks + score * batch.stride + FRAME * (start + f),
                                total(2 * score), total(2 * score + 1));
                prefetch(batch.samples(row) + FRAME * (start + f) + score * LANES);  // for `sight`
            }
        block::sync();
    }
}

DEVICE LeadWave sight(const Batch& batch, i64 row, int n, const int* tracks, int kind, Span span) {
    const int* const track = tracks + kind * batch.stride;
    const int top = top_of(track, span);
    const bool is_live = batch.live[row * batch.live_stride + (span.first + span.last) / 2 / BLOCK];
    if (!is_live || top < boundary_level(span.top) + FAINTEST)
        return {NONE, NONE, NONE, NONE, 0, 0, 0};
    const Bounds bounds = bounds_of(track, n, {span.first, span.last, top}, reach_of(kind));
    LeadWave wave{bounds.onset, NONE, bounds.offset, NONE, 0, 0, 0};
    const float* const x = batch.samples(row);
    if (kind == QRS) {
        const int* const beat_track = tracks + BEAT * batch.stride;
        find_likeliest_deflections(x, n, beat_track, bounds.first, bounds.last, wave);
    } else {
        find_largest_deflections(x, bounds.first, bounds.last, wave);
        wave.lead_score = vmax(top, 0);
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
}

// A block for each row. Scratch: `tracks` is (SCORES, stride).
KERNEL(mark_leads, Batch batch, const int* weights, Activations activations, FusedWaves found,
       LeadWaves sightings, WaveLists lists, int* tracks) {
    const i64 row = block::index(), window = batch.window_of(row);
    const int n = batch.lengths[window], lead = batch.lead_of(row);
    const bool is_usable = batch.usable[row];
    tracks += block::slot() * SCORES * batch.stride;
    if (is_usable) score_lead(batch, row, activations, weights, tracks);

    for (int kind = 0; kind < KINDS; ++kind) {
        const Span* const spans = found.spans + (window * KINDS + kind) * lists.capacity;
        const int count = is_usable ? found.counts[window * KINDS + kind] : 0;
        LeadWave* const waves = sightings.waves + (row * KINDS + kind) * lists.capacity;
        int lead_score = 0;
        for (int k : block::each(count)) {
            waves[k] = sight(batch, row, n, tracks, kind, spans[k]);
            lead_score += waves[k].lead_score;
        }
        choose_deflections(waves, count, kind);
        lead_score = block::sum(lead_score);
        Wave* const marks = lists.list(window, lead, kind);
        const int n_marks = block::compact(
            count, [=](int k) { return waves[k].peak != NONE; },
            [=](int place, int k) {
                marks[place] = wave_at(waves[k].onset, waves[k].peak, waves[k].offset);
            });
        if (!block::leader()) continue;
        lists.count(window, lead, kind) = n_marks;
        sightings.lead_scores[row * KINDS + kind] = lead_score;
    }
}

// A block for each window and kind.
KERNEL(mark_fused, Batch batch, FusedWaves found, LeadWaves sightings, const float* probabilities,
       WaveLists lists) {
    const i64 list = block::index(), window = list / KINDS;
    const int kind = int(list % KINDS), n = batch.lengths[window], count = found.counts[list];
    for (int k : block::each(count)) {
        const Span span = found.spans[list * lists.capacity + k];
        const int* const track = found.tracks + list * batch.stride;
        const Bounds bounds =
            bounds_of(track, n, {span.first, span.last, top_of(track, span)}, reach_of(kind));
        Wave mark =
            wave_at(bounds.onset, TICKS * ((bounds.first + bounds.last) / 2), bounds.offset);
        for (int lead = 0, clearest = -1; lead < batch.n_leads; ++lead) {
            const i64 row = batch.row(window, lead), own = row * KINDS + kind;
            if (!batch.usable[row] || sightings.lead_scores[own] <= clearest) continue;
            const int peak = sightings.waves[own * lists.capacity + k].peak;
            if (peak == NONE) continue;
            mark.peak = peak, mark.lead = lead, clearest = sightings.lead_scores[own];
        }
        mark.peak = clamp(mark.peak, TICKS * bounds.first, TICKS * bounds.last);
        const int top = clamp(span.top, -PROBABILITY_LIMIT, PROBABILITY_LIMIT);
        mark.confidence = probabilities[(top + PROBABILITY_LIMIT) / PROBABILITY_STEP];
        lists.list(window, lists.fused(), kind)[k] = mark;
    }
    if (block::leader()) lists.count(window, lists.fused(), kind) = count;
}
