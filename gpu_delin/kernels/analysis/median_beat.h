// The median of a window's dominant beats, and the medians of their boundaries.
#pragma once

#include "analysis/beat_shapes.h"
#include "postprocess/baseline.h"

constexpr int MAX_BEATS = 16;
constexpr int AT_ONSET = 0, AT_PEAK = 1, AT_OFFSET = 2, POINTS = 3;
constexpr float BEYOND = 3e38f;  // any sample or position

struct MedianDurations {
    int length, centre, clear_before, clear_after, half_wave, deflection, st_60, st_80, t_tolerance;
};

// Where a channel's waves lie, in samples from the beats' centre; NaN if it lacks one.
struct Points {
    float at[9];  // KINDS * POINTS

    DEVICE float& of(int kind, int point) { return at[kind * POINTS + point]; }
    DEVICE float of(int kind, int point) const { return at[kind * POINTS + point]; }
};

// Batcher's odd-even merge sort. Every index is a constant, so the values stay in registers.
template <int A, int B> DEVICE void put_pair_in_order(Vec (&v)[MAX_BEATS]) {
    const Vec lower = vmin(v[A], v[B]);
    v[B] = vmax(v[B], v[A]), v[A] = lower;
}

template <int FIRST, int STOP, int APART> DEVICE void order_pairs(Vec (&v)[MAX_BEATS]) {
    if constexpr (FIRST + APART < STOP) {
        put_pair_in_order<FIRST, FIRST + APART>(v);
        order_pairs<FIRST + 2 * APART, STOP, APART>(v);
    }
}

template <int FIRST, int N, int APART> DEVICE void merge_halves(Vec (&v)[MAX_BEATS]) {
    if constexpr (2 * APART < N) {
        merge_halves<FIRST, N, 2 * APART>(v);
        merge_halves<FIRST + APART, N, 2 * APART>(v);
        order_pairs<FIRST + APART, FIRST + N, APART>(v);
    } else {
        put_pair_in_order<FIRST, FIRST + APART>(v);
    }
}

template <int FIRST, int N> DEVICE void sort(Vec (&v)[MAX_BEATS]) {
    if constexpr (N > 1) {
        sort<FIRST, N / 2>(v);
        sort<FIRST + N / 2, N / 2>(v);
        merge_halves<FIRST, N, 1>(v);
    }
}

// The missing values of `v` are -BEYOND and BEYOND in turn, which leaves the median in the middle.
template <class Count> DEVICE Vec median_of_padded(Vec (&v)[MAX_BEATS], Count n_known) {
    sort<0, MAX_BEATS>(v);
    const Vec upper = v[MAX_BEATS / 2], lower = (n_known & 1) != 0 ? upper : v[MAX_BEATS / 2 - 1];
    return 0.5f * (lower + upper) + 0.0f;  // adding 0 turns -0 into 0
}

// Of value(0) .. value(n - 1), in each lane. It is NaN where over half of them are.
template <class Value> DEVICE Vec median_of_most(int n, Value value) {
    Vec v[MAX_BEATS], padding = broadcast(-BEYOND);
    IntVec n_known = {};
    UNROLL for (int k = 0; k < MAX_BEATS; ++k) {
        const Vec x = k < n ? value(k) : broadcast(not_a_number());
        v[k] = x == x ? x : padding, padding = x == x ? padding : -padding;
        n_known = x == x ? n_known + 1 : n_known;
    }
    const Vec median = median_of_padded(v, n_known);
    return 2 * n_known >= vmax(n, 1) ? median : broadcast(not_a_number());
}

DEVICE int evenly_chosen(int k, int n) { return k * n / vmin(n, MAX_BEATS); }

// Fills `points`, which has the leads' and then the fused ones. The scratch `table` has MAX_BEATS
// rows of `pitch`, each with room for as many Points and a Vec, and `places` a value for each beat.
DEVICE void median_points(Points* points, const WaveLists& lists, const Sequences& sequences,
                          i64 window, const BeatShape* shapes, const int* dominant, int n_dominant,
                          float* table, int pitch, int* places) {
    const int count = vmin(n_dominant, MAX_BEATS), n_values = lists.n_channels * KINDS * POINTS;
    for (int beat : block::each(sequences.beat_counts[window])) places[beat] = NONE;
    for (int i : block::each(count * pitch)) table[i] = not_a_number();
    block::sync();
    for (int k : block::each(count)) places[dominant[evenly_chosen(k, n_dominant)]] = k;
    block::sync();
    const int* ends = sequences.ends + window * lists.n_channels;
    for (int turn = 0; turn < lists.n_channels; ++turn) {
        const int channel = channel_in_turn(lists, turn);
        const OrderedWave* kept = sequences.of(lists, window, channel);
        const Wave* waves = lists.list(window, channel, 0);
        for (int i : block::each(turn ? ends[turn] - ends[turn - 1] : ends[0])) {
            const auto [mark, kind, beat] = kept[i];
            if (beat == NONE || places[beat] == NONE) continue;
            float* to = table + places[beat] * pitch + (channel * KINDS + kind) * POINTS;
            const int at[POINTS] = {waves[mark].onset, waves[mark].peak, waves[mark].offset};
            UNROLL for (int point = 0; point < POINTS; ++point)
                if (at[point] != NONE) to[point] = float(at[point]) - shapes[beat].centre;
        }
    }
    block::sync();
    for (int i : block::steps(n_values, LANES))
        store_within(reinterpret_cast<float*>(points), n_values, i,
                     median_of_most(count, [=](int k) { return load(table + k * pitch + i); }));
    block::sync();
}

// The beats that make one lead's median.
struct ChosenBeats {
    int count;
    int starts[16];  // MAX_BEATS: the sample that falls on the median beat's first
    Baseline baselines[16];
};

DEVICE void choose_beats(ChosenBeats& chosen, const BeatShape* shapes, const int* dominant,
                         int n_dominant, const Baseline* baselines, Gaps gaps,
                         const MedianDurations& durations) {
    const auto centre = [=](int i) { return int(shapes[dominant[i]].centre + 0.5f); };
    const auto is_clear = [&](int i) {
        return !gaps.touch(centre(i) - durations.clear_before, centre(i) + durations.clear_after);
    };
    int n_clear = 0, k = 0;
    for (int i = 0; i < n_dominant; ++i) n_clear += is_clear(i);
    chosen.count = vmin(n_clear, MAX_BEATS);
    for (int i = 0, passed = 0; k < chosen.count; ++i) {
        if (!is_clear(i) || passed++ * chosen.count + chosen.count <= k * n_clear) continue;
        chosen.starts[k] = centre(i) - durations.centre;
        chosen.baselines[k++] = baselines[dominant[i]];
    }
}

// The median beat from its sample `i` on. `x` is the lead, of `n` samples.
DEVICE Vec median_from(int i, const ChosenBeats& chosen, const float* x, int n) {
    const int count = chosen.count;
    if (!count) return broadcast(not_a_number());
    Vec v[MAX_BEATS];
    UNROLL for (int k = 0; k < MAX_BEATS; ++k) {
        v[k] = broadcast((k - count) % 2 ? BEYOND : -BEYOND);
        if (k >= count) continue;
        const int at = chosen.starts[k] + i;
        const Vec lag = to_float(lane_numbers() + (at - chosen.baselines[k].knot));
        v[k] = load_padded(x, n, at, x[0], x[n - 1]) - chosen.baselines[k].at(lag);
    }
    return median_of_padded(v, count);
}
