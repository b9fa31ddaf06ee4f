// One lead's waves.
#pragma once

#include "methods/kalyakulina/finest_level.h"
#include "methods/kalyakulina/leads.h"
#include "methods/common/p_and_t.h"

struct Outline {
    int reach, gap, longest, fine_match, refinement;
    float onset_slope, offset_slope, large_slope, onset_share, offset_share;
};

struct SlowRule {
    Search search;
    Agreement agreement;
    int level;
    float threshold, peak_reach, boundary_reach;
};

// Steps outwards over the slopes that belong to the complex, and down the last.
DEVICE int primary_boundary(const float* slope, int n, const Crossing& peak, int side,
                            const Outline& rule) {
    int last = (side == LEFT ? peak.left : peak.right).top(slope);
    const float usual = side == LEFT ? rule.onset_slope : rule.offset_slope;
    const int limit = clamp(last + side * rule.reach, 0, n - 1);
    const auto next_maximum = [&](int after, float above) {
        return seek(after + side, limit, side, [&](int i) {
            const Vec here = load(slope + i), height = vabs(here);
            const Vec sign = here > 0.0f ? broadcast(1.0f) : broadcast(-1.0f);
            return (height > above) & (sign * load(slope + i - side) < height) &
                   (height >= sign * load(slope + i + side));
        });
    };
    const float large = rule.large_slope * peak.amplitude();
    for (int top; (top = next_maximum(last, -1.0f)) != limit; last = top) {
        if (vabs(slope[top]) >
            (vabs(top - last) > rule.gap ? large : usual * peak.amplitude()))
            continue;
        if ((top = next_maximum(top, large)) == limit) break;
    }
    return fade(slope, last, limit, side, side == LEFT ? rule.onset_share : rule.offset_share);
}

// Moves the peak to the finest level, and the boundaries too if there is a Q or S.
DEVICE Wave refine_complex(const float* slope, Fine fine, const Wave& wave, const Outline& rule) {
    const auto exact = [&](int at) {
        return fine.peak_near(at, rule.fine_match, wave.onset, wave.offset, slope[at] > 0.0f);
    };
    const auto is_deflection = [&](int i) { return crosses(slope, i); };
    const auto if_near = [&](int refined, int primary) {
        return vabs(refined - primary) <= rule.refinement ? refined : primary;
    };
    const int peak = exact(wave.peak), slack = (rule.longest - (wave.offset - wave.onset)) / 2;
    int onset = wave.onset, offset = wave.offset;
    if (slack > 0) {
        const int q = seek(onset + 1, wave.peak, RIGHT, is_deflection);
        const int s = seek(offset, wave.peak, LEFT, is_deflection);
        if (q < wave.peak) onset = if_near(fine.foot(exact(q), LEFT, slack, onset), onset);
        if (s > wave.peak) offset = if_near(fine.foot(exact(s), RIGHT, slack, offset), offset);
    }
    return weighted_wave(vmin(onset, peak), peak, vmax(offset, peak), wave.confidence);
}

DEVICE Wave outline_complex(const float* slope, Fine fine, const Crossing& peak,
                            const Outline& rule) {
    const int onset = primary_boundary(slope, fine.n, peak, LEFT, rule);
    const int offset = primary_boundary(slope, fine.n, peak, RIGHT, rule);
    return refine_complex(slope, fine, weighted_wave(onset, peak.at(), offset, peak.amplitude()),
                          rule);
}

DEVICE int exact_slow_peak(const float* slope, Fine fine, const Wave& wave, const SlowRule& rule) {
    const int reach = int(rule.peak_reach * float(wave.offset - wave.onset));
    return fine.peak_near(wave.peak, reach, wave.onset, wave.offset, slope[wave.peak] > 0.0f);
}

DEVICE Wave outline_slow_wave(const float* slope, Fine fine, Zone zone, float qrs_amplitude,
                              const SlowRule& rule) {
    Wave wave = find_slow_wave(slope, zone, rule.search, rule.threshold * qrs_amplitude);
    if (!exists(wave)) return wave;
    const int reach = int(rule.boundary_reach * float(wave.offset - wave.onset));
    wave.peak = exact_slow_peak(slope, fine, wave, rule);
    wave.onset = fine.knee_near(wave.onset, reach, zone.first, wave.peak - 1);
    wave.offset = fine.knee_near(wave.offset, reach, wave.peak + 1, zone.last);
    return wave;
}

// The fused wave with this lead's strongest crossing as its peak.
DEVICE Wave redraw(const float* slope, const Wave& fused) {
    Lobe unused;
    const Crossing peak =
        strongest_crossing(slope, fused.onset, fused.offset, fused.offset, unused);
    return weighted_wave(fused.onset, peak.exists() ? peak.at() : fused.peak, fused.offset,
                         peak.amplitude());
}
