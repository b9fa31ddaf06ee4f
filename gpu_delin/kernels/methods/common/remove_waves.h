// Taking waves out of a signal.
#pragma once

#include "types.h"

DEVICE bool can_bridge(const Wave& wave) { return wave.onset != NONE && wave.offset > wave.onset; }

// Copies a row, with a straight line from each wave's onset to its offset. The waves are in order
// of their onsets and count in samples. Ends with a barrier.
DEVICE void bridge(const float* __restrict__ signal, float* __restrict__ bridged, int n,
                   const Wave* __restrict__ waves, int count) {
    for (int i : block::each(n)) bridged[i] = signal[i];
    block::sync();
    int drawn_to = 0;
    for (int k = 0; k < count; ++k) {
        if (!can_bridge(waves[k])) continue;
        const int onset = waves[k].onset, offset = waves[k].offset;
        if (onset + 1 < drawn_to) block::sync();  // the later of two overlapping lines wins
        const float start = signal[onset], slope = (signal[offset] - start) / float(offset - onset);
        for (int i : block::each(onset + 1, offset)) bridged[i] = start + slope * float(i - onset);
        drawn_to = vmax(drawn_to, offset);
    }
    block::sync();
}
