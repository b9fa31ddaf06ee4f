// What a method is given, and what it hands back. See cpu_ref/types.py and stages/batch.py.
#pragma once

#include "portable/block.h"

constexpr int NONE = -1;
constexpr int P = 0, QRS = 1, T = 2, KINDS = 3;
constexpr int POSITIVE = 0, NEGATIVE = 1, POSITIVE_NEGATIVE = 2, NEGATIVE_POSITIVE = 3;
constexpr int BLOCKS_PER_SECOND = 10;
constexpr int MAX_WAVES_PER_SECOND = 8;

struct Wave {
    int onset, peak, offset;
    int q, r, s;
    int shape;
    int lead;
    float confidence;
};

DEVICE Wave wave_at(int onset, int peak, int offset) {
    return {onset, peak, offset, NONE, NONE, NONE, NONE, NONE, 0.0f};
}

DEVICE int wave_capacity(int n_samples, int rate_hz) {
    return n_samples * MAX_WAVES_PER_SECOND / rate_hz + 2;
}

struct Batch {
    float* signal;
    u8* live;
    u8* usable;
    const int* lengths;
    int n_windows, n_leads, stride, live_stride, rate_hz;

    DEVICE i64 row(i64 window, int lead) const { return window * n_leads + lead; }
    DEVICE int window_of(i64 row) const { return int(row) / n_leads; }
    DEVICE int lead_of(i64 row) const { return int(row) % n_leads; }
    DEVICE float* samples(i64 row) const { return signal + row * stride; }
    DEVICE int length(i64 row) const { return lengths[window_of(row)]; }
    DEVICE int block_samples() const { return rate_hz / BLOCKS_PER_SECOND; }

    DEVICE bool live_at(i64 row, int sample) const {
        return live[row * live_stride + sample / block_samples()];
    }

    // How many leads have a vote at a sample.
    DEVICE int voters(i64 window, int sample) const {
        int count = 0;
        for (int lead = 0; lead < n_leads; ++lead) count += live_at(row(window, lead), sample);
        return count;
    }
};

struct WaveLists {
    Wave* marks;
    int* counts;
    int n_channels, capacity;

    DEVICE int fused() const { return n_channels - 1; }

    DEVICE i64 index(i64 window, int channel, int kind) const {
        return (window * n_channels + channel) * KINDS + kind;
    }

    DEVICE Wave* list(i64 window, int channel, int kind) const {
        return marks + index(window, channel, kind) * capacity;
    }

    DEVICE int& count(i64 window, int channel, int kind) const {
        return counts[index(window, channel, kind)];
    }
};
