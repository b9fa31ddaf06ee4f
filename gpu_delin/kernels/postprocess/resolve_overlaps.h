// Makes one channel's waves a sequence without overlaps, on one thread.
#pragma once

#include "postprocess/rows.h"

// A wave that is kept. `mark` counts from the start of its channel's first list.
struct OrderedWave {
    int mark, kind, beat;
};

// A QRS of the fused channel.
struct Beat {
    int mark, peak, has_p;
};

// What `order_waves` leaves for the kernels after it.
struct Sequences {
    OrderedWave* kept;  // (windows, channels, KINDS * capacity)
    Beat* beats;        // (windows, capacity)
    int* beat_counts;   // (windows)
    int* ends;          // (windows, channels): where a channel's rows end, with the fused one first
    int* row_counts;    // (windows): rows of every kind

    DEVICE OrderedWave* of(const WaveLists& lists, i64 window, int channel) const {
        return kept + lists.index(window, channel, 0) * lists.capacity;
    }
};

// The numbers of each window's dominant beats.
struct Dominants {
    int* beats;   // (windows, capacity)
    int* counts;  // (windows)
};

// Rows begin with the fused channel's, though its lists come last.
DEVICE int channel_in_turn(const WaveLists& lists, int turn) {
    return turn ? turn - 1 : lists.fused();
}

// A window's beats, in order.
struct Beats {
    Beat* list;
    int count = 0;
    int next = 0;  // the last answer of `from`: the following one is rarely more than a step away

    DEVICE const Beat& operator[](int beat) const { return list[beat]; }

    // The first beat that peaks at `sample` or later, or `count`.
    DEVICE int from(int sample) {
        while (next < count && list[next].peak < sample) ++next;
        while (next > 0 && list[next - 1].peak >= sample) --next;
        return next;
    }

    DEVICE int nearest(int sample, int tolerance) {
        from(sample);
        const int before = next > 0 ? sample - list[next - 1].peak : tolerance + 1;
        const int after = next < count ? list[next].peak - sample : tolerance + 1;
        return vmin(before, after) > tolerance ? NONE : before <= after ? next - 1 : next;
    }
};

// Takes a channel's placed marks from its three lists in the order of their peaks.
struct Merger {
    const Wave* marks;
    const int* counts;
    int capacity;
    int at[KINDS] = {};

    DEVICE bool take(OrderedWave& next) {
        int peak = 0;
        next = {NONE, NONE, NONE};
        UNROLL for (int turn = 0; turn < KINDS; ++turn) {
            const int kind = (QRS + turn) % KINDS;
            const Wave* list = marks + kind * capacity;
            while (at[kind] < counts[kind] && list[at[kind]].peak == NONE) ++at[kind];
            if (at[kind] == counts[kind] || (next.mark != NONE && list[at[kind]].peak >= peak))
                continue;
            peak = list[at[kind]].peak;
            next = {kind * capacity + at[kind], kind, NONE};
        }
        UNROLL for (int kind = 0; kind < KINDS; ++kind) at[kind] += kind == next.kind;
        return next.mark != NONE;
    }
};

DEVICE int keep_waves(OrderedWave* kept, Merger merger, Beats& beats, const Durations& durations,
                      bool fused) {
    const Wave* marks = merger.marks;
    int n = 0, last_beat_with_t = NONE;
    OrderedWave last_qrs = {NONE, QRS, NONE};
    for (OrderedWave wave; merger.take(wave);) {
        const int peak = marks[wave.mark].peak;
        if (wave.kind == QRS) {
            wave.beat = fused ? beats.count : beats.nearest(peak, durations.same_beat);
            const bool repeated = last_qrs.mark != NONE &&
                                  (peak <= marks[last_qrs.mark].peak || wave.beat == last_qrs.beat);
            if (wave.beat == NONE || repeated) continue;
            while (n && kept[n - 1].kind != QRS &&
                   marks[kept[n - 1].mark].peak >= first_sample(marks[wave.mark]))
                --n;
            if (fused) beats.list[beats.count++] = {wave.mark, peak, false};
            last_qrs = wave;
        } else if ((n && peak <= marks[kept[n - 1].mark].peak) ||
                   (last_qrs.mark != NONE && peak <= last_sample(marks[last_qrs.mark]))) {
            continue;
        } else if (wave.kind == T) {
            wave.beat = beats.from(peak) - 1;
            if (wave.beat <= last_beat_with_t ||
                peak - beats[wave.beat].peak > durations.longest_rt)
                continue;
            last_beat_with_t = wave.beat;
        }
        kept[n++] = wave;
    }
    return n;
}

DEVICE void give_p_waves_their_beats(OrderedWave* kept, int n, const Wave* marks, Beats& beats,
                                     const Durations& durations, bool fused) {
    for (int i = n - 1, taken = beats.count; i >= 0; --i) {
        if (kept[i].kind != P) continue;
        const int peak = marks[kept[i].mark].peak, beat = beats.from(peak);
        if (beat >= taken || beats[beat].peak - peak > durations.longest_pr) continue;
        kept[i].beat = taken = beat;
        if (fused) beats.list[beat].has_p = true;
    }
}

DEVICE void part(Wave& earlier, bool earlier_is_qrs, Wave& later, bool later_is_qrs) {
    const int end = last_sample(earlier), start = first_sample(later);
    if (end < start) return;
    const int wanted = earlier_is_qrs == later_is_qrs ? (end + start) / 2
                       : earlier_is_qrs               ? end
                                                      : start - 1;
    const int cut = clamp(wanted, earlier.peak, later.peak - 1);
    if (earlier.offset != NONE) earlier.offset = vmin(end, cut);
    if (later.onset != NONE) later.onset = vmax(start, cut + 1);
}

// Returns how many waves are kept. The fused channel goes first and fills `beats`.
DEVICE int put_in_order(OrderedWave* kept, Wave* marks, const int* counts, int capacity,
                        Beats& beats, const Durations& durations, bool fused) {
    const int n = keep_waves(kept, {marks, counts, capacity}, beats, durations, fused);
    give_p_waves_their_beats(kept, n, marks, beats, durations, fused);
    for (int i = 1; i < n; ++i)
        part(marks[kept[i - 1].mark], kept[i - 1].kind == QRS, marks[kept[i].mark],
             kept[i].kind == QRS);
    return n;
}
