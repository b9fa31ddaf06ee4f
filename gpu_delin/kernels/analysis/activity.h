// What the signal does in each half second, beats or none: a pause, noise and flutter differ so.
#pragma once

#include "analysis/beat_shapes.h"

constexpr int SLOTS_PER_SECOND = 2;
constexpr float ACTIVITY_UNITS = 128.0f;

struct Activity {
    int n_leads, n_samples, height, steepest;
    int energy, slope, slope_energy, roughness;
    int echo_6, echo_9, echo_13;
};

// Of the samples [start, stop).
DEVICE Activity activity_in(const Compared& x, int start, int stop) {
    if (start >= stop) return {};
    Activity slot = {x.count, x.count * (stop - start)};
    const int rate_hz = x.batch.rate_hz;
    IntVec energy = {}, slopes = {}, slope_energy = {}, roughness = {}, echoes[3] = {};
    for (int k = 0; k < x.count; ++k) {
        IntVec high = splat(-1 - 0xffff), low = splat(0xffff), steepest = {};
        for (int i = start; i < stop; i += LANES) {
            const auto inside = lane_numbers() < stop - i;
            const auto level = [&](int hundredths) {
                const Vec values = x.from(k, i + hundredths * rate_hz / 100);
                return truncated(inside ? values * ACTIVITY_UNITS : Vec{});
            };
            const IntVec here = level(0), after = level(1), slope = vabs(after - here);
            high = inside ? vmax(high, here) : high, low = inside ? vmin(low, here) : low;
            steepest = vmax(steepest, slope);
            energy += here * here, slopes += slope, slope_energy += slope * slope;
            roughness += vabs(after + level(-1) - 2 * here);
            echoes[0] += here * level(6), echoes[1] += here * level(9);
            echoes[2] += here * level(13);
        }
        slot.height += lane_max(high) - lane_min(low), slot.steepest += lane_max(steepest);
    }
    slot.energy = lane_sum(energy), slot.slope_energy = lane_sum(slope_energy);
    slot.slope = lane_sum(slopes), slot.roughness = lane_sum(roughness);
    slot.echo_6 = lane_sum(echoes[0]), slot.echo_9 = lane_sum(echoes[1]);
    slot.echo_13 = lane_sum(echoes[2]);
    return slot;
}
