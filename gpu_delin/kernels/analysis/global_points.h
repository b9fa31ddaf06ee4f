// A record's global boundaries: the earliest onset and latest offset that the leads support.
#pragma once

#include "analysis/median_beat.h"

constexpr int MIN_QRS_SUPPORT = 2;

DEVICE int support_percent(int kind) { return kind == QRS ? 40 : 25; }

// `points` has the leads' and then the fused ones.
DEVICE float global_point(const Points* points, int n_leads, int kind, int point,
                          MedianDurations durations) {
    const float fused = points[n_leads].of(kind, point);
    if (point == AT_PEAK || is_nan(fused)) return fused;
    const float outwards = point == AT_ONSET ? -1.0f : 1.0f;
    const auto of_lead = [=](int lead) { return outwards * points[lead].of(kind, point); };
    const float tolerance = kind == T ? float(durations.t_tolerance) : 0.0f;
    float outermost = outwards * fused;
    for (int lead = 0; lead < n_leads; ++lead) {
        if (!(of_lead(lead) > outermost)) continue;
        int n_reaching = 0, n_known = 0;
        for (int other = 0; other < n_leads; ++other) {
            n_reaching += of_lead(other) >= of_lead(lead) - tolerance;
            n_known += !is_nan(of_lead(other));
        }
        if (kind == QRS && n_reaching < MIN_QRS_SUPPORT) continue;
        if (100 * n_reaching >= support_percent(kind) * n_known) outermost = of_lead(lead);
    }
    return outwards * outermost;
}
