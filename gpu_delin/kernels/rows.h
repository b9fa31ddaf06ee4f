// The rows that finishing gives. See cpu_ref/finishing/rows.py.
#pragma once

#include "batch.h"

constexpr int FUSED = -1;
constexpr int GAP = 3, POINT = 4;

struct Row {
    int channel, lead, kind, beat;
    int onset, peak, offset, q, r, s;
    int shape;
    float confidence, baseline;
    float onset_level, level, offset_level, q_level, r_level, s_level, st_60_level, area;
};

struct Spans {
    int peak_reach, same_beat, longest_pr, longest_rt, half_wave;
    int baseline_lead, baseline_length, st_60, slow_step;
};

DEVICE Row blank_row(int channel, int kind) {
    const float nan = not_a_number();
    return {channel, NONE, kind, NONE, NONE, NONE, NONE, NONE, NONE, NONE, NONE,
            nan,     nan,  nan,  nan,  nan,  nan,  nan,  nan,  nan,  nan};
}

DEVICE int first_sample(const Mark& wave) { return wave.onset == NONE ? wave.peak : wave.onset; }
DEVICE int last_sample(const Mark& wave) { return wave.offset == NONE ? wave.peak : wave.offset; }
