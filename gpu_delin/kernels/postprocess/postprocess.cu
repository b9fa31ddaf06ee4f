// From any method's waves to a window's rows: first their order, then their levels and shapes.
#include "postprocess/amplitudes.h"
#include "postprocess/baseline.h"
#include "postprocess/given_beats.h"
#include "postprocess/resolve_overlaps.h"
#include "postprocess/snap_peaks.h"

// A block for each channel. The waves are rewritten in samples of the recording.
KERNEL(snap_peaks, RawLeads recorded, Batch batch, WaveLists lists, int ticks_per_sample,
       Durations durations) {
    const i64 window = block::index() / lists.n_channels;
    const int channel = block::index() % lists.n_channels;
    const int last_tick = (batch.lengths[window] - 1) * ticks_per_sample;
    for (int kind = 0; kind < KINDS; ++kind) {
        Wave* waves = lists.list(window, channel, kind);
        for (int i : block::each(lists.count(window, channel, kind)))
            waves[i] = place(waves[i], recorded, window, channel, last_tick, ticks_per_sample,
                             durations.peak_reach);
    }
}

// A block for each window. `given` holds `given_pitch` samples for each, NONE after its last beat.
// The scratch `found` and `others` is as long as a list of waves.
KERNEL(keep_to_given, WaveLists lists, const int* given, int given_pitch, Durations durations,
       Wave* found, int* others) {
    const i64 window = block::index(), mine = block::slot() * lists.capacity;
    const int* beats = given + window * given_pitch;
    const Samples list{beats, bisect(given_pitch, [=](int i) { return beats[i] == NONE; })};
    const Samples dropped =
        replace_complexes(lists, window, list, durations.given_reach, found + mine, others + mine);
    drop_waves_of_others(lists, window, list, dropped);
}

DEVICE int count_points(const u8* points, const Batch& batch, i64 window) {
    int count = 0;
    for (i64 row = batch.row(window, 0); row < batch.row(window + 1, 0); ++row)
        if (batch.usable[row])
            for (int i : block::each(batch.lengths[window]))
                count += points[row * batch.stride + i] != 0;
    return block::sum(count);
}

// A block for each window. `points` is null, or shaped like the batch's signal.
KERNEL(order_waves, RawLeads recorded, Batch batch, WaveLists lists, const u8* points,
       Durations durations, Sequences sequences) {
    const i64 window = block::index();
    int* ends = sequences.ends + window * lists.n_channels;
    Beats beats = {sequences.beats + window * lists.capacity};
    const auto order = [&](int channel) {
        return put_in_order(sequences.of(lists, window, channel), lists.list(window, channel, 0),
                            &lists.count(window, channel, 0), lists.capacity, beats, durations,
                            channel == lists.fused());
    };

    if (block::leader()) ends[0] = order(lists.fused());
    beats.count = block::max(beats.count);
    for (int lead : block::each(batch.n_leads))
        ends[lead + 1] = batch.usable[batch.row(window, lead)] ? order(lead) : 0;
    const int n_points = points ? count_points(points, batch, window) : 0;
    block::sync();
    if (block::leader()) {
        for (int turn = 1; turn < lists.n_channels; ++turn) ends[turn] += ends[turn - 1];
        sequences.beat_counts[window] = beats.count;
        sequences.row_counts[window] =
            ends[batch.n_leads] + recorded.gap_count(window, lists.fused()) + n_points;
    }
}

