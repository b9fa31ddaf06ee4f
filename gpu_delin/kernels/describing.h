// Reads a wave's levels and shape off the recording. The twin of cpu_ref/finishing/describing.py.
#pragma once

#include "morphology.h"
#include "recorded.h"

DEVICE int best_lead(const Recorded& recorded, const u8* usable, i64 window, int sample) {
    int best = 0;
    float highest = -1.0f;
    for (int lead = 0; lead < recorded.n_leads; ++lead) {
        const i64 row = window * recorded.n_leads + lead;
        const float quality = recorded.reports[row].quality;
        if (quality > highest && usable[row] &&
            !recorded.gaps(window, lead).touch(sample, sample)) {
            best = lead;
            highest = quality;
        }
    }
    return best;
}

DEVICE int extent_start(const Mark& wave, const Spans& spans) {
    return wave.onset == NONE ? greater(wave.peak - spans.half_wave, 0) : wave.onset;
}

DEVICE float level_before(const float* x, int onset, const Spans& spans) {
    const int start = onset - spans.baseline_lead;
    float sum = x[greater(start, 0)];
    for (int i = 1; i < spans.baseline_length; ++i) sum += x[greater(start + i, 0)];
    return sum / float(spans.baseline_length);
}

DEVICE void describe_qrs(Row& row, Levels levels, float largest, int first) {
    const Deflections found = deflections(levels, largest);
    row.shape = qrs_shape(found);
    if (row.channel != FUSED && row.q == NONE && row.r == NONE && row.s == NONE)
        name_deflections(row, found, first);
    const auto if_inside = [&](int at) {
        return at < row.onset || (row.offset != NONE && at > row.offset) ? NONE : at;
    };
    row.q = if_inside(row.q);
    row.r = if_inside(row.r);
    row.s = if_inside(row.s);
}

// Fills in a row that has its channel, lead, kind and beat. The baseline lies before `anchor`.
DEVICE void describe(Row& row, const Mark& wave, const Mark& anchor, const float* x, int n,
                     Gaps gaps, const Spans& spans) {
    row.onset = wave.onset, row.peak = wave.peak, row.offset = wave.offset;
    row.q = wave.q, row.r = wave.r, row.s = wave.s;
    row.shape = wave.shape, row.confidence = wave.confidence;
    row.baseline = level_before(x, extent_start(anchor, spans), spans);

    const int first = extent_start(wave, spans);
    const int last = wave.offset == NONE ? lesser(wave.peak + spans.half_wave, n - 1) : wave.offset;
    const int step = row.kind == QRS ? 1 : spans.slow_step;
    const Levels levels = {x + first, (last - first) / step + 1, step, row.baseline};
    float sum = levels[0], largest = magnitude(sum);
    for (int i = 1; i < levels.count; ++i) {
        sum += levels[i];
        largest = greater(largest, magnitude(levels[i]));
    }
    row.area = sum * float(step);

    const auto level_at = [&](int at) {
        return at == NONE ? not_a_number() : x[at] - row.baseline;
    };
    if (row.kind == QRS) {
        describe_qrs(row, levels, largest, first);
        const int st_60 = wave.offset + spans.st_60;
        if (wave.offset != NONE && st_60 < n && !gaps.touch(st_60, st_60))
            row.st_60_level = level_at(st_60);
    } else if (row.shape == NONE) {
        row.shape = slow_shape(levels);
    }
    row.onset_level = level_at(row.onset), row.level = level_at(row.peak);
    row.offset_level = level_at(row.offset);
    row.q_level = level_at(row.q), row.r_level = level_at(row.r), row.s_level = level_at(row.s);
}
