// The measurement matrix: amplitudes, durations and areas in each lead's median beat.
#pragma once

#include "analysis/median_beat.h"

constexpr int NAMED_DEFLECTIONS = 5, TIMED_DEFLECTIONS = 3, R_WAVE = 1, R_PRIME = 3;
constexpr float SMALLEST_MEASURED = 0.02f, FLOOR = 0.25f, SMALLEST_PHASE = 0.2f;

struct Measures {
    float q, r, s, r_prime, s_prime, q_duration, r_duration, s_duration;
    float r_peak_time, st_j, st_60, st_80, qrs_area;
    float p_positive, p_negative, p_area, t_positive, t_negative, t_area, p_terminal_duration;

    DEVICE float& operator[](int field) { return reinterpret_cast<float*>(this)[field]; }
};

// A wave's first and last sample in the median beat.
struct WaveSpan {
    int first, last;
};

DEVICE WaveSpan wave_span(const Points& points, int kind, const MedianDurations& durations) {
    const float onset = points.of(kind, AT_ONSET), offset = points.of(kind, AT_OFFSET);
    const float peak = points.of(kind, AT_PEAK), half = durations.half_wave;
    if (is_nan(peak)) return {0, -1};
    const auto index = [&](float lag) {
        return int(clamp(lag + float(durations.centre) + 0.5f, 0.0f, float(durations.length - 1)));
    };
    return {index(is_nan(onset) ? peak - half : onset),
            index(is_nan(offset) ? peak + half : offset)};
}

template <class Level> DEVICE float area(int n, Level level) {
    float sum = level(0);
    for (int i = 1; i < n; ++i) sum += level(i);
    return sum;
}

// After how many of its `n` samples a wave that starts above `floor` falls to it, or ends.
template <class Level> DEVICE float reach(int n, float floor, Level level) {
    for (int i = 1; i < n; ++i)
        if (level(i) <= floor)
            return float(i - 1) + (level(i - 1) - floor) / (level(i - 1) - level(i));
    return float(n - 1);
}

// The first highest and the first lowest of `n` levels.
struct Extrema {
    float high, low;
    int high_at = 0, low_at = 0;

    template <class Level> DEVICE Extrema(int n, Level level) : high(level(0)), low(high) {
        for (int i = 1; i < n; ++i) {
            const float x = level(i);
            high_at = x > high ? i : high_at, low_at = x < low ? i : low_at;
            high = vmax(high, x), low = vmin(low, x);
        }
    }

    DEVICE float smallest_phase() const { return SMALLEST_PHASE * vmax(high, -low); }
    DEVICE float positive() const { return high > smallest_phase() ? high : not_a_number(); }
    DEVICE float negative() const { return -low > smallest_phase() ? low : not_a_number(); }
};

// A deflection must have the smallest height, and the area of that over `shortest` samples.
DEVICE void measure_qrs(Measures& lead, const float* x, int n, int shortest) {
    const auto level = [=](int i) { return x[i]; };
    const Extrema extrema(n, level);
    const float smallest = SMALLEST_MEASURED * (extrema.high - extrema.low);
    lead.qrs_area = area(n, level);
    int name = NONE;
    const auto add = [&](int at) {
        if (at <= 0 || at == n - 1) return;  // it belongs to the PR or the ST segment
        name = name == NONE ? x[at] > 0.0f : name + 1;
        if (name >= NAMED_DEFLECTIONS) return;
        lead[name] = x[at];
        const float side = x[at] > 0.0f ? 1.0f : -1.0f, floor = FLOOR * smallest;
        if (name < TIMED_DEFLECTIONS)
            lead[NAMED_DEFLECTIONS + name] =
                reach(at + 1, floor, [=](int i) { return side * x[at - i]; }) +
                reach(n - at, floor, [=](int i) { return side * x[at + i]; });
        if (name == R_WAVE || (name == R_PRIME && x[at] > lead.r)) lead.r_peak_time = at;
    };
    int peak = NONE;
    for (int i = 0; i < n;) {
        int top = i;
        float size = 0.0f;
        for (const bool is_up = x[i] > 0.0f; i < n && (x[i] > 0.0f) == is_up; ++i) {
            top = vabs(x[i]) > vabs(x[top]) ? i : top;
            size += vabs(x[i]);
        }
        if (!(vabs(x[top]) > smallest && size > smallest * float(shortest))) continue;
        if (peak != NONE && (x[top] > 0.0f) != (x[peak] > 0.0f)) add(peak), peak = top;
        else if (peak == NONE || vabs(x[top]) > vabs(x[peak])) peak = top;
    }
    add(peak);
}