// A block for each lead. `baselines` is (windows, leads, capacity).
KERNEL(follow_baseline, RawLeads recorded, WaveLists lists, Sequences sequences,
       Dominants dominants, Durations durations, Baseline* baselines) {
    const i64 window = block::index() / recorded.n_leads;
    const int lead = block::index() % recorded.n_leads, n_beats = sequences.beat_counts[window];
    const Beat* beats = sequences.beats + window * lists.capacity;
    const Wave* fused = lists.list(window, lists.fused(), 0);
    Baseline* own = baselines + block::index() * lists.capacity;
    for (int beat : block::each(n_beats)) {
        const Wave& qrs = fused[beats[beat].mark];
        const int onset = extent_start(qrs.onset, qrs.peak, durations);
        own[beat].knot = onset - durations.baseline_lead + durations.baseline_length / 2;
        own[beat].level = level_before(recorded.lead(window, lead), onset, durations);
    }
    block::sync();
    find_slopes(own, n_beats, dominants.beats + window * lists.capacity, dominants.counts[window],
                recorded.gaps(window, lead), durations.longest_drift);
}

DEVICE void write_points(Rows rows, const u8* points, const RawLeads& recorded, const Batch& batch,
                         i64 window) {
    for (int lead = 0; lead < batch.n_leads; ++lead) {
        if (!batch.usable[batch.row(window, lead)]) continue;
        const u8* names = points + batch.row(window, lead) * batch.stride;
        rows = rows.from(block::compact(
            batch.lengths[window], [&](int i) { return names[i] != 0; },
            [&](int place, int i) {
                const int peak = recorded.sample_at(i);
                rows.blank(place, lead, POINT);
                rows[LEAD][place] = lead, rows[SHAPE][place] = names[i], rows[PEAK][place] = peak;
                rows[LEVEL][place] = recorded.lead(window, lead)[peak];
            }));
    }
}

// A window's share of the cells, which hold one field of all the batch's rows, and then the next.
DEVICE Rows rows_of(i64 window, int* cells, const int* totals, int n_windows) {
    i64 before = 0, all = 0;
    for (int other : block::each(n_windows)) {
        before += other < window ? totals[other] : 0;
        all += totals[other];
    }
    return {cells + block::sum(before), block::sum(all)};
}

// A block for each window, and a thread for each row. The scratch `by_kind` is shaped like a
// window's lists.
KERNEL(write_rows, RawLeads recorded, Batch batch, WaveLists lists, const u8* points,
       Durations durations, Sequences sequences, const Baseline* baselines, int* by_kind,
       int* cells) {
    const i64 window = block::index();
    const Rows rows = rows_of(window, cells, sequences.row_counts, batch.n_windows);
    const int* ends = sequences.ends + window * lists.n_channels;
    const int n_waves = ends[batch.n_leads];
    int turn = 0;
    for (int i : block::each(n_waves)) {
        while (ends[turn] <= i) ++turn;
        const int channel = channel_in_turn(lists, turn);
        const OrderedWave kept =
            sequences.of(lists, window, channel)[turn ? i - ends[turn - 1] : i];
        const Wave wave = lists.list(window, channel, 0)[kept.mark];
        const int lead =
            wave.lead == NONE ? best_lead(recorded, batch.usable, window, wave.peak) : wave.lead;
        const float* x = recorded.lead(window, lead);
        const Baseline* of_lead = baselines + batch.row(window, lead) * lists.capacity;
        rows[CHANNEL][i] = turn - 1, rows[LEAD][i] = lead;
        rows[KIND][i] = kept.kind, rows[BEAT][i] = kept.beat;
        describe_points(
            rows, i, wave, x,
            kept.beat == NONE
                ? level_before(x, extent_start(wave.onset, wave.peak, durations), durations)
                : of_lead[kept.beat].at(float(wave.peak - of_lead[kept.beat].knot)));
    }
    block::sync();
    by_kind += lists.index(block::slot(), 0, 0) * lists.capacity;
    describe_shapes(rows, n_waves, by_kind, recorded, window, durations);

    const Gaps gaps = recorded.gaps(window, lists.fused());
    for (int i : block::each(gaps.count)) {
        rows.blank(n_waves + i, FUSED, GAP);
        rows[ONSET][n_waves + i] = gaps.list[i].start;
        rows[OFFSET][n_waves + i] = gaps.list[i].stop - 1;
    }
    if (points) write_points(rows.from(n_waves + gaps.count), points, recorded, batch, window);
}
