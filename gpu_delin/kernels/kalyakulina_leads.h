// How the leads correct each other. The twin of cpu_ref/methods/kalyakulina/leads.py.
//
// A window's team decides which waves are to be redone, and each lead's team then redoes its own.
#pragma once

#include "beat_table.h"

struct Agreement {
    int spread;
    float match, outlier_sd, remove_share, restore_share;
};

DEVICE Mark to_be_redone() { return mark_at(NONE, 0, NONE); }

// How far apart two leads' peaks may be. A collective.
DEVICE int matching_reach(const MarkLists& found, i64 window, const Agreement& rule) {
    int total = 0, count = 0;
    for (int lead : team::each(found.fused())) {
        const Mark* waves = found.list(window, lead, QRS);
        const int n_waves = found.count(window, lead, QRS);
        for (int k = 0; k < n_waves; ++k) total += waves[k].offset - waves[k].onset;
        count += n_waves;
    }
    total = team::sum(total);
    return int(rule.match * float(2 * total / greater(team::sum(count), 1)));
}

DEVICE void fuse_by_median(const Column& column, const Batch& batch, i64 window) {
    const Ranked onsets = column.ranked([](const Mark& wave) { return wave.onset; });
    if (!onsets.count) return column.clear();
    const int onset = onsets.median();
    column.fuse(onset, column.ranked([](const Mark& wave) { return wave.offset; }).median(), batch, window);
}

// Keeps the T or P waves around the peak that has the most others near, if they are enough.
DEVICE void remove_strays(const Column& column, int voters, const Agreement& rule) {
    const Ranked durations = column.ranked([](const Mark& wave) { return wave.offset - wave.onset; });
    if (!durations.count) return;
    const int reach = int(rule.match * float(durations.median()));
    int n_peaks = 0;
    for (int lead = 0; lead < column.n_leads; ++lead)
        if (exists(column[lead])) column.room[n_peaks++] = column[lead].peak;

    int most = 0, centre = 0;
    float heaviest = 0.0f;
    for (int lead = 0; lead < column.n_leads; ++lead) {
        const Mark& wave = column[lead];
        if (!exists(wave)) continue;
        int support = 0;
        for (int k = 0; k < n_peaks; ++k) support += magnitude(column.room[k] - wave.peak) <= reach;
        if (support > most || (support == most && wave.confidence > heaviest))
            most = support, centre = wave.peak, heaviest = wave.confidence;
    }
    if (!is_quorum(most, voters, rule.remove_share)) return column.clear();
    for (int lead = 0; lead < column.n_leads; ++lead)
        if (magnitude(column[lead].peak - centre) > reach) column[lead] = no_wave();
}

// Flags the outliers, and the leads for which `votes(lead)` holds but that lack the wave.
template <class Votes> DEVICE void flag_doubts(const Column& column, const Agreement& rule, Votes votes) {
    const Mark& fused = column.fused();
    if (!exists(fused)) return;
    int count = 0, voters = 0;
    i64 sum = 0, squares = 0;
    for (int lead = 0; lead < column.n_leads; ++lead) {
        voters += votes(lead);
        if (const i64 peak = column[lead].peak; peak != NONE) ++count, sum += peak, squares += peak * peak;
    }
    const bool restore = is_quorum(count, voters, rule.restore_share);
    const float farthest = rule.outlier_sd * sqrtf(float(count * squares - sum * sum));
    for (int lead = 0; lead < column.n_leads; ++lead) {
        const int peak = column[lead].peak;
        const bool is_outlier = peak < fused.onset || peak > fused.offset ||
                                magnitude(float(i64(count) * peak - sum)) > farthest;
        if (peak != NONE ? is_outlier : restore && votes(lead)) column[lead] = to_be_redone();
    }
}

// Replaces one lead's flagged waves by redo(fused), and reins in the boundaries of all.
template <class Redo>
DEVICE void mend(const BeatTable& table, i64 window, int lead, int kind, int spread, Redo redo) {
    for (int k : team::each(table.n_beats[window])) {
        const Mark& fused = table.fused(window, kind)[k];
        Mark& wave = table.row(window, lead, kind)[k];
        if (!exists(wave) || !exists(fused)) continue;
        if (wave.onset == NONE) wave = redo(fused);
        wave.onset = lesser(clamp(wave.onset, fused.onset - spread, fused.onset + spread), wave.peak);
        wave.offset = greater(clamp(wave.offset, fused.offset - spread, fused.offset + spread), wave.peak);
    }
    team::sync();
}
