// The finest level of the transform.
#pragma once

#include "methods/common/modulus_maxima.h"

constexpr u8 NOTCH = 1, SECOND_PEAK = 2;

// One lead. Its slope is cheaper to compute than to store.
struct Fine {
    const float* signal;
    int n;

    DEVICE float operator[](int i) const { return signal[i] - signal[vmin(i + 1, n - 1)]; }

    friend DEVICE Vec slopes_at(Fine fine, int i) {
        const Vec difference = load(fine.signal + i) - load(fine.signal + i + 1);
        return lane_numbers() < fine.n - 1 - i ? difference : broadcast(0.0f);
    }

    DEVICE bool falls(int i) const { return (*this)[i] > 0.0f; }
    DEVICE bool turns(int i) const { return falls(i - 1) != falls(i); }

    // A crossing, or a least slope.
    DEVICE bool is_knee(int i) const {
        if (i <= 0 || i >= n - 1) return false;
        const float here = vabs((*this)[i]);
        return turns(i) |
               ((vabs((*this)[i - 1]) > here) & (here <= vabs((*this)[i + 1])));
    }

    // The highest maximum, or the lowest minimum, near `at` in [first, last]; without one, `at`.
    DEVICE int peak_near(int at, int reach, int first, int last, bool upward) const {
        constexpr float NOTHING = -1e30f;
        const float sign = upward ? 1.0f : -1.0f;
        const auto heights = [&](int i) {
            const auto falling = slopes_at(*this, i) > 0.0f, fell = slopes_at(*this, i - 1) > 0.0f;
            return (upward ? falling & !fell : fell & !falling) ? sign * load(signal + i)
                                                                : broadcast(NOTHING);
        };
        const int start = vmax(vmax(at - reach, first), 1),
                  stop = vmin(at + reach, last) + 1;
        return place_of_largest(start, stop, NOTHING, at, heights);
    }

    // The knee in [first, last] that is nearest to `at`, the earlier of two; without one, `at`.
    DEVICE int knee_near(int at, int reach, int first, int last) const {
        const auto fits = [&](int i) { return first <= i && i <= last && is_knee(i); };
        for (int distance = 0; distance <= reach; ++distance) {
            if (fits(at - distance)) return at - distance;
            if (fits(at + distance)) return at + distance;
        }
        return at;
    }

    // Where a Q wave begins (LEFT) or an S wave ends (RIGHT).
    DEVICE int foot(int deflection, int side, int reach, int otherwise) const {
        const int first = side == LEFT ? vmax(deflection - reach, 0) : deflection;
        const int last = side == LEFT ? deflection - 1 : vmin(deflection + reach, n - 1);
        int found = NONE;
        float steepest = -1.0f;
        each_crossing(*this, first, last, [&](const Crossing& crossing) {
            const float inner = (side == LEFT ? crossing.right : crossing.left).height;
            found = inner > steepest ? crossing.at() : found;
            steepest = vmax(steepest, inner);
        });
        if (found != NONE) return found;
        for (int i = deflection + side; first <= i && i <= last; i += side)
            if (is_knee(i)) return i;
        return otherwise;
    }

    // Calls visit(place, kind) for each further extremum of a wave.
    template <class Visit>
    DEVICE void each_point(const Wave& wave, float least_height, Visit visit) const {
        const auto stands_out = [&](int a, int b) {
            return vabs(signal[a] - signal[b]) > least_height;
        };
        int before = NONE, turn = wave.onset;
        for (int after = wave.onset + 1; after <= wave.offset; ++after) {
            if (after < wave.offset && !turns(after)) continue;
            if (before != NONE && turn != wave.peak && stands_out(before, turn) &&
                stands_out(turn, after))
                visit(turn, NOTCH);
            before = turn, turn = after;
        }
        if (wave.shape < POSITIVE_NEGATIVE) return;
        const int second = peak_near(wave.peak, wave.offset - wave.onset, wave.onset + 1,
                                     wave.offset - 1, !falls(wave.peak));
        if (second != wave.peak) visit(second, SECOND_PEAK);
    }
};
