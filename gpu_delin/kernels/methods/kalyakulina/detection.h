// Which crossings of one lead are QRS complexes.
#pragma once

#include "methods/common/modulus_maxima.h"

constexpr int REMEMBERED = 4;

struct Detection {
    int refractory, swing_reach, training, longest_rr;
    float share, lowest_threshold, largest_swing;
};

struct Candidate {
    int at, is_beat;
    float swing;
};

// Some of the candidates, in the order in which the threshold meets them.
struct Pass {
    Candidate* candidates;
    int first, side, count, origin, length;

    DEVICE Candidate& operator[](int k) const { return candidates[first + side * k]; }
    DEVICE int time(int k) const { return side * ((*this)[k].at - origin); }
};

struct Swings {
    float of[REMEMBERED];

    DEVICE float mean() const { return (of[0] + of[1] + of[2] + of[3]) / float(REMEMBERED); }
    DEVICE Swings with(float latest) const { return {{of[1], of[2], of[3], latest}}; }
};

DEVICE float swing_around(const float* slope, int n, int at, const Detection& rule) {
    const int start = vmax(at - rule.swing_reach, 0),
              stop = vmin(at + rule.swing_reach + 1, n);
    const float high = largest(start, stop, 0.0f, [&](int i) { return load(slope + i); });
    const float low = -largest(start, stop, 0.0f, [&](int i) { return -load(slope + i); });
    return vmin(high - low, rule.largest_swing);
}

// Swings to start from: the largest in the training window that opens at `start` with candidate k.
DEVICE Swings train(const Pass& pass, int k, int start, const Detection& rule) {
    float ranked[REMEMBERED] = {};
    for (; k < pass.count && pass.time(k) < start + rule.training; ++k) {
        float carried = pass[k].swing;
        UNROLL for (int place = 0; place < REMEMBERED; ++place) {
            const float here = ranked[place];
            ranked[place] = vmax(here, carried);
            carried = vmin(here, carried);
        }
    }
    const int certain = clamp((pass.length - start) / rule.longest_rr, 1, REMEMBERED);
    Swings swings;
    UNROLL for (int place = 0; place < REMEMBERED; ++place)
        swings.of[place] = vmax(place < certain ? ranked[place] : ranked[0], ranked[0] / 2.0f);
    return swings;
}

// Flags the candidates above a threshold that follows the last beats' swings. After a silence
// longer than any RR interval it trains anew, and goes over that stretch again.
DEVICE void follow(const Pass& pass, Swings recent, const Detection& rule) {
    for (int k = 0, silent_from = 0, silent_since = 0; k < pass.count;) {
        const int time = pass.time(k);
        if (time - silent_since > rule.longest_rr) {
            const int again = silent_from;
            recent = train(pass, again, pass.time(again), rule);
            silent_from = k, silent_since = time, k = again;
            continue;
        }
        Candidate& candidate = pass[k++];
        if (candidate.swing > rule.share * recent.mean()) {
            candidate.is_beat = true;
            recent = recent.with(candidate.swing);
            silent_from = vmax(silent_from, k), silent_since = vmax(silent_since, time);
        }
    }
}

// Fills `candidates`, one for each of `lobes.chosen`, and returns how many there are. A collective.
DEVICE int detect(Candidate* candidates, const RowLobes& lobes, const float* slope, int n,
                  const Detection& rule) {
    const int count = lobes.choose_dominant(lobes.list(slope, n), rule.refractory, [&](int j) {
        return lobes.amplitude(j) > rule.lowest_threshold;
    });
    for (int k : block::each(count)) {
        const int at = lobes.starts[lobes.chosen[k]];
        candidates[k] = {at, false, swing_around(slope, n, at, rule)};
    }
    block::sync();
    if (block::leader()) {
        const int turn = vmin(rule.training, n);
        const int n_early = bisect(count, [&](int k) { return candidates[k].at >= turn; });
        const Pass forwards = {candidates, n_early, RIGHT, count - n_early, turn, n - turn};
        const Pass backwards = {candidates, n_early - 1, LEFT, n_early, turn - 1, turn};
        const Swings trained = train(backwards, 0, 0, rule);
        follow(forwards, trained, rule);
        follow(backwards, trained, rule);
    }
    block::sync();
    return count;
}
