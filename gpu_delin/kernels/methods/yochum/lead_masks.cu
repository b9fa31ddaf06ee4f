// yochum, lead by lead: the threshold and the mask.
#include "methods/common/remove_waves.h"
#include "dsp/masks.h"
#include "methods/yochum/common.h"
#include "portable/vec.h"

constexpr int SIDE_BLOCKS = 25;

// A block for each row: takes the fused waves of one kind out of it.
KERNEL(remove_waves, Batch batch, WaveLists lists, int kind, float* out) {
    const i64 row = block::index();
    const int window = batch.window_of(row);
    bridge(batch.samples(row), out + row * batch.stride, batch.length(row),
           lists.list(window, lists.fused(), kind), lists.count(window, lists.fused(), kind));
}

// Sums over the local maxima, for each 100 ms, and the centroids of the stretches that start there.
struct Histogram {
    i64 *moments, *masses, *centroids;
};

DEVICE void sum_maxima(Histogram histogram, const float* x, int n, bool by_height) {
    for (int block : block::each(ceil_div(n, BLOCK))) {
        const int stop = vmin((block + 1) * BLOCK, n - 1);
        i64 moment = 0, mass = 0;
        for (int start = vmax(block * BLOCK, 1); start < stop; start += LANES) {
            const Vec here = load(x + start);
            u32 maxima = lane_bits((here > load(x + start - 1)) & (here >= load(x + start + 1)));
            for (maxima &= (1u << vmin(stop - start, LANES)) - 1; maxima; maxima &= maxima - 1) {
                const i64 bin = int(x[start + lowest_bit(maxima)] * BINS_PER_UNIT);
                const i64 weight = by_height ? bin : 1;
                moment += weight * bin;
                mass += weight;
            }
        }
        histogram.moments[block] = moment;
        histogram.masses[block] = mass;
    }
    block::sync();
}

DEVICE void find_centroids(Histogram histogram, int n_blocks, int side) {
    for (int start : block::each(n_blocks - side + 1)) {
        i64 moment = 0, mass = 0;
        for (int block = start; block < start + side; ++block) {
            moment += histogram.moments[block];
            mass += histogram.masses[block];
        }
        histogram.centroids[start] = moment / vmax(mass, i64(1));
    }
    block::sync();
}

DEVICE void threshold(u8* __restrict__ above, const float* __restrict__ x, int n,
                      Histogram histogram, float* __restrict__ thresholds, const Rule& rule) {
    const int n_blocks = ceil_div(n, BLOCK);
    const int side = rule.adaptive ? vmin(SIDE_BLOCKS, n_blocks) : n_blocks;
    sum_maxima(histogram, x, n, rule.adaptive);
    find_centroids(histogram, n_blocks, side);
    for (int block : block::each(n_blocks)) {
        const i64 before = histogram.centroids[vmax(block - side + 1, 0)];
        const i64 after = histogram.centroids[vmin(block, n_blocks - side)];
        const float centroid = float(vmin(before, after)) / BINS_PER_UNIT;
        thresholds[block] = vmax(centroid * rule.threshold, rule.lowest_threshold);
    }
    block::sync();
    block::each_in_pieces(n, BLOCK,
                         [=](int i, int block, int) { above[i] = x[i] > thresholds[block]; });
    block::sync();
}

// A block for each row. Also zeroes the magnitudes wherever the wave is not looked for.
// Scratch: `bytes` is (3, stride), `sums` (3, live_stride) and `thresholds` (live_stride).
KERNEL(lead_masks, Batch batch, Search search, Rule rule, u8* bytes, i64* sums, float* thresholds) {
    const i64 row = block::index();
    const int n = batch.length(row), stride = batch.stride, n_blocks = batch.live_stride;
    bytes += block::slot() * 3 * stride;
    sums += block::slot() * 3 * n_blocks;
    u8* __restrict__ const searched = bytes + 2 * stride;
    const u8* __restrict__ const region = search.regions + i64(batch.window_of(row)) * stride;
    const u8* __restrict__ const live = batch.live + row * n_blocks;
    float* __restrict__ const x = search.magnitudes + row * stride;

    block::each_in_pieces(n, BLOCK, [=](int i, int block, int) { searched[i] = live[block]; });
    for (int i : block::each(n)) {
        searched[i] = (searched[i] != 0) & (region[i] == ZONE);
        x[i] = searched[i] ? x[i] : 0.0f;
    }
    block::sync();
    MaskPair pair{bytes, bytes + stride};
    threshold(pair.mask, x, n, {sums, sums + n_blocks, sums + 2 * n_blocks},
              thresholds + block::slot() * n_blocks, rule);
    dilate(pair, n, rule.closing);
    erode(pair, n, rule.closing + rule.erosion);
    u8* __restrict__ const mask = search.masks + row * stride;
    for (int i : block::each(n)) mask[i] = pair.mask[i] & searched[i];
}
