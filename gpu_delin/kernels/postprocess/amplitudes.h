// Reads a wave's levels and shape off the recording.
#pragma once

#include "postprocess/morphology.h"
#include "preprocess/gaps.h"

DEVICE int best_lead(const RawLeads& recorded, const u8* usable, i64 window, int sample) {
    int best = 0;
    float highest = -1.0f;
    for (int lead = 0; lead < recorded.n_leads; ++lead) {
        const i64 row = window * recorded.n_leads + lead;
        const float quality = recorded.lead_quality[row].quality;
        if (quality > highest && usable[row] &&
            !recorded.gaps(window, lead).touch(sample, sample)) {
            best = lead;
            highest = quality;
        }
    }
    return best;
}

// Fills in what can be read at single samples, in a row that has its channel, lead, kind and beat.
DEVICE void describe_points(Rows rows, int i, const Wave& wave, const float* x, float baseline) {
    const auto level_at = [&](int at) { return at == NONE ? not_a_number() : x[at] - baseline; };
    rows[ONSET][i] = wave.onset, rows[ONSET_LEVEL][i] = level_at(wave.onset);
    rows[PEAK][i] = wave.peak, rows[LEVEL][i] = level_at(wave.peak);
    rows[OFFSET][i] = wave.offset, rows[OFFSET_LEVEL][i] = level_at(wave.offset);
    rows[Q][i] = wave.q, rows[Q_LEVEL][i] = level_at(wave.q);
    rows[R][i] = wave.r, rows[R_LEVEL][i] = level_at(wave.r);
    rows[S][i] = wave.s, rows[S_LEVEL][i] = level_at(wave.s);
    rows[SHAPE][i] = wave.shape, rows[CONFIDENCE][i] = wave.confidence;
    rows[BASELINE][i] = baseline;
}

// Waves of one kind, one in each lane, whose points have been described.
struct Waves {
    IntVec onset, offset;
    IntVec lead_start, first;  // an index into the window's samples, and a sample of that lead
    Levels levels;

    DEVICE Waves(Rows rows, const Lanes& lanes, int step, const RawLeads& recorded, i64 window,
                 const Durations& durations)
        : onset(lanes.read(rows[ONSET])), offset(lanes.read(rows[OFFSET])) {
        const IntVec peak = lanes.read(rows[PEAK]);
        const IntVec end = splat(recorded.lengths[window] - 1);
        const IntVec last = offset == NONE ? vmin(peak + durations.half_wave, end) : offset;
        lead_start = lanes.read(rows[LEAD]) * recorded.stride;
        first = extent_start(onset, peak, durations);
        // In floats, which a host can divide by lanes. They are exact: no window has 2^23 samples.
        const IntVec steps = truncated(to_float(last - first) / float(step));
        levels = {recorded.lead(window, 0), lead_start + first, steps, step,
                  lanes.read(rows[BASELINE])};
    }
};

DEVICE void describe_slow_waves(Rows rows, const Lanes& lanes, const Waves& waves) {
    const Levels& levels = waves.levels;
    Bulges bulges(levels[0], levels[levels.longest()], levels.last);
    for (int i = 1, n = levels.longest(); i < n; ++i) bulges.add(levels.place(i), levels[i]);
    const IntVec given = lanes.read(rows[SHAPE]);
    lanes.write(rows[SHAPE], given == NONE ? bulges.shape() : given);
}

DEVICE void describe_complexes(Rows rows, const Lanes& lanes, const Waves& waves) {
    const Levels& levels = waves.levels;
    Vec largest = vabs(levels[0]);
    for (int i = 1, n = levels.longest(); i < n; ++i) largest = vmax(largest, vabs(levels[i]));
    const Deflections found = deflections(levels, largest);
    lanes.write(rows[SHAPE], qrs_shape(found));

    const NamedDeflections own = q_r_s(found, waves.first);
    const IntVec q = lanes.read(rows[Q]), r = lanes.read(rows[R]), s = lanes.read(rows[S]);
    const auto unnamed =
        (lanes.read(rows[CHANNEL]) != FUSED) & (q == NONE) & (r == NONE) & (s == NONE);
    const auto write = [&](IntField position, FloatField level, IntVec at) {
        const auto outside = (at < waves.onset) | ((waves.offset != NONE) & (at > waves.offset));
        at = outside ? splat(NONE) : at;
        const Vec x = gather(levels.samples, waves.lead_start + vmax(at, IntVec{}));
        lanes.write(rows[position], at);
        lanes.write(rows[level], at == NONE ? broadcast(not_a_number()) : x - levels.baseline);
    };
    write(Q, Q_LEVEL, unnamed ? own.q : q);
    write(R, R_LEVEL, unnamed ? own.r : r);
    write(S, S_LEVEL, unnamed ? own.s : s);
}

// Fills in what takes all of a wave's samples: its shape and its deflections. Waves of one
// kind are about equally long, so they go side by side. `list` has room for `n_waves`.
DEVICE void describe_shapes(Rows rows, int n_waves, int* list, const RawLeads& recorded, i64 window,
                            const Durations& durations) {
    for (int kind = 0; kind < KINDS; ++kind) {
        const int count = block::compact(
            n_waves, [&](int i) { return rows[KIND][i] == kind; },
            [&](int place, int i) { list[place] = i; });
        for (int first : block::steps(count, LANES)) {
            const Lanes lanes(list, first, count);
            const int step = kind == QRS ? 1 : durations.slow_step;
            const Waves waves(rows, lanes, step, recorded, window, durations);
            if (kind == QRS) describe_complexes(rows, lanes, waves);
            else describe_slow_waves(rows, lanes, waves);
        }
        list += count;
    }
}
