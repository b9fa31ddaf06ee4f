// What is done to every window before any method sees it.
#include "preprocess/lead_choice.h"
#include "preprocess/resample.h"
#include "preprocess/spikes.h"

constexpr float LIMIT = 3.0f;

struct Filters {
    Filter anti_alias;
    const float* wander;
    const float* mains_cycles;
};

// Scratch. `filtered` holds `filtered_room` values, more than a recorded row. The others hold
// `room`, more than a row's blocks.
struct Workspace {
    float* filtered;
    float* means;
    float* baseline;
    Hum* hum;
    int* blocks;  // three times the room
    SegmentStats* segments;
    int filtered_room, room;
};

// A block for each lead. `activity` is laid out as `batch.live` is.
KERNEL(condition_leads, RawLeads recorded, Filters filters, Workspace work, Batch batch,
       u8* activity) {
    const i64 row = block::index(), mine = block::slot() * work.room;
    const int window = batch.window_of(row), lead = batch.lead_of(row);
    const int n_recorded = recorded.lengths[window], n = batch.lengths[window];
    const int block = batch.block_samples(), n_blocks = ceil_div(n, block);
    const LeadFacts facts = recorded.facts[row];
    const Gaps gaps = recorded.gaps(window, lead);
    float* x = batch.samples(row);
    u8* live = batch.live + row * batch.live_stride;

    resample(x, n, recorded.lead(window, lead), n_recorded, recorded.step, filters.anti_alias,
             facts.range ? 1.0f / facts.range : 1.0f,
             work.filtered + block::slot() * work.filtered_room);
    for (int k : block::each(n_blocks)) {
        const auto middle = [&] { return recorded.sample_at(vmin(k * block + block / 2, n - 1)); };
        live[k] = !gaps.count || !gaps.touch(middle(), middle());
    }

    float* baseline = work.baseline + mine;
    estimate_wander(baseline, x, n, block, filters.wander, work.means + mine);
    subtract_wander(x, n, block, baseline, work.means + mine);
    subtract_hum(x, n, block, filters.mains_cycles, work.hum + mine);

    SegmentStats* segments = work.segments + mine;
    int* const measures = work.blocks + 3 * mine;
    const Blocks blocks{measures, measures + work.room, measures + 2 * work.room};
    measure_blocks(blocks, x, n, block, live);
    const int n_segments =
        segment_stats(segments, activity + row * batch.live_stride, blocks, baseline, x, n, block);
    const float height = typical_height(segments, n_segments, measures);
    if (height > 0.0f)
        for (int i : block::steps(n, LANES))
            store(x + i, clamp(load(x + i) * (1.0f / height), broadcast(-LIMIT), broadcast(LIMIT)));
    if (block::leader()) {
        batch.usable[row] = height > 0.0f;
        recorded.lead_quality[row] =
            lead_quality_of(facts, n_recorded, segments, n_segments, height);
    }
}

// Lists the stretches that are a gap in every usable lead, and returns how many there are.
DEVICE int intersect_gaps(RawLeads recorded, i64 window, const u8* usable) {
    Gap* shared = recorded.gap_list(window, recorded.n_leads);
    const int n = recorded.lengths[window];
    int count = 0;
    for (int at = 0; at < n;) {
        Gap common = {at, n};
        for (int lead = 0; lead < recorded.n_leads; ++lead) {
            if (!usable[lead]) continue;
            const Gaps gaps = recorded.gaps(window, lead);
            const int next = gaps.next(at);
            if (next == gaps.count) return count;
            common = {vmax(common.start, gaps.list[next].start),
                      vmin(common.stop, gaps.list[next].stop)};
        }
        if (common.stop - common.start >= recorded.shortest_gap) shared[count++] = common;
        at = vmax(common.start, common.stop);
    }
    return count;
}

// A block for each window: leads of noise are put aside, unless there are no others.
KERNEL(choose_leads, RawLeads recorded, Batch batch, const u8* activity) {
    const i64 window = block::index(), first = batch.row(window, 0);
    u8* usable = batch.usable + first;
    const int n_blocks = ceil_div(batch.lengths[window], batch.block_samples());
    put_noise_aside(usable, recorded.lead_quality + first, batch.n_leads, [=](int lead) {
        const i64 start = (first + lead) * batch.live_stride;
        return Activity{activity + start, batch.live + start, n_blocks};
    });

    for (int lead = 0; lead < batch.n_leads; ++lead) {
        if (usable[lead]) continue;
        for (int i : block::each(batch.lengths[window])) batch.samples(first + lead)[i] = 0.0f;
        for (int k : block::each(batch.live_stride))
            batch.live[(first + lead) * batch.live_stride + k] = 0;
    }
    if (!block::leader()) return;
    recorded.gap_count(window, batch.n_leads) = intersect_gaps(recorded, window, usable);
    recorded.spike_count(window, batch.n_leads) = share_spikes(recorded, window, usable);
}
