// How the leads correct each other.
//
// A window's block decides which waves are to be redone, and each lead's block then redoes its own.
#pragma once

#include "methods/common/beat_table.h"

struct Agreement {
    int spread;
    float match, outlier_sd, remove_share, restore_share;
};

constexpr int LEAST_FOR_MEDIAN = 3;

DEVICE Wave to_be_redone() { return wave_at(NONE, 0, NONE); }

// How far apart two leads' peaks may be. A collective.
DEVICE int matching_reach(const WaveLists& found, i64 window, const Agreement& rule) {
    int total = 0, count = 0;
    for (int lead : block::each(found.fused())) {
        const Wave* waves = found.list(window, lead, QRS);
        const int n_waves = found.count(window, lead, QRS);
        for (int k = 0; k < n_waves; ++k) total += waves[k].offset - waves[k].onset;
        count += n_waves;
    }
    total = block::sum(total);
    return int(rule.match * float(2 * total / vmax(block::sum(count), 1)));
}

DEVICE void fuse_by_median(const Column& column, const Batch& batch, i64 window) {
    const Ranked onsets = column.ranked([](const Wave& wave) { return wave.onset; });
    if (!onsets.count) return column.clear();
    const int onset = onsets.median();
    column.fuse(onset, column.ranked([](const Wave& wave) { return wave.offset; }).median(), batch,
                window);
}

// Removes the T or P waves that too few leads have near, and returns the largest group left.
DEVICE Column remove_strays(const Column& column, int voters, const Agreement& rule) {
    const Ranked durations =
        column.ranked([](const Wave& wave) { return wave.offset - wave.onset; });
    if (!durations.count) return column;
    const int reach = int(rule.match * float(durations.median()));
    int n_peaks = 0;
    for (int lead = 0; lead < column.n_leads; ++lead)
        if (column.has(lead)) column.room[n_peaks++] = column[lead].peak;

    const auto is_near = [&](int a, int b) { return vabs(a - b) <= reach; };
    const auto support = [&](int peak) {
        int near = 0;
        for (int k = 0; k < n_peaks; ++k) near += is_near(column.room[k], peak);
        return near;
    };
    int most = 0, centre = 0;
    float heaviest = 0.0f;
    for (int lead = 0; lead < column.n_leads; ++lead) {
        const Wave& wave = column[lead];
        if (!exists(wave)) continue;
        if (const int near = support(wave.peak);
            near > most || (near == most && wave.confidence > heaviest))
            most = near, centre = wave.peak, heaviest = wave.confidence;
    }
    for (int lead = 0; lead < column.n_leads; ++lead) {
        const int peak = column[lead].peak;
        if (!is_quorum(is_near(peak, centre) ? most : support(peak), voters, rule.remove_share))
            column[lead] = no_wave();
    }
    return column.around(centre, reach);
}

// Flags the outliers, and the leads for which `votes(lead)` holds but that lack the wave. Reins in
// the boundaries of the others.
template <class Votes>
DEVICE void correct(const Column& column, const Agreement& rule, Votes votes) {
    const Wave& fused = column.fused();
    if (!exists(fused)) return;
    int count = 0, voters = 0;
    i64 sum = 0, squares = 0;
    for (int lead = 0; lead < column.n_leads; ++lead) {
        voters += votes(lead);
        if (const i64 peak = column[lead].peak; column.has(lead))
            ++count, sum += peak, squares += peak * peak;
    }
    const bool restore = is_quorum(count, voters, rule.restore_share);
    const float farthest = rule.outlier_sd * sqrtf(float(count * squares - sum * sum));
    const auto reined_in = [&](int own, int agreed) {
        return clamp(own, agreed - rule.spread, agreed + rule.spread);
    };
    for (int lead = 0; lead < column.n_leads; ++lead) {
        Wave& wave = column[lead];
        const bool is_outlier = wave.peak < fused.onset || wave.peak > fused.offset ||
                                vabs(float(i64(count) * wave.peak - sum)) > farthest;
        if (column.has(lead) ? is_outlier : restore && votes(lead)) {
            wave = to_be_redone();
        } else if (column.has(lead) && count >= LEAST_FOR_MEDIAN) {
            wave.onset = vmin(reined_in(wave.onset, fused.onset), wave.peak);
            wave.offset = vmax(reined_in(wave.offset, fused.offset), wave.peak);
        }
    }
}

// Replaces one lead's flagged waves by redo(fused). Ends with a barrier.
template <class Redo>
DEVICE void mend(const BeatTable& table, i64 window, int lead, int kind, Redo redo) {
    for (int k : block::each(table.n_beats[window])) {
        const Wave& fused = table.fused(window, kind)[k];
        Wave& wave = table.row(window, lead, kind)[k];
        if (exists(fused) && exists(wave) && wave.onset == NONE) wave = redo(fused);
    }
    block::sync();
}