// Over the line between the wave's ends, since the PR segment lies below the TP.
DEVICE void measure_p(Measures& lead, const float* x, int n) {
    const float slope = (x[n - 1] - x[0]) / float(n - 1);
    const auto bulge = [=](int i) { return x[i] - (x[0] + slope * float(i)); };
    const Extrema extrema(n, bulge);
    const int trough = extrema.low_at;
    lead.p_positive = extrema.positive(), lead.p_negative = extrema.negative();
    lead.p_area = area(n, bulge);
    lead.p_terminal_duration = 0.0f;
    if (lead.p_negative < 0.0f && (is_nan(lead.p_positive) || trough > extrema.high_at))
        lead.p_terminal_duration =
            reach(trough + 1, 0.0f, [=](int i) { return -bulge(trough - i); }) +
            float(n - 1 - trough);
}

// `x` is a lead's median beat, or null if it has none, and `points` are the global ones.
DEVICE void measure_lead(Measures& lead, const float* x, const Points& points,
                         const MedianDurations& durations) {
    for (int i = 0; i < int(sizeof lead / sizeof(float)); ++i) lead[i] = not_a_number();
    const WaveSpan p = wave_span(points, P, durations), qrs = wave_span(points, QRS, durations);
    const WaveSpan t = wave_span(points, T, durations);
    if (!x || qrs.first >= qrs.last) return;
    measure_qrs(lead, x + qrs.first, qrs.last - qrs.first + 1, durations.deflection);
    if (is_nan(points.of(QRS, AT_ONSET)) || is_nan(points.of(QRS, AT_OFFSET))) {
        lead.r_peak_time = not_a_number();
    } else {
        const auto after_j = [&](int lag) { return x[vmin(qrs.last + lag, durations.length - 1)]; };
        lead.st_j = after_j(0), lead.st_60 = after_j(durations.st_60);
        lead.st_80 = after_j(durations.st_80);
    }
    if (p.first < p.last) measure_p(lead, x + p.first, p.last - p.first + 1);
    if (qrs.last < t.last && t.first < t.last) {
        const Extrema extrema(t.last - t.first + 1, [=](int i) { return x[t.first + i]; });
        lead.t_positive = extrema.positive(), lead.t_negative = extrema.negative();
        lead.t_area = area(t.last - qrs.last, [=](int i) { return x[qrs.last + 1 + i]; });
    }
}

// Where the T waves of all leads together are largest, from the beats' centre. A collective.
DEVICE float common_t_peak(const float* medians, const ChosenBeats* chosen, int n_leads,
                           const Points& points, const MedianDurations& durations) {
    const WaveSpan t = wave_span(points, T, durations);
    const float own_peak = points.of(T, AT_PEAK);
    float best = -1.0f;
    int best_at = 0;
    for (int first : block::steps(t.last - t.first + 1, LANES)) {
        const int i = t.first + first;
        Vec sum = broadcast(-1.0f);
        for (int lead = 0; lead < n_leads; ++lead) {
            if (!chosen[lead].count) continue;
            const float* x = medians + lead * durations.length;
            sum = vmax(sum, Vec{}) + vabs(load_padded(x, t.last + 1, i, 0.0f, 0.0f));
        }
        for (int k = 0; k < LANES; ++k)
            if (lane(sum, k) > best) best = lane(sum, k), best_at = i + k;
    }
    const float largest = block::max(best);
    const int at = block::min(best == largest ? best_at : durations.length);
    return largest < 0.0f ? own_peak : float(at - durations.centre);
}
