// The leads of a batch at their own rate, their gaps and their pacing spikes.
#pragma once

#include "portable/block.h"

struct Gap {
    int start, stop;
};

struct Gaps {
    Gap* list;
    int count;

    // The first gap that ends after `sample`, or `count`.
    DEVICE int next(int sample) const {
        return bisect(count, [&](int i) { return list[i].stop > sample; });
    }

    DEVICE bool touch(int first, int last) const {
        const int i = next(first);
        return i < count && list[i].start <= last;
    }
};

struct LeadFacts {
    float range;
    int n_invalid, n_absent, n_at_limits;
};

struct SpikeDurations {
    int rise, fall, quiet, longest, spacing;

    DEVICE int capacity(int n_samples) const { return n_samples / spacing + 1; }
};

struct LeadQuality {
    float quality;
    int problem, is_noise;
};

struct RawLeads {
    float* samples;
    Gap* gap_lists;
    int* gap_counts;
    int* spike_lists;
    int* spike_counts;
    LeadFacts* facts;
    LeadQuality* lead_quality;
    const int* lengths;
    int n_leads, stride, gap_capacity, shortest_gap, spike_capacity;
    SpikeDurations spike_durations;
    i64 step;

    DEVICE float* lead(i64 window, int lead) const {
        return samples + (window * n_leads + lead) * stride;
    }

    // Channel `n_leads` is the fused one.
    DEVICE int& gap_count(i64 window, int channel) const {
        return gap_counts[window * (n_leads + 1) + channel];
    }

    DEVICE Gap* gap_list(i64 window, int channel) const {
        return gap_lists + (window * (n_leads + 1) + channel) * gap_capacity;
    }

    DEVICE Gaps gaps(i64 window, int channel) const {
        return {gap_list(window, channel), gap_count(window, channel)};
    }

    // Samples, in order. The fused channel has those that enough usable leads show.
    DEVICE int* spike_list(i64 window, int channel) const {
        return spike_lists + (window * (n_leads + 1) + channel) * spike_capacity;
    }

    DEVICE int& spike_count(i64 window, int channel) const {
        return spike_counts[window * (n_leads + 1) + channel];
    }

    // The recorded sample nearest to a position at the method's rate. Dividing after the shift
    // gives the same sample, and 32 bits divide several times faster than 64.
    DEVICE int sample_at(int tick, int ticks_per_sample = 1) const {
        return int((tick * step + (i64(ticks_per_sample) << 31)) >> 32) / ticks_per_sample;
    }
};
