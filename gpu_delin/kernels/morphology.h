// Naming a wave's shape. The twin of cpu_ref/finishing/morphology.py.
#pragma once

#include "rows.h"

constexpr float SMALLEST_DEFLECTION = 0.05f, CAPITAL_DEFLECTION = 0.5f, SECOND_PHASE = 0.4f;
constexpr int MOST_DEFLECTIONS = 5;

// Every `step`th sample of a wave, over the baseline.
struct Levels {
    const float* first;
    int count, step;
    float baseline;

    DEVICE float operator[](int i) const { return first[i * step] - baseline; }
};

// Unused places have the level 0. Every index is a constant, so a GPU keeps them in registers.
struct Deflections {
    int at[MOST_DEFLECTIONS] = {};
    float level[MOST_DEFLECTIONS] = {};
    int count = 0;

    DEVICE void add(int new_at, float new_level) {
        UNROLL for (int i = 0; i < MOST_DEFLECTIONS; ++i) {
            at[i] = i == count ? new_at : at[i];
            level[i] = i == count ? new_level : level[i];
        }
        ++count;
    }
};

DEVICE Deflections deflections(Levels levels, float largest) {
    const float smallest = SMALLEST_DEFLECTION * largest;
    Deflections found;
    int at = 0;
    float side = 0.0f, extreme = 0.0f;
    const auto close = [&] {
        if (0 < at && at < levels.count - 1) found.add(at, side * extreme);
    };
    for (int i = 0; i < levels.count; ++i) {
        const float level = levels[i];
        if (side == 0.0f ? magnitude(level) > smallest : side * level < -smallest) {
            close();
            side = level > 0.0f ? 1.0f : -1.0f;
            extreme = 0.0f;
        }
        at = side * level > extreme ? i : at;
        extreme = greater(extreme, side * level);
    }
    close();
    return found;
}

DEVICE int qrs_shape(const Deflections& found) {
    if (!found.count) return NONE;
    float largest = 0.0f;
    UNROLL for (int i = 0; i < MOST_DEFLECTIONS; ++i)
        largest = greater(largest, magnitude(found.level[i]));
    int shape = 1;
    UNROLL for (int i = 0; i < MOST_DEFLECTIONS; ++i)
        if (i < found.count)
            shape = 2 * shape + (magnitude(found.level[i]) >= CAPITAL_DEFLECTION * largest);
    return 2 * shape + (found.level[0] < 0.0f);
}

// Sets the row's q, r and s. The deflections count from the sample `first`.
DEVICE void name_deflections(Row& row, const Deflections& found, int first) {
    if (found.level[0] < 0.0f) row.q = first + found.at[0];
    float tallest = 0.0f, deepest = 0.0f;
    UNROLL for (int i = 0; i < MOST_DEFLECTIONS; ++i) {
        if (found.level[i] > tallest) {
            tallest = found.level[i];
            deepest = 0.0f;
            row.r = first + found.at[i];
            row.s = NONE;
        } else if (tallest > 0.0f && found.level[i] < deepest) {
            deepest = found.level[i];
            row.s = first + found.at[i];
        }
    }
}

DEVICE int slow_shape(Levels levels) {
    const float slope =
        (levels[levels.count - 1] - levels[0]) / float(greater(levels.count - 1, 1));
    float up = 0.0f, down = 0.0f;
    int up_at = 0, down_at = 0;
    for (int i = 1; i < levels.count; ++i) {
        const float bulge = levels[i] - (levels[0] + slope * float(i));
        up_at = bulge > up ? i : up_at;
        down_at = -bulge > down ? i : down_at;
        up = greater(up, bulge);
        down = greater(down, -bulge);
    }
    if (lesser(up, down) > SECOND_PHASE * greater(up, down))
        return up_at < down_at ? POSITIVE_NEGATIVE : NEGATIVE_POSITIVE;
    return up >= down ? POSITIVE : NEGATIVE;
}
