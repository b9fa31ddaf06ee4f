// Naming the shapes of waves, one in each lane.
#pragma once

#include "portable/lanes.h"
#include "postprocess/rows.h"

constexpr float SMALLEST_DEFLECTION = 0.05f, CAPITAL_DEFLECTION = 0.5f, SECOND_PHASE = 0.4f;
constexpr int MAX_DEFLECTIONS = 5;

// Every `step`th sample of each wave, over its baseline. A wave that is shorter than the longest
// repeats its last level, which changes no extremum.
struct Levels {
    const float* samples;
    IntVec first, last;  // the first is an index into `samples`; the last counts levels from 0
    int step;
    Vec baseline;

    DEVICE int longest() const { return lane_max(last) + 1; }
    DEVICE IntVec place(int i) const { return vmin(splat(i), last); }

    DEVICE Vec operator[](int i) const {
        return gather(samples, first + vmin(splat(i * step), last * step)) - baseline;
    }
};

// Unused places have the level 0. Every index is a constant, so all stay in registers.
struct Deflections {
    IntVec at[MAX_DEFLECTIONS] = {};
    Vec level[MAX_DEFLECTIONS] = {};
    IntVec count = {};

    template <class Mask> DEVICE void add(Mask wanted, IntVec new_at, Vec new_level) {
        const IntVec place = wanted ? count : splat(NONE);
        UNROLL for (int i = 0; i < MAX_DEFLECTIONS; ++i) {
            at[i] = place == i ? new_at : at[i];
            level[i] = place == i ? new_level : level[i];
        }
        count = wanted ? count + 1 : count;
    }
};

DEVICE Deflections deflections(const Levels& levels, Vec largest) {
    const Vec smallest = SMALLEST_DEFLECTION * largest;
    Deflections found;
    IntVec at = {};
    Vec side = {}, extreme = {};
    const auto is_inner = [&] { return (at > 0) & (at < levels.last); };
    for (int i = 0, n = levels.longest(); i < n; ++i) {
        const Vec level = levels[i];
        const auto crosses = (vabs(level) > smallest) & (side * level <= 0.0f);
        if (lane_bits(crosses)) {
            found.add(crosses & is_inner(), at, side * extreme);
            side = crosses ? (level > 0.0f ? broadcast(1.0f) : broadcast(-1.0f)) : side;
            extreme = crosses ? Vec{} : extreme;
        }
        at = side * level > extreme ? splat(i) : at;
        extreme = vmax(extreme, side * level);
    }
    found.add(is_inner(), at, side * extreme);
    return found;
}

DEVICE IntVec qrs_shape(const Deflections& found) {
    Vec largest = {};
    UNROLL for (int i = 0; i < MAX_DEFLECTIONS; ++i)
        largest = vmax(largest, vabs(found.level[i]));
    const auto with_bit = [](IntVec bits, auto is_set) { return is_set ? 2 * bits + 1 : 2 * bits; };
    IntVec shape = splat(1);
    UNROLL for (int i = 0; i < MAX_DEFLECTIONS; ++i) {
        const auto is_capital = vabs(found.level[i]) >= CAPITAL_DEFLECTION * largest;
        shape = found.count > i ? with_bit(shape, is_capital) : shape;
    }
    return found.count > 0 ? with_bit(shape, found.level[0] < 0.0f) : splat(NONE);
}

struct NamedDeflections {
    IntVec q, r, s;
};

// The deflections count from the sample `first`.
DEVICE NamedDeflections q_r_s(const Deflections& found, IntVec first) {
    const IntVec none = splat(NONE);
    NamedDeflections named = {found.level[0] < 0.0f ? first + found.at[0] : none, none, none};
    Vec tallest = {}, deepest = {};
    UNROLL for (int i = 0; i < MAX_DEFLECTIONS; ++i) {
        const Vec level = found.level[i];
        const auto is_r = level > tallest;
        const auto is_s = (tallest > 0.0f) & (level < deepest);
        named.r = is_r ? first + found.at[i] : named.r;
        named.s = is_r ? none : is_s ? first + found.at[i] : named.s;
        deepest = is_r ? Vec{} : is_s ? level : deepest;
        tallest = vmax(tallest, level);
    }
    return named;
}

// How far P or T waves stand off the line between their ends. It is given their levels in turn.
struct Bulges {
    Vec start, slope, up = {}, down = {};
    IntVec up_at = {}, down_at = {};

    DEVICE Bulges(Vec first_level, Vec last_level, IntVec last)
        : start(first_level),
          slope((last_level - first_level) / to_float(vmax(last, splat(1)))) {}

    DEVICE void add(IntVec at, Vec level) {
        const Vec bulge = level - (start + slope * to_float(at));
        up_at = bulge > up ? at : up_at;
        down_at = -bulge > down ? at : down_at;
        up = vmax(up, bulge);
        down = vmax(down, -bulge);
    }

    DEVICE IntVec shape() const {
        const IntVec one = up >= down ? splat(POSITIVE) : splat(NEGATIVE);
        const IntVec two =
            up_at < down_at ? splat(POSITIVE_NEGATIVE) : splat(NEGATIVE_POSITIVE);
        return vmin(up, down) > SECOND_PHASE * vmax(up, down) ? two : one;
    }
};
