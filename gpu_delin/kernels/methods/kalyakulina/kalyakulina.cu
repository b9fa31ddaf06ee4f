// The method `kalyakulina`.
//
// Kernels with a block for each lead, which find waves, take turns with kernels with a block for
// each window, which compare the leads. In both, a thread has a beat.
#include "dsp/atrous.h"
#include "methods/common/remove_waves.h"
#include "methods/kalyakulina/detection.h"
#include "methods/kalyakulina/waves.h"

// One level of the transform of a whole row. Ends with a barrier.
DEVICE void transform(float* __restrict__ slope, const float* __restrict__ signal, int n,
                      int level) {
    constexpr int TILE = 1280, WIDEST = atrous_span(16);
    SHARED float tiles[2][TILE + WIDEST + 3 * MAX_LANES - WIDEST % MAX_LANES];
    const int widest = 1 << (level - 1);
    for (int start = 0; start < n; start += TILE) {
        const int count = vmin(TILE, n - start);
        int length = count + atrous_span(widest), side = 0;
        load_tile(tiles[0], signal, n, start - atrous_lead_in(widest), length + LANES);
        block::sync();
        for (int dilation = 1; dilation < widest; dilation *= 2, side ^= 1) {
            length -= 9 * dilation;
            atrous_smooth(tiles[side ^ 1], tiles[side], length, dilation);
            block::sync();
        }
        for (int i : block::steps(count, LANES))
            store(slope + start + i, atrous_detail(tiles[side] + i, widest));
        block::sync();
    }
}

// The lead of this block.
struct Lead {
    i64 row, window;
    int lead;
    Fine fine;
};

DEVICE Lead own_lead(const Batch& batch) {
    const i64 row = block::index();
    return {row, batch.window_of(row), batch.lead_of(row), {batch.samples(row), batch.length(row)}};
}

DEVICE void find_slow_waves(const BeatTable& table, const Batch& batch, const Lead& own,
                            const float* slope, const SlowRule& rule) {
    const int kind = rule.search.kind, n_beats = table.n_beats[own.window];
    const Wave* complexes = table.row(own.window, own.lead, QRS);
    for (int k : block::each(n_beats)) {
        const Wave &qrs = complexes[k],
                   &beyond = complexes[clamp(kind == T ? k + 1 : k - 1, 0, n_beats - 1)];
        const float amplitude =
            (qrs.confidence + (exists(beyond) ? beyond : qrs).confidence) / 2.0f;
        const Zone zone = zone_of(rule.search, table, batch, own.window, k);
        table.row(own.window, own.lead, kind)[k] =
            exists(qrs) ? outline_slow_wave(slope, own.fine, zone, amplitude, rule) : no_wave();
    }
}

DEVICE void mend_slow_waves(const BeatTable& table, const Lead& own, const float* slope,
                            const SlowRule& rule) {
    mend(table, own.window, own.lead, rule.search.kind, [&](const Wave& fused) {
        Wave wave = redraw(slope, fused);
        wave.peak = exact_slow_peak(slope, own.fine, wave, rule);
        return wave;
    });
}

KERNEL(find_complexes, Batch batch, int level, Detection detection, Outline outline, float* slopes,
       RowLobes scratch, Candidate* candidates, WaveLists found) {
    const Lead own = own_lead(batch);
    const RowLobes lobes = scratch.mine(batch.stride);
    float* slope = slopes + own.row * batch.stride;
    candidates += block::slot() * found.capacity;

    transform(slope, own.fine.signal, own.fine.n, level);
    Wave* complexes = found.list(own.window, own.lead, QRS);
    const int count = block::compact(
        detect(candidates, lobes, slope, own.fine.n, detection),
        [&](int k) { return candidates[k].is_beat; },
        [&](int place, int k) {
            complexes[place] =
                outline_complex(slope, own.fine, lobes.crossing(lobes.chosen[k]), outline);
        });
    if (block::leader()) found.count(own.window, own.lead, QRS) = count;
}

