// Vecs at the ends of a row that has no spare room behind it.
#pragma once

#include "portable/vec.h"

// Stores the lanes that fall inside [0, n).
DEVICE void store_within(float* row, int n, i64 i, Vec value) {
    if (i + LANES <= n) return store(row + i, value);
    for (int k = 0; i + k < n; ++k) row[i + k] = lane(value, k);
}

// Loads from any i. Lanes outside [0, n) get `before` or `after`.
DEVICE Vec load_padded(const float* row, int n, i64 i, float before, float after) {
    if (i >= 0 && i + LANES <= n) return load(row + i);
    if (i + LANES <= 0 || i >= n) return broadcast(i < 0 ? before : after);
    float values[LANES];
    for (int k = 0; k < LANES; ++k) values[k] = i + k < 0 ? before : i + k < n ? row[i + k] : after;
    return load(values);
}
