// From a method's marks to packed rows. The twin of cpu_ref/finishing.
#include "describing.h"
#include "ordering.h"
#include "placing.h"

// What `order_waves` leaves for `write_rows`.
struct Sequences {
    Kept* kept;   // (windows, channels, KINDS * capacity)
    int* beats;   // (windows, capacity)
    int* ends;    // (windows, channels): where a channel's rows end, with the fused one first
    int* totals;  // (windows): rows of every kind
};

DEVICE int channel_in_turn(const MarkLists& lists, int turn) {
    return turn ? turn - 1 : lists.fused();
}

DEVICE Kept* kept_of(const Sequences& sequences, const MarkLists& lists, i64 window, int channel) {
    return sequences.kept + lists.index(window, channel, 0) * lists.capacity;
}

DEVICE Beats beats_of(const Sequences& sequences, const MarkLists& lists, i64 window, int count) {
    return {lists.list(window, lists.fused(), 0), sequences.beats + window * lists.capacity, count};
}

DEVICE int count_points(const u8* points, const Batch& batch, i64 window) {
    int count = 0;
    for (i64 row = batch.row(window, 0); row < batch.row(window + 1, 0); ++row)
        if (batch.usable[row])
            for (int i : team::each(batch.lengths[window]))
                count += points[row * batch.stride + i] != 0;
    return team::sum(count);
}

// A block for each channel. The marks are rewritten in samples of the recording.
KERNEL(place_marks, Recorded recorded, Batch batch, MarkLists lists, int ticks_per_sample,
       Spans spans) {
    const i64 window = team::block() / lists.n_channels;
    const int channel = team::block() % lists.n_channels;
    const int last_tick = (batch.lengths[window] - 1) * ticks_per_sample;
    for (int kind = 0; kind < KINDS; ++kind) {
        Mark* marks = lists.list(window, channel, kind);
        for (int i : team::each(lists.count(window, channel, kind)))
            marks[i] = place(marks[i], recorded, window, channel, last_tick, ticks_per_sample,
                             spans.peak_reach);
    }
}

// A block for each window. `points` is null, or shaped like the batch's signal.
KERNEL(order_waves, Recorded recorded, Batch batch, MarkLists lists, const u8* points, Spans spans,
       Sequences sequences) {
    const i64 window = team::block();
    int* ends = sequences.ends + window * lists.n_channels;
    Beats beats = beats_of(sequences, lists, window, 0);
    const auto order = [&](int channel) {
        return put_in_order(kept_of(sequences, lists, window, channel),
                            lists.list(window, channel, 0), &lists.count(window, channel, 0),
                            lists.capacity, beats, spans, channel == lists.fused());
    };

    if (team::leader()) ends[0] = order(lists.fused());
    beats.count = team::max(beats.count);
    for (int lead : team::each(batch.n_leads))
        ends[lead + 1] = batch.usable[batch.row(window, lead)] ? order(lead) : 0;
    const int n_points = points ? count_points(points, batch, window) : 0;
    team::sync();
    if (team::leader()) {
        for (int turn = 1; turn < lists.n_channels; ++turn) ends[turn] += ends[turn - 1];
        sequences.totals[window] =
            ends[batch.n_leads] + recorded.gap_count(window, lists.fused()) + n_points;
    }
}

DEVICE void write_points(Row* rows, const u8* points, const Recorded& recorded, const Batch& batch,
                         i64 window) {
    for (int lead = 0; lead < batch.n_leads; ++lead) {
        if (!batch.usable[batch.row(window, lead)]) continue;
        const u8* names = points + batch.row(window, lead) * batch.stride;
        rows += team::compact(
            batch.lengths[window], [&](int i) { return names[i] != 0; },
            [&](int place, int i) {
                Row row = blank_row(lead, POINT);
                row.lead = lead, row.shape = names[i], row.peak = recorded.sample_at(i);
                row.level = recorded.lead(window, lead)[row.peak];
                rows[place] = row;
            });
    }
}

// A block for each window, and a thread for each row.
KERNEL(write_rows, Recorded recorded, Batch batch, MarkLists lists, const u8* points, Spans spans,
       Sequences sequences, Row* rows) {
    const i64 window = team::block();
    i64 rows_before = 0;
    for (int earlier : team::each(int(window))) rows_before += sequences.totals[earlier];
    rows += team::sum(rows_before);

    const int* ends = sequences.ends + window * lists.n_channels;
    const int n_waves = ends[batch.n_leads];
    const Beats beats = beats_of(sequences, lists, window, lists.capacity);
    for (int i : team::each(n_waves)) {
        const int turn = bisect(lists.n_channels, [&](int t) { return ends[t] > i; });
        const int channel = channel_in_turn(lists, turn);
        const Kept kept = kept_of(sequences, lists, window, channel)[turn ? i - ends[turn - 1] : i];
        const Mark wave = lists.list(window, channel, 0)[kept.mark];
        Row row = blank_row(turn - 1, kept.kind);
        row.beat = kept.beat;
        row.lead =
            wave.lead == NONE ? best_lead(recorded, batch.usable, window, wave.peak) : wave.lead;
        const Mark anchor = kept.beat == NONE ? wave : beats[kept.beat];
        describe(row, wave, anchor, recorded.lead(window, row.lead), recorded.lengths[window],
                 recorded.gaps(window, row.lead), spans);
        rows[i] = row;
    }

    const Gaps gaps = recorded.gaps(window, lists.fused());
    for (int i : team::each(gaps.count)) {
        Row row = blank_row(FUSED, GAP);
        row.onset = gaps.list[i].start, row.offset = gaps.list[i].stop - 1;
        rows[n_waves + i] = row;
    }
    if (points) write_points(rows + n_waves + gaps.count, points, recorded, batch, window);
}