KERNEL(compare_complexes, Batch batch, WaveLists found, Agreement rule, BeatTable table) {
    const i64 window = block::index();
    const int reach = matching_reach(found, window, rule);
    const int n_beats = match_complexes(table, found, batch, window, reach, rule.remove_share);
    for (int k : block::each(n_beats)) fuse_by_median(table.column(window, QRS, k), batch, window);
    block::sync();
    Wave* beats = table.fused(window, QRS);
    for (int k : block::each(n_beats)) {
        keep_apart(beats, n_beats, k);
        correct(table.column(window, QRS, k), rule,
                [&](int lead) { return batch.live_at(batch.row(window, lead), beats[k].peak); });
    }
}

// `slopes` comes with the QRS level and leaves with T's. `p_slopes` is the same buffer if P has
// the same level. Without `bridged`, which is scratch, the complexes stay in the signal.
KERNEL(find_t_waves, Batch batch, Outline outline, SlowRule rule, int p_level,
       float* slopes, float* p_slopes, float* bridged, BeatTable table) {
    const Lead own = own_lead(batch);
    float* slope = slopes + own.row * batch.stride;
    mend(table, own.window, own.lead, QRS, [&](const Wave& fused) {
        return refine_complex(slope, own.fine, redraw(slope, fused), outline);
    });

    const float* signal = own.fine.signal;
    if (bridged) {
        bridged += block::slot() * batch.stride;
        bridge(signal, bridged, own.fine.n, table.fused(own.window, QRS),
               table.n_beats[own.window]);
        signal = bridged;
    }
    transform(slope, signal, own.fine.n, rule.level);
    if (p_level != rule.level)
        transform(p_slopes + own.row * batch.stride, signal, own.fine.n, p_level);
    find_slow_waves(table, batch, own, slope, rule);
}

KERNEL(compare_slow_waves, Batch batch, int kind, Agreement rule, Steadiness steadiness,
       BeatTable table) {
    const i64 window = block::index();
    for (int k : block::each(table.n_beats[window])) {
        const Column complexes = table.column(window, QRS, k);
        const Column column = remove_strays(table.column(window, kind, k), complexes.count(), rule);
        fuse_by_median(column, batch, window);
        correct(column, rule, [&](int lead) { return exists(complexes[lead]); });
    }
    if (kind == P) drop_unsteady(table, window, steadiness);
}

KERNEL(find_p_waves, Batch batch, SlowRule t_rule, SlowRule rule, const float* t_slopes,
       const float* slopes, BeatTable table) {
    const Lead own = own_lead(batch);
    prefetch_zones(slopes + own.row * batch.stride, rule.search, table, batch, own.window);
    prefetch_zones(own.fine.signal, rule.search, table, batch, own.window);
    mend_slow_waves(table, own, t_slopes + own.row * batch.stride, t_rule);
    find_slow_waves(table, batch, own, slopes + own.row * batch.stride, rule);
}

KERNEL(list_waves, Batch batch, SlowRule p_rule, const float* p_slopes, BeatTable table,
       WaveLists lists) {
    const Lead own = own_lead(batch);
    mend_slow_waves(table, own, p_slopes + own.row * batch.stride, p_rule);
    list_channel(lists, table, own.window, own.lead);
    if (own.lead == 0) list_channel(lists, table, own.window, lists.fused());
}

// A lead's waves may overlap, so its threads own stretches of samples and not waves.
KERNEL(find_points, Batch batch, WaveLists lists, float least_height, u8* points) {
    const Lead own = own_lead(batch);
    const int width = ceil_div(own.fine.n, block::size());
    const int first = block::rank() * width, stop = vmin(first + width, own.fine.n);
    u8* flags = points + own.row * batch.stride;
    for (int i = first; i < stop; ++i) flags[i] = 0;
    for (int kind = 0; kind < KINDS; ++kind)
        for (int k = 0; k < lists.count(own.window, own.lead, kind); ++k) {
            const Wave& wave = lists.list(own.window, own.lead, kind)[k];
            if (wave.offset < first || wave.onset >= stop) continue;
            own.fine.each_point(wave, least_height, [&](int at, u8 flag) {
                if (first <= at && at < stop) flags[at] = vmax(flags[at], flag);
            });
        }
}
