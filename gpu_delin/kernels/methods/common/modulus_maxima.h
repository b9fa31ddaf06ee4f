// Reading waves off a transform that is a smoothed slope.
#pragma once

#include "types.h"
#include "portable/search.h"
#include "portable/transpose.h"

DEVICE Vec slopes_at(const float* slope, int i) { return load(slope + i); }

struct Lobe {
    int start, stop;
    float height;

    DEVICE int top(const float* slope) const {
        return seek(start, stop, RIGHT,
                    [&](int i) { return vabs(load(slope + i)) == height; });
    }
};

struct Crossing {
    Lobe left, right;

    DEVICE int at() const { return right.start; }
    DEVICE bool exists() const { return right.start != NONE; }
    DEVICE float amplitude() const { return left.height + right.height; }
};

DEVICE Lobe no_lobe() { return {NONE, NONE, 0.0f}; }

// Below, a `Slope` is anything that `slopes_at` takes.

// Holds where the coefficient has another sign than the one before it.
template <class Slope> DEVICE auto crosses(Slope slope, int i) {
    return (slopes_at(slope, i - 1) > 0.0f) != (slopes_at(slope, i) > 0.0f);
}

// The lobe that begins at `start`, cut off after `last`.
template <class Slope> DEVICE Lobe lobe_from(Slope slope, int start, int last) {
    const bool falls = lane(slopes_at(slope, start), 0) > 0.0f;
    Vec top = broadcast(0.0f);
    for (int i = start;; i += LANES) {
        const Vec here = slopes_at(slope, i);
        const u32 others = lane_bits(here > 0.0f) ^ (falls ? ~0u : 0);
        const int count = vmin(lowest_bit(others | 1u << LANES), last + 1 - i);
        top = lane_numbers() < count ? vmax(top, vabs(here)) : top;
        if (count < LANES || i + count > last) return {start, i + count, lane_max(top)};
    }
}

// Calls visit(crossing) for the coefficients `first` to `last`, which cut the lobes off.
template <class Slope, class Visit>
DEVICE void each_crossing(Slope slope, int first, int last, Visit visit) {
    if (last <= first) return;
    for (Lobe left = lobe_from(slope, first, last); left.stop <= last;) {
        const Lobe right = lobe_from(slope, left.stop, last);
        visit(Crossing{left, right});
        left = right;
    }
}

// Only crossings up to `latest` count. Also gives the lobe in front of the two, if there is one.
DEVICE Crossing strongest_crossing(const float* slope, int first, int last, int latest,
                                   Lobe& in_front) {
    Crossing best = {no_lobe(), no_lobe()};
    Lobe previous = in_front = no_lobe();
    each_crossing(slope, first, last, [&](const Crossing& crossing) {
        if (crossing.at() <= latest && crossing.amplitude() > best.amplitude())
            best = crossing, in_front = previous;
        previous = crossing.left;
    });
    return best;
}

// Walks from a lobe's top until it has sunk to `share` of its height, or grows again.
DEVICE int fade(const float* slope, int top, int limit, int side, float share) {
    const float sign = slope[top] > 0.0f ? 1.0f : -1.0f, threshold = share * vabs(slope[top]);
    return seek(top + side, limit, side, [&](int i) {
        const Vec here = sign * load(slope + i);
        return (here <= threshold) | (sign * load(slope + i + side) > here);
    });
}

// All lobes of a row, in scratch of a row's stride each. Crossing j lies in front of lobe j.
// The methods of this struct are collectives, but for `amplitude` and `crossing`.
struct RowLobes {
    int* starts;
    float* heights;
    int* chosen;

    DEVICE RowLobes mine(int stride) const {
        const i64 first = block::slot() * stride;
        return {starts + first, heights + first, chosen + first};
    }

    DEVICE float amplitude(int j) const { return heights[j - 1] + heights[j]; }

    DEVICE Crossing crossing(int j) const {
        return {{starts[j - 1], starts[j], heights[j - 1]}, {starts[j], starts[j + 1], heights[j]}};
    }

    // Fills `starts` and `heights`, and returns how many lobes there are.
    DEVICE int list(const float* slope, int n) const {
        const int count = list_starts(slope, n);
        for (int first : block::steps(count, LANES)) {
            Vec tops[LANES];
            for (int k = 0; k < LANES; ++k) {
                const int j = vmin(first + k, count - 1);
                tops[k] = largest_by_lane(starts[j], starts[j + 1], 0.0f,
                                          [=](int i) { return vabs(load(slope + i)); });
            }
            store(heights + first, max_of_each(tops));
        }
        block::sync();
        return count;
    }

    // Of the crossings that `counts(j)` accepts, puts into `chosen` those that no stronger one
    // follows within `refractory` samples. Returns how many they are.
    template <class Counts>
    DEVICE int choose_dominant(int n_lobes, int refractory, Counts counts) const {
        const int n_strong = block::compact(
            n_lobes - 1, [&](int i) { return counts(i + 1); },
            [&](int place, int i) { chosen[place] = i + 1; });
        int n_chosen = 0;
        if (block::leader())
            for (int k = 0, held = 0; k < n_strong; ++k) {
                const int j = chosen[k];
                const bool is_new = !n_chosen || starts[j] > starts[held] + refractory;
                held = is_new || amplitude(j) > amplitude(held) ? j : held;
                n_chosen += is_new;
                chosen[n_chosen - 1] = held;
            }
        return block::max(n_chosen);
    }

    // A thread takes 32 coefficients, as the bits of a word. The list ends with n.
    DEVICE int list_starts(const float* slope, int n) const {
        int count = 1;
        for (int round = 0; round < n; round += 32 * block::size()) {
            const int first = round + 32 * block::rank();
            const u32 changes = first < n ? sign_changes(slope, first, vmin(32, n - first)) : 0;
            int total;
            list_bits(starts + count + block::sum_before(count_bits(changes), total), first,
                      changes);
            count += total;
        }
        if (block::leader()) starts[0] = 0, starts[count] = n;
        block::sync();
        return count;
    }

    static DEVICE u32 sign_changes(const float* slope, int first, int count) {
        u32 falling = 0;
        for (int k = 0; k < count; k += LANES)
            falling |= lane_bits(load(slope + first + k) > 0.0f) << k;
        const u32 before = falling << 1 | u32(slope[vmax(first - 1, 0)] > 0.0f);
        return (falling ^ before) & (~0u >> (32 - count));
    }
};
