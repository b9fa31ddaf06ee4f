// Keeping to beats that the user gives: those and no others, with the waves found around them.
#pragma once

#include "postprocess/rows.h"

constexpr int FAR = 1 << 30;

struct Samples {
    const int* at;
    int count;
};

// The first index in [0, n) whose `place` is nearest to `sample`, or NONE.
template <class Place> DEVICE int nearest_to(int sample, int n, Place place) {
    int best = NONE;
    for (int i = 0, least = FAR; i < n; ++i)
        if (vabs(place(i) - sample) < least) best = i, least = vabs(place(i) - sample);
    return best;
}

// A given beat takes the nearest QRS that was found, unless that is nearer to another. Returns the
// peaks of those that none took, in `others`. `found` is scratch. A collective.
DEVICE Samples replace_complexes(const WaveLists& lists, i64 window, Samples given, int reach,
                                 Wave* found, int* others) {
    Wave* complexes = lists.list(window, lists.fused(), QRS);
    const int n_found = block::compact(
        lists.count(window, lists.fused(), QRS), [=](int i) { return complexes[i].peak != NONE; },
        [=](int place, int i) { found[place] = complexes[i]; });
    const auto nearest_given = [=](int i) {
        return nearest_to(found[i].peak, given.count, [=](int beat) { return given.at[beat]; });
    };
    const auto taken_by = [=](int beat) {
        const int i = nearest_to(given.at[beat], n_found, [=](int j) { return found[j].peak; });
        const bool is_near = i != NONE && vabs(found[i].peak - given.at[beat]) <= reach;
        return is_near && nearest_given(i) == beat ? i : NONE;
    };
    for (int beat : block::each(given.count)) {
        const int i = taken_by(beat);
        Wave qrs = i == NONE ? wave_at(NONE, NONE, NONE) : found[i];
        qrs.peak = given.at[beat];
        if (qrs.onset != NONE) qrs.onset = vmin(qrs.onset, qrs.peak);
        if (qrs.offset != NONE) qrs.offset = vmax(qrs.offset, qrs.peak);
        complexes[beat] = qrs;
    }
    if (block::leader()) lists.count(window, lists.fused(), QRS) = given.count;
    return {others,
            block::compact(
                n_found, [=](int i) { return !given.count || taken_by(nearest_given(i)) != i; },
                [=](int place, int i) { others[place] = found[i].peak; })};
}

// How far away the nearest beat is that a wave could belong to.
DEVICE int distance(int kind, int peak, Samples beats) {
    int least = FAR;
    for (int i = 0; i < beats.count; ++i) {
        const int ahead = beats.at[i] - peak;
        const int apart = kind == P ? ahead : kind == T ? -ahead : vabs(ahead);
        if (apart >= 0) least = vmin(least, apart);
    }
    return least;
}

DEVICE void drop_waves_of_others(const WaveLists& lists, i64 window, Samples given,
                                 Samples others) {
    for (int channel = 0; channel < lists.n_channels; ++channel)
        for (int kind = 0; kind < KINDS; ++kind) {
            Wave* waves = lists.list(window, channel, kind);
            for (int i : block::each(lists.count(window, channel, kind)))
                if (distance(kind, waves[i].peak, others) < distance(kind, waves[i].peak, given))
                    waves[i].peak = NONE;
        }
}
