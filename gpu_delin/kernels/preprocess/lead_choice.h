// Which leads get a vote.
#pragma once

#include "preprocess/quality.h"

constexpr int CALM = 18, CLEARLY_MORE = 4;
constexpr float LEAST_CORRELATION = 0.3f;

// Of one lead, for each block. The activity of a block that is not live is undefined.
struct Activity {
    const u8* of_block;
    const u8* live;
    int n_blocks;

    DEVICE int mean() const {
        int total = 0, count = 0;
        for (int k = 0; k < n_blocks; ++k) total += of_block[k] * live[k], count += live[k];
        return total / vmax(count, 1);
    }

    DEVICE bool correlates(Activity other) const {
        i64 n = 0, a = 0, b = 0, aa = 0, bb = 0, ab = 0;
        for (int k = 0; k < n_blocks; ++k) {
            if (!live[k] || !other.live[k]) continue;
            const int x = of_block[k], y = other.of_block[k];
            n += 1, a += x, b += y, aa += x * x, bb += y * y, ab += x * y;
        }
        const float spreads = sqrtf(float(n * aa - a * a) * float(n * bb - b * b));
        return float(n * ab - a * b) >= LEAST_CORRELATION * spreads;
    }
};

// Thins out `usable`, which comes with the leads that are present. A collective.
template <class ActivityOf>
DEVICE void put_noise_aside(u8* usable, LeadQuality* quality, int n_leads, ActivityOf activity_of) {
    int n_clear = 0, calmest = (CALM + 1) * n_leads;  // a mean and a lead, in one number
    for (int lead : block::each(n_leads)) {
        if (!usable[lead] || quality[lead].is_noise) continue;
        ++n_clear;
        if (quality[lead].problem == NONE)
            calmest = vmin(calmest, activity_of(lead).mean() * n_leads + lead);
    }
    if (!block::sum(n_clear)) return;
    calmest = block::min(calmest);
    const int least_mean = calmest / n_leads;
    for (int lead : block::each(n_leads)) {
        if (!usable[lead]) continue;
        const Activity own = activity_of(lead);
        const bool is_restless =
            least_mean <= CALM && own.mean() >= vmax(CALM, least_mean + CLEARLY_MORE);
        const bool is_out_of_step = is_restless && !own.correlates(activity_of(calmest % n_leads));
        if (!quality[lead].is_noise && !is_out_of_step) continue;
        usable[lead] = false;
        if (quality[lead].problem == NONE)
            quality[lead].quality = ACCEPTABLE_QUALITY, quality[lead].problem = NOISY;
    }
    block::sync();
}
