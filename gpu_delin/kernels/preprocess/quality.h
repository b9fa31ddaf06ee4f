// A lead's signal quality and its worst problem.
#pragma once

#include "types.h"
#include "preprocess/gaps.h"
#include "preprocess/lead_stats.h"

constexpr float ACCEPTABLE_QUALITY = 0.5f;
constexpr int FLAT = 0, NOISY = 1, CLIPPED = 2, MISSING = 3;
constexpr float HALVING_NOISE = 0.05f, HALVING_DRIFT = 2.0f, HALVING_EXCESS = 2.0f;
constexpr float CLIPPED_SHARE = 0.03f;

DEVICE float halved_at_one(float fault) { return 1.0f / (1.0f + fault * fault); }

DEVICE float cleanness(SegmentStats segment, float height) {
    if (segment.is_step() || segment.height <= SMALLEST_BEAT * height) return 0.0f;
    const float excess = vmax(segment.height / height - 1.0f, 0.0f);
    return halved_at_one(segment.quiet / height / HALVING_NOISE) *
           halved_at_one(segment.drift / height / HALVING_DRIFT) *
           halved_at_one(excess / HALVING_EXCESS);
}

DEVICE LeadQuality lead_quality_of(LeadFacts facts, int n, const SegmentStats* segments,
                                   int n_segments, float height) {
    const int absence = 2 * facts.n_invalid > facts.n_absent ? MISSING : FLAT;
    if (height == 0.0f) return {0.0f, absence, 0};

    float total = 0.0f;
    int n_noise = 0;
    for (int s = 0; s < n_segments; ++s) {
        total += cleanness(segments[s], height);
        n_noise += segments[s].is_noise();
    }
    const float clean = total / float(n_segments);
    const float present = 1.0f - float(facts.n_absent) / float(n);
    const float unclipped = halved_at_one(float(facts.n_at_limits - 2) / float(n) / CLIPPED_SHARE);

    const float quality = clean * present * unclipped;
    const float worst = vmin(clean, vmin(present, unclipped));
    const int problem = worst == present ? absence : worst == unclipped ? CLIPPED : NOISY;
    return {quality, quality <= ACCEPTABLE_QUALITY ? problem : NONE, 4 * n_noise > 3 * n_segments};
}
