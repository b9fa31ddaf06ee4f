// From a method's marks to packed rows.
#include "postprocess/amplitudes.h"
#include "postprocess/medians.h"
#include "postprocess/resolve_overlaps.h"
#include "postprocess/snap_peaks.h"

// What `order_waves` leaves for `write_rows`.
struct Sequences {
    OrderedWave* kept;   // (windows, channels, KINDS * capacity)
    Beat* beats;  // (windows, capacity)
    int* ends;    // (windows, channels): where a channel's rows end, with the fused one first
    int* totals;  // (windows): rows of every kind
};

// What each block of `write_rows` works in.
struct Scratch {
    int* lists;  // (channels, KINDS, capacity)
    int* ranks;  // (leads, LEAD_MEASURES, room)
    int room;    // for the marks of one list, and a vector more
};

DEVICE int channel_in_turn(const WaveLists& lists, int turn) {
    return turn ? turn - 1 : lists.fused();
}

DEVICE OrderedWave* kept_of(const Sequences& sequences, const WaveLists& lists, i64 window, int channel) {
    return sequences.kept + lists.index(window, channel, 0) * lists.capacity;
}

DEVICE int count_points(const u8* points, const Batch& batch, i64 window) {
    int count = 0;
    for (i64 row = batch.row(window, 0); row < batch.row(window + 1, 0); ++row)
        if (batch.usable[row])
            for (int i : block::each(batch.lengths[window]))
                count += points[row * batch.stride + i] != 0;
    return block::sum(count);
}

// By now a batch has left the host's caches. The next lead has its waves at about the same samples.
DEVICE void prefetch_next_lead(const RawLeads& recorded, i64 window, int lead, int first,
                               int last) {
    if (lead + 1 >= recorded.n_leads) return;
    const float* x = recorded.lead(window, lead + 1);
    prefetch(x + vmax(first, 0), vmin(last, recorded.stride) - vmax(first, 0));
}

DEVICE void prefetch_marks(const WaveLists& lists, i64 window, int channel) {
    for (int kind = 0; kind < KINDS && channel < lists.n_channels; ++kind) {
        const Wave* marks = lists.list(window, channel, kind);
        prefetch(marks, lists.count(window, channel, kind));
    }
}

// A block for each channel. The marks are rewritten in samples of the recording.
KERNEL(snap_peaks, RawLeads recorded, Batch batch, WaveLists lists, int ticks_per_sample,
       Durations durations) {
    const i64 window = block::index() / lists.n_channels;
    const int channel = block::index() % lists.n_channels;
    const int last_tick = (batch.lengths[window] - 1) * ticks_per_sample;
    const int reach = durations.peak_reach;
    prefetch_marks(lists, window, channel + 1);
    for (int kind = 0; kind < KINDS; ++kind) {
        Wave* marks = lists.list(window, channel, kind);
        for (int i : block::each(lists.count(window, channel, kind))) {
            const Wave wave = marks[i] =
                place(marks[i], recorded, window, channel, last_tick, ticks_per_sample, reach);
            prefetch_next_lead(recorded, window, channel, wave.peak - 3 * reach,
                               wave.peak + 3 * reach);
        }
    }
}

// A block for each window. `points` is null, or shaped like the batch's signal.
KERNEL(order_waves, RawLeads recorded, Batch batch, WaveLists lists, const u8* points, Durations durations,
       Sequences sequences) {
    const i64 window = block::index();
    int* ends = sequences.ends + window * lists.n_channels;
    Beats beats = {sequences.beats + window * lists.capacity};
    const auto order = [&](int channel) {
        prefetch_marks(lists, window, (channel + 1) % lists.n_channels);
        return put_in_order(kept_of(sequences, lists, window, channel),
                            lists.list(window, channel, 0), &lists.count(window, channel, 0),
                            lists.capacity, beats, durations, channel == lists.fused());
    };

    if (block::leader()) ends[0] = order(lists.fused());
    beats.count = block::max(beats.count);
    for (int lead : block::each(batch.n_leads))
        ends[lead + 1] = batch.usable[batch.row(window, lead)] ? order(lead) : 0;
    const int n_points = points ? count_points(points, batch, window) : 0;
    block::sync();
    if (block::leader()) {
        for (int turn = 1; turn < lists.n_channels; ++turn) ends[turn] += ends[turn - 1];
        sequences.totals[window] =
            ends[batch.n_leads] + recorded.gap_count(window, lists.fused()) + n_points;
    }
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
    i64 before = 0, splat = 0;
    for (int other : block::each(n_windows)) {
        before += other < window ? totals[other] : 0;
        splat += totals[other];
    }
    return {cells + block::sum(before), block::sum(splat)};
}

// A block for each window, and a thread for each row. `middles` is null, or (windows, leads,
// LEAD_MEASURES).
KERNEL(write_rows, RawLeads recorded, Batch batch, WaveLists lists, const u8* points, Durations durations,
       Sequences sequences, Scratch scratch, int* cells, MedianPair* middles) {
    const i64 window = block::index();
    const Rows rows = rows_of(window, cells, sequences.totals, batch.n_windows);
    const int* ends = sequences.ends + window * lists.n_channels;
    const int n_waves = ends[batch.n_leads];
    const Beat* beats = sequences.beats + window * lists.capacity;
    const Wave* fused_marks = lists.list(window, lists.fused(), 0);
    int turn = 0;
    for (int i : block::each(n_waves)) {
        while (ends[turn] <= i) prefetch_marks(lists, window, ++turn);
        const int channel = channel_in_turn(lists, turn);
        const OrderedWave kept = kept_of(sequences, lists, window, channel)[turn ? i - ends[turn - 1] : i];
        const Wave wave = lists.list(window, channel, 0)[kept.mark];
        const Wave anchor = kept.beat == NONE ? wave : fused_marks[beats[kept.beat].mark];
        rows[CHANNEL][i] = turn - 1, rows[KIND][i] = kept.kind, rows[BEAT][i] = kept.beat;
        rows[LEAD][i] =
            wave.lead == NONE ? best_lead(recorded, batch.usable, window, wave.peak) : wave.lead;
        describe_points(rows, i, wave, anchor, recorded, window, durations);
        prefetch_next_lead(recorded, window, turn - 1, first_sample(wave) - durations.baseline_lead,
                           last_sample(wave) + durations.baseline_lead);
    }
    block::sync();
    int* list = scratch.lists + lists.index(block::slot(), 0, 0) * lists.capacity;
    describe_shapes(rows, n_waves, list, recorded, window, durations);
    block::sync();
    if (middles) {
        const int n_measures = batch.n_leads * LEAD_MEASURES;
        measure_leads(middles + window * n_measures, rows, ends, batch.n_leads,
                      scratch.ranks + block::slot() * n_measures * scratch.room, scratch.room);
    }

    const Gaps gaps = recorded.gaps(window, lists.fused());
    for (int i : block::each(gaps.count)) {
        rows.blank(n_waves + i, FUSED, GAP);
        rows[ONSET][n_waves + i] = gaps.list[i].start;
        rows[OFFSET][n_waves + i] = gaps.list[i].stop - 1;
    }
    if (points) write_points(rows.from(n_waves + gaps.count), points, recorded, batch, window);
}
