// Zhao's vote of the leads on each wave.
#include "methods/common/match_leads.h"
#include "methods/common/thinning.h"

struct VoteConfig {
    int window, blind, refractory;
    float quorum, quiet_to_win;
    bool takes_median;
};

// Each block's scratch, for `room` groups.
struct VotingWork {
    int* openings;
    int* members;  // (leads, room)
    Wave* carried;
    int room;
};

// The leads' marks of one kind in one window, and which of them are in each group.
struct Groups {
    WaveLists lists;
    int window, kind, n_leads, room;
    int* members;

    DEVICE int count(int lead) const { return lists.count(window, lead, kind); }
    DEVICE const Wave& mark(int lead, int i) const { return lists.list(window, lead, kind)[i]; }
    DEVICE int& member(int lead, int group) const { return members[lead * room + group]; }

    template <class Visit> DEVICE void each_aye(int group, Visit visit) const {
        for (int lead = 0; lead < n_leads; ++lead)
            if (member(lead, group) != NONE) visit(lead, mark(lead, member(lead, group)));
    }
};

DEVICE void take_median(Wave& fused, const Groups& groups, int group, int ayes) {
    groups.each_aye(group, [&](int lead, const Wave& mark) {
        if (fused.lead != NONE) return;
        int earlier = 0;
        groups.each_aye(group, [&](int other_lead, const Wave& other) {
            earlier += other.peak < mark.peak + (other_lead < lead);
        });
        if (earlier != (ayes - 1) / 2) return;
        fused.peak = mark.peak;
        fused.lead = lead;
    });
}

// Makes a group's fused mark, and returns whether the vote carries it.
DEVICE bool count_votes(Wave& fused, const Groups& groups, int group, const Batch& batch,
                        const VoteConfig& ballot) {
    int ayes = 0, sum = 0;
    float quietest = 0.0f;
    groups.each_aye(group, [&](int, const Wave& mark) {
        ++ayes;
        sum += mark.peak;
        quietest = vmax(quietest, mark.confidence);
    });
    fused = wave_at(NONE, (sum + ayes / 2) / ayes, NONE);
    if (ballot.takes_median) take_median(fused, groups, group, ayes);
    const int voters = vmax(batch.voters(groups.window, fused.peak), ayes);
    fused.confidence = float(ayes) / float(voters);
    const bool loses_tie = 2 * ayes == voters && quietest < ballot.quiet_to_win;
    return fused.confidence >= ballot.quorum && !loses_tie;
}

// A block for each window and kind.
KERNEL(vote, Batch batch, VoteConfig ballot, VotingWork work, WaveLists lists) {
    const int window = int(block::index() / KINDS), kind = int(block::index() % KINDS);
    const i64 own = block::slot() * work.room;
    int* openings = work.openings + own;
    Wave* carried = work.carried + own;
    const Groups groups{lists, window, kind, batch.n_leads, work.room,
                        work.members + own * batch.n_leads};

    const int n_groups = group_openings(
        openings, batch.n_leads, ballot.window + ballot.blind,
        [&](int lead) { return groups.count(lead); },
        [&](int lead, int i) { return groups.mark(lead, i).peak; });
    block::each_in_pieces(batch.n_leads * n_groups, n_groups, [&](int, int lead, int group) {
        groups.member(lead, group) =
            group_member(openings[group], ballot.window, groups.count(lead),
                         [&](int i) { return groups.mark(lead, i).peak; });
    });
    block::sync();

    Wave fused = wave_at(NONE, NONE, NONE);
    const int n_carried = block::compact(
        n_groups, [&](int group) { return count_votes(fused, groups, group, batch, ballot); },
        [&](int place, int) { carried[place] = fused; });
    const int n_fused = keep_tallest_within(
        lists.list(window, lists.fused(), kind), carried, n_carried, ballot.refractory,
        [](const Wave& mark) { return mark.peak; },
        [](const Wave& mark) { return mark.confidence; });
    if (block::leader()) lists.count(window, lists.fused(), kind) = n_fused;
}
