// Pan and Tompkins' adaptive thresholds over a lead's peaks.
#pragma once

#include "types.h"

constexpr float LEARNING_RATE = 0.125f;
constexpr float SEARCH_BACK_LEARNING_RATE = 0.25f;
constexpr float SEARCH_BACK_THRESHOLD = 0.5f;
constexpr float T_WAVE_SLOPE = 0.5f;
constexpr int RR_MEMORY = 8;
constexpr float LARGEST_UPDATE = 2.0f;
constexpr float LOWEST_SIGNAL = 0.25f;
constexpr float HIGHEST_NOISE = 0.5f;

struct Detector {
    int runs, run, peak_reach, qrs_reach, refractory, t_wave, longest_rr, horizon, surroundings;
    bool search_back;
    float overdue_rr, threshold, typical_energy, least_energy;
};

struct Peak {
    int at;
    float height, slope;
};

struct Bounds {
    float low, high;
};

DEVICE Bounds signal_bounds(const Peak* peaks, int n_peaks, int index, int n, int horizon) {
    const auto tallest = [&](int start) {
        start = vmax(vmin(start, n - 1 - horizon), 0);
        float height = 0.0f;
        for (int i = index; i >= 0 && peaks[i].at >= start; --i)
            height = vmax(height, peaks[i].height);
        for (int i = index + 1; i < n_peaks && peaks[i].at <= start + horizon; ++i)
            height = vmax(height, peaks[i].height);
        return height;
    };
    const float behind = tallest(peaks[index].at - horizon), ahead = tallest(peaks[index].at);
    return {LOWEST_SIGNAL * vmin(behind, ahead), ahead};
}

struct FoundBeats {
    const Peak* peaks;
    int* indexes;
    int count;

    DEVICE void add(int index) { indexes[count++] = index; }
    DEVICE const Peak& before_last(int back) const { return peaks[indexes[count - 1 - back]]; }

    DEVICE bool is_overdue(int now, const Detector& detector) const {
        const int last = count ? before_last(0).at : 0, intervals = vmin(count - 1, RR_MEMORY);
        int rr = detector.longest_rr;
        if (intervals > 0) rr = vmin(rr, (last - before_last(intervals).at) / intervals);
        return float(now - last) > detector.overdue_rr * float(rr);
    }

    DEVICE bool is_t_wave(const Peak& peak, const Detector& detector) const {
        return count && peak.at - before_last(0).at < detector.t_wave &&
               peak.slope < T_WAVE_SLOPE * before_last(0).slope;
    }
};

DEVICE float learn(float level, float height, float rate) {
    return level + rate * (vmin(height, LARGEST_UPDATE * level) - level);
}

DEVICE int walk_peaks(int* indexes, const Peak* peaks, const Bounds* bounds, int n_peaks, int n,
                      const Detector& detector) {
    FoundBeats beats{peaks, indexes, 0};
    float signal_level = detector.typical_energy, noise_level = 0.0f;
    const auto level_at = [&](int i) { return clamp(signal_level, bounds[i].low, bounds[i].high); };
    for (int index = 0, spare = NONE;; ++index) {
        if (spare != NONE && beats.is_overdue(index < n_peaks ? peaks[index].at : n, detector)) {
            signal_level = learn(level_at(spare), peaks[spare].height, SEARCH_BACK_LEARNING_RATE);
            beats.add(spare);
            index = spare;
            spare = NONE;
            continue;
        }
        if (index == n_peaks) return beats.count;

        const Peak peak = peaks[index];
        const float level = level_at(index), noise = vmin(noise_level, HIGHEST_NOISE * level);
        const float threshold = noise + detector.threshold * (level - noise);
        const bool possible = !beats.is_t_wave(peak, detector);
        if (possible && peak.height > threshold) {
            signal_level = learn(level, peak.height, LEARNING_RATE);
            beats.add(index);
            spare = NONE;
        } else {
            noise_level = noise + LEARNING_RATE * (vmin(peak.height, threshold) - noise);
            const float to_beat =
                spare == NONE ? SEARCH_BACK_THRESHOLD * threshold : peaks[spare].height;
            if (possible && detector.search_back && peak.height > to_beat) spare = index;
        }
    }
}

// Writes the indexes of the peaks that are beats, and returns their number. A collective.
DEVICE int apply_thresholds(int* indexes, const Peak* peaks, Bounds* bounds, int n_peaks, int n,
                            const Detector& detector) {
    for (int i : block::each(n_peaks))
        bounds[i] = signal_bounds(peaks, n_peaks, i, n, detector.horizon);
    block::sync();
    return block::max(block::leader() ? walk_peaks(indexes, peaks, bounds, n_peaks, n, detector)
                                      : 0);
}
