// The à-trous transform of periodic rows with any discrete wavelet. The twin of
// cpu_ref/stationary.py. A block takes one tile through all levels.
#include "row_ends.h"

// See BankFilter in cpu_ref/filters.py.
struct BankFilter {
    const float* taps;
    int n_taps, skipped, mirror;
};

// Calls sink(i, filtered) for LANES samples at a time, up to `count` and perhaps beyond.
template <int MIRROR, class Sink>
DEVICE void apply_mirrored(BankFilter filter, const float* in, int count, int dilation, Sink sink) {
    constexpr int SUMS = ON_GPU ? 1 : 4;  // independent sums hide the latency of an addition
    const int n_terms = MIRROR ? filter.n_taps / 2 : filter.n_taps;
    for (int i : team::steps(count, SUMS * LANES)) {
        const auto term = [&](int k, int s) {
            const Vec near = load(in + i + k * dilation + s * LANES);
            if (!MIRROR) return filter.taps[k] * near;
            const Vec far = load(in + i + (filter.n_taps - 1 - k) * dilation + s * LANES);
            return filter.taps[k] * (MIRROR > 0 ? near + far : near - far);
        };
        Vec sums[SUMS];
        UNROLL for (int s = 0; s < SUMS; ++s) sums[s] = term(0, s);
        for (int k = 1; k < n_terms; ++k) {
            UNROLL for (int s = 0; s < SUMS; ++s) sums[s] += term(k, s);
        }
        UNROLL for (int s = 0; s < SUMS; ++s) sink(i + s * LANES, sums[s]);
    }
}

template <class Sink>
DEVICE void apply(BankFilter filter, const float* in, int count, int dilation, Sink sink) {
    in += filter.skipped * dilation;
    if (filter.mirror > 0) apply_mirrored<1>(filter, in, count, dilation, sink);
    else if (filter.mirror < 0) apply_mirrored<-1>(filter, in, count, dilation, sink);
    else apply_mirrored<0>(filter, in, count, dilation, sink);
}

// tile[j] = row[(start + j) mod n]
DEVICE void load_periodic(float* __restrict__ tile, const float* __restrict__ row, int n, int start,
                          int count) {
    for (int from = (start % n + n) % n, done = 0; done < count; done += n - from, from = 0)
        for (int j : team::each(lesser(n - from, count - done))) tile[done + j] = row[from + j];
}

// `out` is (rows, levels, n). `scratch` has two approximations of `room` values for each block.
// `length` counts a filter's zeros too, and `dilations` is the sum of those of all levels.
KERNEL(details, const float* rows, float* out, int n, int levels, BankFilter low, BankFilter high,
       int length, int dilations, int tile, float* scratch, int room) {
    const int tiles_per_row = ceil_div(n, tile), lead_in = length / 2 - 1;
    const i64 row = team::block() / tiles_per_row;
    const int start = int(team::block() % tiles_per_row) * tile, count = lesser(tile, n - start);
    float* const approximations = scratch + team::slot() * 2 * room;
    load_periodic(approximations, rows + row * n, n, start - lead_in * dilations,
                  count + (length - 1) * dilations);
    for (int level = 0, dilation = 1 % n; level < levels; ++level, dilation = 2 * dilation % n) {
        team::sync();
        const float* const in = approximations + level % 2 * room;
        float* const next = approximations + (level + 1) % 2 * room;
        float* const detail = out + (row * levels + level) * n + start;
        dilations -= dilation;
        apply(high, in + lead_in * dilations, count, dilation,
              [=](int i, Vec value) { store_within(detail, count, i, value); });
        if (level + 1 < levels)
            apply(low, in, count + (length - 1) * dilations, dilation,
                  [=](int i, Vec value) { store(next + i, value); });
    }
}
