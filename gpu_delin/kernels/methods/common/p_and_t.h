// Finding T and P waves between known beats.
#pragma once

#include "methods/common/beat_table.h"
#include "methods/common/modulus_maxima.h"

struct Search {
    int kind, guard, farthest;
    float rr_share, peak_rr_share, biphasic_share, biphasic_rr_share, onset_share, offset_share;
};

struct Steadiness {
    int tolerance;
    float share;
};

struct Zone {
    int first, last, latest_peak, rr;
};

// Where beat k may have its wave. P needs the fused T waves.
DEVICE Zone zone_of(const Search& search, const BeatTable& table, const Batch& batch, i64 window,
                    int k) {
    const Wave* beats = table.fused(window, QRS);
    const int before = k ? beats[k].peak - beats[k - 1].peak : 0;
    const int after = k + 1 < table.n_beats[window] ? beats[k + 1].peak - beats[k].peak : 0;
    const int own = search.kind == T ? after : before, other = before + after - own;
    const int rr = own ? own : other ? other : batch.rate_hz;
    const int reach = vmin(int(search.rr_share * float(rr)), search.farthest);
    if (search.kind == T) {
        const int end = after ? beats[k + 1].onset : batch.lengths[window] - 1;
        const int latest_peak = beats[k].offset + int(search.peak_rr_share * float(rr));
        return {beats[k].offset + search.guard, vmin(beats[k].offset + reach, end), latest_peak,
                rr};
    }
    const Wave* t_waves = table.fused(window, T);
    const int start = k ? (exists(t_waves[k - 1]) ? t_waves : beats)[k - 1].offset : 0;
    return {vmax(beats[k].onset - reach, start), beats[k].onset - search.guard, beats[k].onset,
            rr};
}

// On the host, asks for all beats' zones in a row at once, so that the waits for them overlap.
DEVICE void prefetch_zones(const float* row, const Search& search, const BeatTable& table,
                           const Batch& batch, i64 window) {
    for (int k = 0; !ON_GPU && k < table.n_beats[window]; ++k) {
        const Zone zone = zone_of(search, table, batch, window, k);
        prefetch(row + zone.first, zone.last - zone.first);
    }
}

// The wave around the zone's strongest crossing, if that exceeds the threshold.
DEVICE Wave find_slow_wave(const float* slope, Zone zone, const Search& search, float threshold) {
    Lobe in_front;
    const Crossing main =
        strongest_crossing(slope, zone.first, zone.last, zone.latest_peak, in_front);
    if (!main.exists() || main.amplitude() <= threshold) return no_wave();

    const float farthest = search.biphasic_rr_share * float(zone.rr);
    const auto is_near = [&](int at) { return float(vabs(at - main.at())) < farthest; };
    const auto is_strong = [&](const Crossing& other) {
        return other.amplitude() > search.biphasic_share * main.amplitude();
    };
    Crossing first = main, last = main;
    if (in_front.start != NONE && is_near(main.left.start) && is_strong({in_front, main.left})) {
        first = {in_front, main.left};
    } else if (main.right.stop <= zone.last && is_near(main.right.stop)) {
        const Crossing next = {main.right, lobe_from(slope, main.right.stop, zone.last)};
        if (is_strong(next)) last = next;
    }

    const int onset = fade(slope, first.left.top(slope), zone.first, LEFT, search.onset_share);
    const int offset = fade(slope, last.right.top(slope), zone.last, RIGHT, search.offset_share);
    Wave wave = weighted_wave(onset, main.at(), offset, main.amplitude());
    const bool upward = slope[first.at()] > 0.0f;
    if (first.at() == last.at()) wave.shape = upward ? POSITIVE : NEGATIVE;
    else wave.shape = upward ? POSITIVE_NEGATIVE : NEGATIVE_POSITIVE;
    return wave;
}

// Drops each fused P wave that too few of the beats around have at the same distance. Starts and
// ends with a barrier.
DEVICE void drop_unsteady(const BeatTable& table, i64 window, Steadiness rule) {
    constexpr int NEIGHBOURS = 4;
    const int n_beats = table.n_beats[window];
    const Wave* beats = table.fused(window, QRS);
    Wave* waves = table.fused(window, P);
    const auto twice_distance = [&](int k) {
        return 2 * beats[k].onset - waves[k].onset - waves[k].offset;
    };
    const auto verdict = [&](int k) -> int& { return *table.column(window, P, k).room; };
    block::sync();
    for (int k : block::each(n_beats)) {
        const int first = vmax(k - NEIGHBOURS, 0), last = vmin(k + NEIGHBOURS, n_beats - 1);
        int alike = 0;
        for (int j = first; j <= last; ++j)
            alike += exists(waves[j]) &&
                     vabs(twice_distance(j) - twice_distance(k)) <= 2 * rule.tolerance;
        verdict(k) = float(alike - 1) < rule.share * float(last - first);
    }
    block::sync();
    for (int k : block::each(n_beats))
        if (verdict(k)) waves[k] = no_wave();
    block::sync();
}
