// Telling which marks of different leads are the same wave.
//
// Each lead's marks must be in order of time.
#pragma once

#include "types.h"

// Writes where the groups open, and returns how many there are: at most n / (span + 1) + 1 in n
// samples. Takes `count(lead)` and `position(lead, index)`. A collective.
template <class Count, class Position>
DEVICE int group_openings(int* openings, int n_leads, int span, Count count, Position position) {
    constexpr int NEVER = 0x7fffffff;
    for (int n_groups = 0, from = 0;; ++n_groups) {
        int opening = NEVER;
        for (int lead : block::each(n_leads)) {
            const int next = bisect(count(lead), [&](int i) { return position(lead, i) >= from; });
            if (next < count(lead)) opening = vmin(opening, position(lead, next));
        }
        opening = block::min(opening);
        if (opening == NEVER) return n_groups;
        if (block::leader()) openings[n_groups] = opening;
        from = opening + span + 1;
    }
}

// Returns which of one lead's `count` marks is in the group that opens at `opening`, or NONE.
// Takes `position(index)`.
template <class Position>
DEVICE int group_member(int opening, int window, int count, Position position) {
    const int first = bisect(count, [&](int i) { return position(i) >= opening; });
    return first < count && position(first) <= opening + window ? first : NONE;
}
