// The Pan-Tompkins detector from the band-passed lead on, a block for each lead. Only the
// thresholds are sequential, and they walk peaks, not samples.
#pragma once

#include "dsp/fir.h"
#include "portable/search.h"
#include "methods/common/thinning.h"
#include "methods/common/pan_tompkins_thresholds.h"

constexpr int MAX_INTEGRATION = 128;  // samples
constexpr float QUIET = 0.15f;

// Each block's scratch: `row_room` floats and `peak_room` of the others.
struct DetectorWork {
    float* filtered;
    float* energy;
    Peak* candidates;
    Peak* peaks;
    Bounds* bounds;
    int* beats;
    int row_room, peak_room;

    DEVICE DetectorWork own() const {
        const i64 row = block::slot() * row_room, list = block::slot() * peak_room;
        return {filtered + row, energy + row, candidates + list, peaks + list,
                bounds + list,  beats + list, row_room,          peak_room};
    }
};

template <class Value> DEVICE Value derivative(Value a, Value b, Value d, Value e) {
    return (e - a) + 2.0f * (d - b);
}

DEVICE void moving_sum(float* __restrict__ out, const float* __restrict__ in, int count, int terms,
                       int dilation) {
    constexpr int SUMS = ON_GPU ? 1 : 4;  // both arrays have room for the surplus
    for (int i : block::steps(count, SUMS * LANES)) {
        Vec sums[SUMS];
        UNROLL for (int s = 0; s < SUMS; ++s) sums[s] = load(in + i + s * LANES);
        for (int k = 1; k < terms; ++k)
            UNROLL for (int s = 0; s < SUMS; ++s)
                sums[s] += load(in + i + k * dilation + s * LANES);
        UNROLL for (int s = 0; s < SUMS; ++s) store(out + i + s * LANES, sums[s]);
    }
}

// Differentiates, squares and integrates. energy[i] belongs to the sample i - reach.
DEVICE void integrate_slopes(float* energy, const float* filtered, int n, int reach,
                             const Detector& detector) {
    constexpr int SURPLUS = ON_GPU ? 0 : 4 * LANES;
    SHARED float tile[FIR_TILE + MAX_INTEGRATION + 3 * SURPLUS + MAX_LANES];
    SHARED float squares[FIR_TILE + MAX_INTEGRATION + 3 * SURPLUS];
    const int width = detector.runs * detector.run;
    for (int start = 0; start < n + 2 * reach; start += FIR_TILE) {
        const int count = vmin(FIR_TILE, n + 2 * reach - start);
        const int n_squares = count + width + 2 * SURPLUS;
        load_tile(tile, filtered, n, start - reach - width / 2 - 2, n_squares + LANES + 4);
        block::sync();
        for (int i : block::steps(n_squares, LANES)) {
            const float* x = tile + i;
            const Vec slope = derivative(load(x), load(x + 1), load(x + 3), load(x + 4));
            store(squares + i, slope * slope);
        }
        block::sync();
        moving_sum(tile, squares, count + width - detector.run + SURPLUS, detector.run, 1);
        block::sync();
        moving_sum(energy + start, tile, count, detector.runs, detector.run);
        block::sync();
    }
}

DEVICE bool is_highest(const float* at, int reach) {
    const auto heights = [=](int k) { return load(at + k); };
    const Vec before = largest_by_lane(-reach, 0, -1.0f, heights);
    const Vec after = largest_by_lane(1, reach + 1, -1.0f, heights);
    return !lane_bits((before >= *at) | (after > *at));
}

// Lists the peaks of heights[0, count), which has `peak_reach` more samples on each side.
DEVICE int list_energy_peaks(Peak* peaks, const float* heights, int count,
                             const Detector& detector) {
    int n_peaks = 0;
    for (int start = 0; start < count; start += block::size() * LANES) {
        const int i = start + block::rank() * LANES;
        u32 found = 0;
        if (i < count) {
            const Vec height = load(heights + i);
            const auto tops = [&](int apart) {
                return (height > load(heights + i - apart)) & (height >= load(heights + i + apart));
            };
            u32 crests = lane_bits((height >= detector.least_energy) & tops(1) &
                                   tops(detector.peak_reach));
            for (; crests; crests &= crests - 1) {
                const int at = i + lowest_bit(crests);
                if (at < count && is_highest(heights + at, detector.peak_reach))
                    found |= 1u << (at - i);
            }
        }
        int total;
        int place = n_peaks + block::sum_before(count_bits(found), total);
        for (; found; found &= found - 1) {
            const int at = i + lowest_bit(found);
            peaks[place++] = {at, heights[at], 0.0f};
        }
        n_peaks += total;
    }
    block::sync();
    return n_peaks;
}

// Moves a listed peak to the largest deflection that its energy covers, and takes its slope.
DEVICE void locate(Peak& peak, const float* x, const float* wide_band, int n, int qrs_reach) {
    const int first = vmax(peak.at - 2 * qrs_reach, 0), last = vmin(peak.at, n - 1);
    const auto steepness = [&](int i) {
        const auto sample = [&](int k) {
            if (first >= 2 && last < n - 2) return load(wide_band + i + k);
            return gather(wide_band, clamp(lane_numbers() + i + k, splat(0), splat(n - 1)));
        };
        return vabs(derivative(sample(-2), sample(-1), sample(1), sample(2)));
    };
    const auto size = [&](int i) { return vabs(load(x + i)); };
    peak = {place_of_largest(first, last + 1, -1.0f, first, size), peak.height,
            largest(first, last + 1, 0.0f, steepness)};
}

DEVICE float quiet_share(const Peak& beat, const float* energy, int n, int surroundings) {
    const int start = vmax(beat.at - surroundings, 0), stop = vmin(beat.at + surroundings, n);
    int quiet = 0;
    for (int i = start; i < stop; i += LANES)
        quiet += count_bits(
            lane_bits((lane_numbers() < stop - i) & (load(energy + i) < QUIET * beat.height)));
    return float(quiet) / float(stop - start);
}

// Finds the beats of `work.filtered`, and returns how many there are. Ends with a barrier.
DEVICE int find_beats(Wave* marks, const float* wide_band, int n, const Detector& detector,
                      const DetectorWork& work) {
    const int reach = detector.qrs_reach + detector.peak_reach;
    integrate_slopes(work.energy, work.filtered, n, reach, detector);

    Peak* candidates = work.candidates;
    const int n_candidates = list_energy_peaks(candidates, work.energy + detector.peak_reach,
                                               n + 2 * detector.qrs_reach, detector);
    for (int i : block::each(n_candidates))
        locate(candidates[i], work.filtered, wide_band, n, detector.qrs_reach);
    block::sync();

    const int n_peaks = keep_tallest_within(
        work.peaks, candidates, n_candidates, detector.refractory,
        [](const Peak& peak) { return peak.at; }, [](const Peak& peak) { return peak.height; });
    const int n_beats = apply_thresholds(work.beats, work.peaks, work.bounds, n_peaks, n, detector);

    for (int i : block::each(n_beats)) {
        const Peak beat = work.peaks[work.beats[i]];
        marks[i] = wave_at(NONE, beat.at, NONE);
        marks[i].confidence = quiet_share(beat, work.energy + reach, n, detector.surroundings);
    }
    block::sync();
    return n_beats;
}
