// The rows that a window ends as, and the durations that go into them.
#pragma once

#include "types.h"

constexpr int FUSED = -1;
constexpr int GAP = 3, POINT = 4;

enum IntField { CHANNEL, LEAD, KIND, BEAT, ONSET, PEAK, OFFSET, Q, R, S, SHAPE, INT_FIELDS };
enum FloatField {
    CONFIDENCE = INT_FIELDS,
    LEVEL,
    ONSET_LEVEL,
    OFFSET_LEVEL,
    Q_LEVEL,
    R_LEVEL,
    S_LEVEL,
    BASELINE,
    FIELDS
};

// Rows stored field by field, as the tables want them: `rows[PEAK][i]`.
struct Rows {
    int* cells;
    i64 pitch;

    DEVICE int* operator[](IntField field) const { return cells + field * pitch; }

    DEVICE float* operator[](FloatField field) const {
        return reinterpret_cast<float*>(cells + field * pitch);
    }

    DEVICE Rows from(i64 first) const { return {cells + first, pitch}; }

    DEVICE void blank(int i, int channel, int kind) const {
        for (int field = 0; field < INT_FIELDS; ++field) (*this)[IntField(field)][i] = NONE;
        for (int field = INT_FIELDS; field < FIELDS; ++field)
            (*this)[FloatField(field)][i] = not_a_number();
        (*this)[CHANNEL][i] = channel;
        (*this)[KIND][i] = kind;
    }
};

struct Durations {
    int peak_reach, same_beat, longest_pr, longest_rt, half_wave;
    int baseline_lead, baseline_length, longest_drift, given_reach, slow_step;
};

DEVICE int first_sample(const Wave& wave) { return wave.onset == NONE ? wave.peak : wave.onset; }
DEVICE int last_sample(const Wave& wave) { return wave.offset == NONE ? wave.peak : wave.offset; }

// A wave's first sample, guessed if its onset is not known. For one wave, or one in each lane.
template <class I> DEVICE I extent_start(I onset, I peak, const Durations& durations) {
    return onset == NONE ? vmax(peak - durations.half_wave, I{}) : onset;
}
