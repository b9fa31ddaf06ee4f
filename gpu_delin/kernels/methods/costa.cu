// Costa's peaks on each lead. common/vote.cu fuses the leads.
#include "methods/common/pan_tompkins.h"

constexpr float TREND_UNITS = 1024.0f;
constexpr int T_SHARE_OF_RR = 60;

struct Span {
    int first, last;
};

struct Windows {
    Span p, q, s, t;
    bool inverted_waves;
};

struct Line {
    float start, end;
};

DEVICE Line fitted_line(const float* x, int n) {
    constexpr int PIECE = 512;  // whose moment fits in 32 bits
    i64 sum = 0, moment = 0;
    for (int start = 0; start < n; start += PIECE) {
        IntVec levels = {}, moments = {};
        for (int i : block::steps(vmin(PIECE, n - start), LANES)) {
            const IntVec place = lane_numbers() + i;
            const IntVec level =
                truncated(place < n - start ? load(x + start + i) * TREND_UNITS : broadcast(0.0f));
            levels += level, moments += level * place;
        }
        sum += lane_sum(levels);
        moment += 2 * i64(lane_sum(moments)) + i64(2 * start + 1 - n) * lane_sum(levels);
    }
    const float mean = float(block::sum(sum)) / float(n);
    const float half_rise = float(3 * block::sum(moment)) / float(i64(n) * (n + 1));
    return {(mean - half_rise) / TREND_UNITS, (mean + half_rise) / TREND_UNITS};
}

DEVICE void detrend(float* __restrict__ out, const float* __restrict__ x, int n, int piece) {
    const auto length_from = [&](int start) { return n - start < 2 * piece ? n - start : piece; };
    Line trend = fitted_line(x, length_from(0));
    for (int start = 0; start < n;) {
        const int count = length_from(start), stop = start + count;
        const Line next = stop < n ? fitted_line(x + stop, length_from(stop)) : Line{trend.end, 0};
        const float joint = (trend.end + next.start) / 2.0f;
        const float step = (joint - trend.start) / float(count);
        for (int i : block::each(count))
            out[start + i] = x[start + i] - (trend.start + step * float(i));
        trend = {joint, next.end};
        start = stop;
    }
    block::sync();
}

// The highest local maximum and the lowest local minimum inside a span, or NONE.
struct Extremes {
    int crest, trough;
};

// `x` can be read for LANES samples beyond the span.
DEVICE Extremes extremes_in(const float* x, Span span) {
    constexpr float NOTHING = -1e30f;
    const auto highest_crest = [=](float sign) {
        return place_of_largest(span.first + 1, span.last, NOTHING, NONE, [=](int i) {
            const Vec before = sign * load(x + i - 1), after = sign * load(x + i + 1);
            const Vec here = sign * load(x + i);
            return ((here > before) & (here >= after)) ? here : broadcast(NOTHING);
        });
    };
    return {highest_crest(1.0f), highest_crest(-1.0f)};
}

DEVICE void find_deflections(Wave& beat, const float* x, Span q_span, Span s_span) {
    const auto above = [&](int at) { return at != NONE && x[at] > 0.0f ? at : NONE; };
    const auto below = [&](int at) { return at != NONE && x[at] < 0.0f ? at : NONE; };
    const Extremes before = extremes_in(x, q_span), after = extremes_in(x, s_span);
    if (x[beat.peak] >= 0.0f) {
        beat.q = below(before.trough);
        beat.r = beat.peak;
        beat.s = below(after.trough);
    } else if (above(before.crest) != NONE) {
        beat.r = before.crest;
        beat.s = beat.peak;
    } else {
        beat.q = beat.peak;
        beat.r = above(after.crest);
    }
}

DEVICE Wave wave_peak(const float* x, Span span, bool inverted_waves) {
    const auto [crest, trough] = extremes_in(x, span);
    const bool inverted = inverted_waves && trough != NONE &&
                          (crest == NONE || x[crest] + x[trough] < x[span.first] + x[span.last]);
    Wave wave = wave_at(NONE, inverted ? trough : crest, NONE);
    wave.shape = inverted ? NEGATIVE : POSITIVE;
    return wave;
}

struct Beats {
    Wave* marks;
    int count, n_samples;

    DEVICE int border_before(int i) const {
        if (i == 0 || i == count) return i ? n_samples - 1 : 0;
        return marks[i - 1].peak + (marks[i].peak - marks[i - 1].peak) * T_SHARE_OF_RR / 100;
    }

    // The samples of a window around beat i, but for those that belong to its neighbours.
    DEVICE Span around(int i, Span window) const {
        return {vmax(marks[i].peak + window.first, border_before(i)),
                vmin(marks[i].peak + window.last, border_before(i + 1))};
    }
};

DEVICE int list_waves(Wave* waves, const float* x, Beats beats, Span window, bool inverted_waves) {
    Wave wave = wave_at(NONE, NONE, NONE);
    const auto has_wave = [&](int i) {
        wave = wave_peak(x, beats.around(i, window), inverted_waves);
        wave.confidence = beats.marks[i].confidence;
        return wave.peak != NONE;
    };
    return block::compact(beats.count, has_wave, [&](int place, int) { waves[place] = wave; });
}

// A block for each row.
KERNEL(delineate, Batch batch, int trend_samples, const float* taps, int n_taps, Detector detector,
       Windows windows, DetectorWork work, WaveLists lists) {
    const i64 row = block::index();
    const int window = batch.window_of(row), lead = batch.lead_of(row), n = batch.length(row);
    if (!batch.usable[row]) {
        for (int kind : block::each(KINDS)) lists.count(window, lead, kind) = 0;
        return;
    }
    const DetectorWork own = work.own();
    float* detrended = own.energy;  // free until the detector runs
    detrend(detrended, batch.samples(row), n, trend_samples);
    fir_row(own.filtered, detrended, n, taps, n_taps, n_taps / 2);

    const float* x = own.filtered;
    Wave* complexes = lists.list(window, lead, QRS);
    const Beats beats{complexes, find_beats(complexes, x, n, detector, own), n};
    for (int i : block::each(beats.count))
        find_deflections(complexes[i], x, beats.around(i, windows.q), beats.around(i, windows.s));
    const bool inverted = windows.inverted_waves;
    const int n_p = list_waves(lists.list(window, lead, P), x, beats, windows.p, inverted);
    const int n_t = list_waves(lists.list(window, lead, T), x, beats, windows.t, inverted);
    if (block::leader()) {
        lists.count(window, lead, P) = n_p;
        lists.count(window, lead, QRS) = beats.count;
        lists.count(window, lead, T) = n_t;
    }
}
