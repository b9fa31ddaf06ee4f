// The method `vitek`.
//
// Kernels with a block for each lead, which find waves, take turns with kernels with a block for
// each window, which select boundaries across the leads. In both, a thread has a beat.
#include "methods/common/remove_waves.h"
#include "methods/common/p_and_t.h"
#include "methods/vitek/lead.h"
#include "methods/vitek/selection.h"

struct SlowRule {
    Search search;
    Selection selection;
    float threshold;
};

DEVICE void find_slow_waves(const BeatTable& table, const Batch& batch, i64 row,
                            const Transform& transform, const SlowRule& rule) {
    const int window = batch.window_of(row), lead = batch.lead_of(row);
    for (int k : block::each(table.n_beats[window])) {
        const Wave& qrs = table.row(window, lead, QRS)[k];
        Wave wave = no_wave();
        if (exists(qrs))
            wave = find_slow_wave(transform.slope, zone_of(rule.search, table, batch, window, k),
                                  rule.search, rule.threshold * transform.sd_at(qrs.peak));
        wave.shape = NONE;
        table.row(window, lead, rule.search.kind)[k] = wave;
    }
}

KERNEL(find_complexes, Batch batch, Scale scale, Pairing rule, Transform transforms,
       RowLobes scratch, WaveLists found) {
    const i64 row = block::index();
    const int window = batch.window_of(row), lead = batch.lead_of(row), n = batch.length(row);
    const RowLobes lobes = scratch.mine(batch.stride);
    // These coefficients are not needed later, so on the host every lead uses the same memory.
    const Transform transform = transforms.of(batch, block::slot());
    transform.fill(batch.samples(row), scale, batch, row);

    const int count =
        lobes.choose_dominant(lobes.list(transform.slope, n), rule.refractory, [&](int j) {
            const float threshold =
                vmax(rule.threshold * transform.sd_at(lobes.starts[j]), rule.lowest_slope);
            return vmin(lobes.heights[j - 1], lobes.heights[j]) > threshold;
        });
    for (int k : block::each(count))
        found.list(window, lead, QRS)[k] =
            outline_complex(transform, n, lobes.crossing(lobes.chosen[k]), rule);
    if (block::leader()) found.count(window, lead, QRS) = count;
}

KERNEL(select_complexes, Batch batch, WaveLists found, int match, Selection rule, OnsetRule onset,
       BeatTable table) {
    const i64 window = block::index();
    const int n_beats = match_complexes(table, found, batch, window, match, rule.quorum);
    for (int k : block::each(n_beats)) {
        const Column column = table.column(window, QRS, k);
        select_boundaries(column, batch, window, rule);
        correct_onset(column, batch, window, onset);
    }
    block::sync();
    for (int k : block::each(n_beats)) keep_apart(table.fused(window, QRS), n_beats, k);
}

// Without `bridged`, which is scratch, the complexes stay in the signal.
KERNEL(find_t_waves, Batch batch, Scale scale, SlowRule rule, Transform transforms, float* bridged,
       BeatTable table) {
    const i64 row = block::index();
    const int window = batch.window_of(row);
    const float* signal = batch.samples(row);
    if (bridged) {
        bridged += block::slot() * batch.stride;
        bridge(signal, bridged, batch.length(row), table.row(window, batch.lead_of(row), QRS),
               table.n_beats[window]);
        signal = bridged;
    }
    const Transform transform = transforms.of(batch, row);
    transform.fill(signal, scale, batch, row);
    find_slow_waves(table, batch, row, transform, rule);
}

KERNEL(find_p_waves, Batch batch, SlowRule rule, Transform transforms, BeatTable table) {
    const i64 row = block::index();
    const Transform transform = transforms.of(batch, row);
    prefetch_zones(transform.slope, rule.search, table, batch, batch.window_of(row));
    find_slow_waves(table, batch, row, transform, rule);
}

// After the P waves, which come last, it writes the lists.
KERNEL(select_slow_waves, Batch batch, SlowRule rule, Steadiness steadiness, BeatTable table,
       WaveLists lists) {
    const i64 window = block::index();
    for (int k : block::each(table.n_beats[window])) {
        const Column column = table.column(window, rule.search.kind, k);
        if (is_quorum(column.count(), table.column(window, QRS, k).count(), rule.selection.quorum))
            select_boundaries(column, batch, window, rule.selection);
        else column.clear();
    }
    if (rule.search.kind != P) return;
    drop_unsteady(table, window, steadiness);
    for (int channel = 0; channel < lists.n_channels; ++channel)
        list_channel(lists, table, window, channel);
}
