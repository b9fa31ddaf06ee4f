// Thinning a list of points.
#pragma once

#include "portable/block.h"

// Copies the points that are the tallest, or the first such, of all nearer than `distance`, and
// returns their number. `points` are in order of `at(point)`. A collective.
template <class Point, class At, class Height>
DEVICE int keep_tallest_within(Point* kept, const Point* points, int n, int distance, At at,
                               Height height) {
    const auto is_tallest = [&](int i) {
        for (int j = i - 1; j >= 0 && at(points[i]) - at(points[j]) < distance; --j)
            if (height(points[j]) >= height(points[i])) return false;
        for (int j = i + 1; j < n && at(points[j]) - at(points[i]) < distance; ++j)
            if (height(points[j]) > height(points[i])) return false;
        return true;
    };
    return block::compact(n, is_tallest, [&](int place, int i) { kept[place] = points[i]; });
}
