// One lead: its transform with the local SD, and its QRS complexes.
#pragma once

#include "dsp/fir.h"
#include "methods/common/modulus_maxima.h"

constexpr int BLOCK = 25;  // samples in each entry of `live`
constexpr int SD_REACH_BLOCKS = 15;
constexpr int POWER_UNITS = 1 << 18;
constexpr int MAX_BLOCK_POWER = BLOCK * POWER_UNITS / 2;

struct Scale {
    const float* taps;
    int n_taps, centre;
};

struct Pairing {
    int refractory, reach, quiet_before, quiet_after, shortest;
    float lowest_slope, threshold, onset_threshold, offset_threshold;
};

// The coefficients of rows and their local SDs. `sums` is scratch of two rows of `live`.
struct Transform {
    float* slope;
    float* sds;
    int* sums;

    DEVICE Transform of(const Batch& batch, i64 row) const {
        return {slope + row * batch.stride, sds + row * batch.live_stride,
                sums + 2 * block::slot() * batch.live_stride};
    }

    DEVICE float sd_at(int sample) const { return sds[sample / BLOCK]; }

    // Ends with a barrier.
    DEVICE void fill(const float* signal, const Scale& scale, const Batch& batch, i64 row) const {
        const int n = batch.length(row), n_blocks = ceil_div(n, BLOCK);
        const u8* live = batch.live + row * batch.live_stride;
        fir_row(slope, signal, n, scale.taps, scale.n_taps, scale.centre);

        // Running sums may wrap round; their differences do not.
        u32 *powers = reinterpret_cast<u32*>(sums), *counts = powers + batch.live_stride;
        u32 power_so_far = 0, count_so_far = 0;
        for (int round = 0; round < n_blocks; round += block::size()) {
            const int k = round + block::rank(), counted = k < n_blocks && live[k];
            const int power = counted ? block_power(k * BLOCK, vmin((k + 1) * BLOCK, n)) : 0;
            int all_power, all_counted;
            const u32 power_before = power_so_far + block::sum_before(power, all_power);
            const u32 count_before = count_so_far + block::sum_before(counted, all_counted);
            if (k < n_blocks) powers[k] = power_before + power, counts[k] = count_before + counted;
            power_so_far += all_power, count_so_far += all_counted;
        }
        block::sync();
        for (int k : block::each(n_blocks)) {
            const int before = k - SD_REACH_BLOCKS - 1,
                      last = vmin(k + SD_REACH_BLOCKS, n_blocks - 1);
            const auto around = [&](const u32* sum) {
                return int(sum[last] - (before < 0 ? 0 : sum[before]));
            };
            sds[k] = sqrtf(float(around(powers)) /
                           (float(vmax(around(counts), 1)) * float(BLOCK * POWER_UNITS)));
        }
        block::sync();
    }

    DEVICE int block_power(int start, int stop) const {
        IntVec power = {};
        for (int i = start; i < stop; i += LANES) {
            const Vec values = lane_numbers() < stop - i ? load(slope + i) : broadcast(0.0f);
            power += truncated(
                vmin(values * values * float(POWER_UNITS), broadcast(float(MAX_BLOCK_POWER))));
        }
        return vmin(lane_sum(power), MAX_BLOCK_POWER);
    }
};

DEVICE Wave outline_complex(const Transform& transform, int n, const Crossing& pair,
                            const Pairing& rule) {
    // Walks outwards until the slope has stayed low for `quiet` samples, from `hold` on.
    const auto last_above = [&](float threshold, int last, int side, int quiet, int hold) {
        const int limit = clamp(last + side * rule.reach, 0, n - 1);
        for (int i = last + side; side * (limit - i) >= 0; i += side) {
            last = vabs(transform.slope[i]) > threshold ? i : last;
            if ((side * (i - last) > quiet) & (i >= hold)) break;
        }
        return last;
    };
    const float sd = transform.sd_at(pair.at());
    const int onset = last_above(rule.onset_threshold * sd, pair.left.top(transform.slope), LEFT,
                                 rule.quiet_before, 0);
    const int offset = last_above(rule.offset_threshold * sd, pair.right.top(transform.slope),
                                  RIGHT, rule.quiet_after, onset + rule.shortest);
    return wave_at(onset, pair.at(), offset);
}
