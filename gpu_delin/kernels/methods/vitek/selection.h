// The boundaries that hold for all leads.
#pragma once

#include "methods/common/beat_table.h"

struct Selection {
    int window;
    float agreement, quorum;
};

struct OnsetRule {
    int spike_within, spike_tail, shortest_paced, smear_lead;
    float spike_ratio, departure;
};

// Slides a window over the marks until it holds enough, and returns their middle one. If it never
// does, the marks that come nearest to fitting are taken.
DEVICE int earliest_agreed(Ranked marks, const Selection& rule) {
    const int needed = vmax(int(ceilf(rule.agreement * float(marks.count))), 1);
    const auto width = [&](int k) {
        return vmax(marks.values[k + needed - 1] - marks.values[k], rule.window);
    };
    int best = 0;
    for (int k = 1; k + needed <= marks.count; ++k) best = width(k) < width(best) ? k : best;
    return marks.values[best + (needed - 1) / 2];
}

DEVICE void select_boundaries(const Column& column, const Batch& batch, i64 window,
                              const Selection& rule) {
    const int onset =
        earliest_agreed(column.ranked([](const Wave& wave) { return wave.onset; }), rule);
    const int offset =
        -earliest_agreed(column.ranked([](const Wave& wave) { return -wave.offset; }), rule);
    column.fuse(onset, offset, batch, window);
}

template <class Value> DEVICE float sum_of_leads(const Batch& batch, i64 window, Value value) {
    float sum = 0.0f;
    for (int lead = 0; lead < batch.n_leads; ++lead)
        sum += vabs(value(batch.samples(batch.row(window, lead))));
    return sum;
}

// Where the QRS begins if it starts with a pacing spike, or else NONE.
DEVICE int after_spike(const Wave& qrs, const Batch& batch, i64 window, const OnsetRule& rule) {
    if (rule.spike_ratio == 0.0f || qrs.offset - qrs.onset <= rule.shortest_paced) return NONE;
    const auto sharpness = [&](int i) {
        const int first = vmax(i - 2, 0), second = vmax(i - 1, 0),
                  last = vmin(i + 1, batch.lengths[window] - 1);
        return sum_of_leads(batch, window, [&](const float* x) {
            return (x[last] - x[first]) - 3.0f * (x[i] - x[second]);
        });
    };
    int spike = NONE;
    float sharpest = -1.0f;
    for (int i = qrs.onset; i <= qrs.onset + rule.spike_within; ++i)
        if (const float here = sharpness(i); here > sharpest) spike = i, sharpest = here;
    if (qrs.offset - spike <= rule.shortest_paced) return NONE;
    for (int i = spike + rule.spike_tail; i <= qrs.offset; ++i)
        if (sharpest <= rule.spike_ratio * sharpness(i)) return NONE;
    return spike + rule.spike_tail;
}

DEVICE int departure(const Wave& qrs, const Batch& batch, i64 window, const OnsetRule& rule) {
    if (rule.departure == 0.0f || qrs.onset == 0) return qrs.onset;
    const float enough = rule.departure * float(batch.voters(window, qrs.peak));
    int i = qrs.onset;
    while (
        i < qrs.peak &&
        sum_of_leads(batch, window, [&](const float* x) { return x[i] - x[qrs.onset]; }) < enough)
        ++i;
    return vmax(i - rule.smear_lead, 0);
}

// Undoes the wavelet's smear, which is widest in front of an abrupt start or a pacing spike.
DEVICE void correct_onset(const Column& column, const Batch& batch, i64 window,
                          const OnsetRule& rule) {
    Wave& qrs = column.fused();
    const int paced = after_spike(qrs, batch, window, rule);
    if (paced == NONE) {
        qrs.onset = departure(qrs, batch, window, rule);
        return;
    }
    // The peak may be the spike. It moves along, but no further than the beat's span.
    const int first_peak = column.ranked([](const Wave& wave) { return wave.peak; }).values[0];
    qrs.onset = vmin(paced, first_peak + BEAT_SPAN_MS * batch.rate_hz / 1000);
    qrs.peak = vmax(qrs.peak, qrs.onset);
}
