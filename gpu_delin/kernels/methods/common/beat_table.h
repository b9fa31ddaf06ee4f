// The waves of a window as a table of beats by leads.
#pragma once

#include "types.h"

constexpr int BEAT_SPAN_MS = 200, OWN_WAVES_MS = 400;
constexpr int NEVER = 0x7fffffff;

// In a table, a lead's `confidence` is the amplitude of its crossing: the reference's `weight`.
DEVICE Wave weighted_wave(int onset, int peak, int offset, float weight) {
    Wave wave = wave_at(onset, peak, offset);
    wave.confidence = weight;
    return wave;
}

DEVICE Wave no_wave() { return wave_at(NONE, NONE, NONE); }
DEVICE bool exists(const Wave& wave) { return wave.peak != NONE; }
DEVICE bool is_quorum(int ayes, int voters, float share) {
    return float(ayes) > share * float(voters);
}

struct Ranked {
    const int* values;
    int count;

    DEVICE int median() const { return (values[(count - 1) / 2] + values[count / 2]) / 2; }
};

// One wave of one beat, as each lead has it and as they have it together. One thread's.
struct Column {
    Wave* first;
    int* room;  // for one number from each lead
    int apart, n_leads;
    int earliest = 0, latest = NEVER;  // waves with a peak outside these do not count

    DEVICE Wave& operator[](int lead) const { return first[i64(lead) * apart]; }
    DEVICE Wave& fused() const { return (*this)[n_leads]; }
    DEVICE bool has(int lead) const {
        return earliest <= (*this)[lead].peak && (*this)[lead].peak <= latest;
    }

    DEVICE Column around(int peak, int reach) const {
        return {first, room, apart, n_leads, vmax(peak - reach, 0), peak + reach};
    }

    DEVICE int count() const {
        int found = 0;
        for (int lead = 0; lead < n_leads; ++lead) found += has(lead);
        return found;
    }

    DEVICE void clear() const {
        for (int channel = 0; channel <= n_leads; ++channel) (*this)[channel] = no_wave();
    }

    // Sorts value(wave) of the leads that have the wave. The result lasts until the next call.
    template <class Value> DEVICE Ranked ranked(Value value) const {
        int found = 0;
        for (int lead = 0; lead < n_leads; ++lead) {
            if (!has(lead)) continue;
            // An insertion that passes the larger value along has no branch to mispredict.
            int carried = value((*this)[lead]);
            for (int k = 0; k < found; ++k) {
                const int here = room[k];
                room[k] = vmin(here, carried);
                carried = vmax(here, carried);
            }
            room[found++] = carried;
        }
        return {room, found};
    }

    // Sets the fused wave, with these boundaries and the leads' middle peak.
    DEVICE void fuse(int onset, int offset, const Batch& batch, i64 window) const {
        const Ranked peaks = ranked([](const Wave& wave) { return wave.peak; });
        const int peak = peaks.values[(peaks.count - 1) / 2];
        const int voters = vmax(batch.voters(window, peak), peaks.count);
        Wave wave = weighted_wave(vmin(onset, peak), peak, vmax(offset, peak),
                                  float(peaks.count) / float(voters));
        for (wave.lead = 0; (*this)[wave.lead].peak != peak;) ++wave.lead;
        fused() = wave;
    }
};

// `cells` is laid out as the marks of MarkLists, but every list has an entry for each beat.
struct BeatTable {
    Wave* cells;
    int* n_beats;
    int* sorting;  // scratch: (capacity, n_leads) for each window's block
    int n_leads, capacity;

    DEVICE Wave* row(i64 window, int channel, int kind) const {
        return cells + ((window * (n_leads + 1) + channel) * KINDS + kind) * capacity;
    }

    DEVICE Wave* fused(i64 window, int kind) const { return row(window, n_leads, kind); }

    DEVICE Column column(i64 window, int kind, int beat) const {
        int* room = sorting + (block::slot() * capacity + beat) * n_leads;
        return {row(window, 0, kind) + beat, room, KINDS * capacity, n_leads};
    }
};

// Sorts the QRS complexes in each lead's list into beats, and returns how many there are. A beat
// opens at a peak that more than `quorum` of the live leads follow within `reach`. A collective.
DEVICE int match_complexes(const BeatTable& table, const WaveLists& found, const Batch& batch,
                           i64 window, int reach, float quorum) {
    const int span = BEAT_SPAN_MS * batch.rate_hz / 1000,
              own_waves = OWN_WAVES_MS * batch.rate_hz / 1000;
    // A thread keeps its leads, and in the sorting room how many of their complexes lie behind.
    int* passed = table.column(window, QRS, 0).room;
    const auto next_peak = [&](int lead) {
        const bool more = passed[lead] < found.count(window, lead, QRS);
        return more ? found.list(window, lead, QRS)[passed[lead]].peak : NEVER;
    };
    for (int lead : block::each(batch.n_leads)) passed[lead] = 0;
    const auto count_until = [&](int last) {
        int ayes = 0;
        for (int lead : block::each(batch.n_leads)) ayes += next_peak(lead) <= last;
        return block::sum(ayes);
    };

    int n_beats = 0, last_opening = 0;
    bool last_was_certain = false;
    for (int from = 0;;) {
        int opening = NEVER;
        for (int lead : block::each(batch.n_leads)) {
            while (next_peak(lead) < from) ++passed[lead];
            opening = vmin(opening, next_peak(lead));
        }
        opening = block::min(opening);
        if (opening == NEVER) break;
        from = opening + 1;
        const int voters = batch.voters(window, opening);
        if (!is_quorum(count_until(opening + vmin(reach, span)), voters, quorum)) continue;
        const bool is_certain = 2 * count_until(opening + span) > voters;
        if (n_beats && opening <= last_opening + own_waves && is_certain != last_was_certain) {
            if (last_was_certain) continue;
            --n_beats;
        }
        for (int lead : block::each(batch.n_leads))
            table.row(window, lead, QRS)[n_beats] =
                next_peak(lead) <= opening + span ? found.list(window, lead, QRS)[passed[lead]]
                                                  : no_wave();
        ++n_beats;
        from += span, last_opening = opening, last_was_certain = is_certain;
    }
    if (block::leader()) table.n_beats[window] = n_beats;
    return n_beats;
}

// Ends fused QRS k before the points midway to its neighbours, of which it reads only the peaks.
DEVICE void keep_apart(Wave* beats, int n_beats, int k) {
    Wave& beat = beats[k];
    if (k) beat.onset = vmax(beat.onset, (beats[k - 1].peak + beat.peak) / 2 + 1);
    if (k + 1 < n_beats) beat.offset = vmin(beat.offset, (beat.peak + beats[k + 1].peak) / 2);
}

// Lists one channel's waves of the beats that have the fused wave. A collective.
DEVICE void list_channel(const WaveLists& lists, const BeatTable& table, i64 window, int channel) {
    for (int kind = 0; kind < KINDS; ++kind) {
        const Wave *waves = table.row(window, channel, kind), *fused = table.fused(window, kind);
        Wave* list = lists.list(window, channel, kind);
        const int count = block::compact(
            table.n_beats[window], [&](int k) { return exists(waves[k]) && exists(fused[k]); },
            [&](int place, int k) {
                list[place] = waves[k];
                if (channel != lists.fused()) list[place].confidence = 0.0f;
            });
        if (block::leader()) lists.count(window, channel, kind) = count;
    }
}
