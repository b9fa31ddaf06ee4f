// yochum: the scale at which a lead has its largest coefficient.
#include "dsp/cwt.h"
#include "types.h"

// Floats that are not negative are ordered like their bits, which the host compares faster.
DEVICE Vec greater_magnitude(Vec so_far, Vec value) {
#if ON_GPU
    return vmax(so_far, vabs(value));
#else
    const IntVec a = IntVec(so_far), b = IntVec(vabs(value));
    return Vec(a < b ? b : a);
#endif
}

// A row's largest |C| at one scale. The coefficients never leave the chip. A collective.
DEVICE float largest(const Tiles& tiles, int row, int n, const FilterBank& bank, int scale) {
    Vec of_lane = broadcast(0.0f);
    for (int k = 0; k * TILE < n; ++k)
        transform_tile(tiles, row * tiles.tiles_per_row + k, bank, scale,
                       [&](i64, Vec c) { of_lane = greater_magnitude(of_lane, c); });
    return block::max(lane_max(of_lane));
}

// A block for each row. Both passes share one loop, so that the FFT's code is there once.
KERNEL(search, Batch batch, Tiles tiles, FilterBank bank, const int* first_pass, int n_first,
       int* scales) {
    const int row = int(block::index()), n = batch.usable[row] ? batch.length(row) : 0;
    const int last = bank.n_filters - 1;
    int low = 0, best = 0, high = 0;
    float top = -1.0f;
    for (int step = 0; step < n_first || high - low > 2; ++step) {
        const int halfway = best - low > high - best ? (low + best) / 2 : (best + high) / 2;
        int tried = step < n_first ? first_pass[step] : best == last ? last - 1 : halfway;
        const float value = largest(tiles, row, n, bank, tried);
        if (step < n_first) {
            if (value <= top) continue;
            top = value, best = tried;
            low = step ? first_pass[step - 1] : -1;
            high = step + 1 < n_first ? first_pass[step + 1] : bank.n_filters;
        } else {
            if (value > top) {
                const int beaten = best;
                top = value, best = tried, tried = beaten;
            }
            if (tried < best) low = tried;
            else high = tried;
        }
    }
    if (block::leader()) scales[row] = best;
}

// A block for each tile: |C| at its row's scale, or without `scales` at the bank's first.
KERNEL(magnitudes, Batch batch, Tiles tiles, FilterBank bank, const int* scales, float* out) {
    const int tile = int(block::index()), n = batch.length(tiles.row(tile));
    const i64 row = tiles.row(tile);
    if (tiles.start(tile) >= n) return;
    float* const of_row = out + row * batch.stride;
    transform_tile(tiles, tile, bank, scales ? scales[row] : 0, [=](i64 i, Vec c) {
        if (i < n) store(of_row + i, vabs(c));
    });
}
