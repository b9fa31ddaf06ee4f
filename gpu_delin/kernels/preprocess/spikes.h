// Pacing spikes: deflections that leap out of a quiet line faster than a heart's can.
#pragma once

#include "portable/vec.h"
#include "preprocess/gaps.h"

constexpr float SMALLEST_SPIKE = 0.06f, QUIET_RATIO = 9.0f, FALL_RATIO = 3.0f, LATER_RATIO = 2.0f;
constexpr int LEADS_PER_WITNESS = 4;

// Which of the LANES samples from `x` on are leaps, as bits.
DEVICE u32 leaps_at(const float* x, float smallest, SpikeDurations durations) {
    const Vec here = load(x), foot = load(x - durations.rise);
    const Vec rise = here - foot, height = vabs(rise), fall = here - load(x + durations.fall);
    const auto is_quiet = [&](int lag) {
        return QUIET_RATIO * vabs(load(x - durations.rise - lag) - foot) <= height;
    };
    // Next to nothing passes these few tests, so the branch after them is foreseen.
    const Vec before = vmax(vabs(load(x - 2 * durations.rise) - foot),
                            vabs(load(x - durations.rise - durations.fall) - foot));
    const Vec back = FALL_RATIO * (rise > 0.0f ? fall : -fall);
    u32 leaps = lane_bits(vmax(QUIET_RATIO * before, broadcast(smallest)) <=
                          (back >= height ? height : broadcast(0)));
    if (!leaps) return 0;
    leaps = lane_bits(height > smallest) & lane_bits(back >= height);
    for (int k = 0; leaps && k < durations.quiet; ++k) {
        const float* const later = x + durations.fall + k;
        const Vec later_rise = vabs(load(later + durations.rise) - load(later));
        leaps &= lane_bits(is_quiet(k + 1) & (LATER_RATIO * later_rise <= height));
    }
    return leaps;
}

DEVICE void blank_spike(float* x, int at, SpikeDurations durations) {
    const int foot = at - durations.rise;
    const float height = vabs(x[at] - x[foot]);
    const auto is_calm = [=](int i) { return QUIET_RATIO * vabs(x[i + 1] - x[i]) <= height; };
    int stop = at + durations.rise;
    while (stop < at + durations.longest && !(is_calm(stop) && is_calm(stop + 1))) ++stop;
    for (int i = foot + 1; i < stop; ++i) x[i] = not_a_number();
}

// Turns a lead's spikes into holes, lists them, and counts them. The scratch `steps` holds n.
DEVICE int blank_spikes(float* x, int n, float range, SpikeDurations durations, int* steps,
                        int* spikes) {
    const int first = durations.rise + durations.quiet, stop = n - durations.fall - first;
    if (!durations.rise || stop <= first) return 0;
    const auto leaps_of = [=](int step) {
        const int start = first + step * LANES;
        const u32 within = (1u << vmin(stop - start, LANES)) - 1;
        return leaps_at(x + start, SMALLEST_SPIKE * range, durations) & within;
    };
    const int n_steps = block::compact(ceil_div(stop - first, LANES), leaps_of,
                                       [=](int place, int step) { steps[place] = step; });
    int count = 0;
    if (block::leader()) {
        for (int k = 0, latest = -n; k < n_steps; ++k)
            for (u32 leaps = leaps_of(steps[k]); leaps; leaps &= leaps - 1) {
                const int at = first + steps[k] * LANES + lowest_bit(leaps);
                if (at - latest <= durations.quiet) continue;
                if (count < durations.capacity(n)) spikes[count] = at;
                latest = at, ++count;
            }
        if (count > durations.capacity(n)) count = 0;
        for (int k = 0; k < count; ++k) blank_spike(x, spikes[k], durations);
    }
    return block::max(count);
}

// For one thread. Lists the spikes that enough usable leads show, and returns how many there are.
DEVICE int share_spikes(RawLeads recorded, i64 window, const u8* usable) {
    const int n = recorded.lengths[window], quiet = recorded.spike_durations.quiet;
    int* const shared = recorded.spike_list(window, recorded.n_leads);
    const auto next_of = [=](int lead, int from) {
        const int* const spikes = recorded.spike_list(window, lead);
        const int count = usable[lead] ? recorded.spike_count(window, lead) : 0;
        const int k = bisect(count, [=](int i) { return spikes[i] >= from; });
        return k < count ? spikes[k] : 2 * n;
    };
    int count = 0;
    for (int from = 0; count < recorded.spike_durations.capacity(n);) {
        int at = n, witnesses = 0, voters = 0;
        for (int lead = 0; lead < recorded.n_leads; ++lead) at = vmin(at, next_of(lead, from));
        if (at == n) break;
        from = at + quiet;
        for (int lead = 0; lead < recorded.n_leads; ++lead)
            witnesses += next_of(lead, at) < from, voters += usable[lead];
        if (witnesses * LEADS_PER_WITNESS >= voters) shared[count++] = at;
    }
    return count;
}
