// The à-trous transform of periodic rows with any discrete wavelet. A block takes one tile through
// all levels.
#include "portable/row_ends.h"

// See BankFilter in cpu_ref/dsp/fir.py.
struct BankFilter {
    float taps[102];  // coif17 has the most
    int n_taps, skipped, mirror;
};

struct Plan {
    BankFilter low, high;
    int length;     // of a filter, with its zeros
    int n, levels;  // of a row
    int dilations;  // the sum of those of all levels
    int tile, room;  // a block's samples, and the space for one approximation of them
};

constexpr int SUMS = ON_GPU ? 1 : 8;  // independent sums hide the latency of an addition

// Calls sink(i, filtered) for LANES samples at a time, up to `count` and perhaps beyond.
template <int MIRROR, class Sink>
DEVICE void apply_mirrored(const BankFilter& filter, const float* in, int count, int dilation,
                           Sink sink) {
    const int n_taps = filter.n_taps, n_terms = MIRROR ? n_taps / 2 : n_taps;
    for (int i : block::steps(count, SUMS * LANES)) {
        const auto term = [&](int k, int s) {
            const Vec near = load(in + i + k * dilation + s * LANES);
            if (!MIRROR) return filter.taps[k] * near;
            const Vec far = load(in + i + (n_taps - 1 - k) * dilation + s * LANES);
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

#if !ON_GPU
// `apply_mirrored` for the ten taps of bior1.5, the default. With every offset known, neighbouring
// sums share their loads.
template <int DILATION, class Sink>
DEVICE void apply_ten(const BankFilter& filter, const float* in, int count, Sink sink) {
    constexpr int TERMS = 5, FEWER = SUMS / 2;  // the taps take registers, too
    float taps[TERMS];
    UNROLL for (int k = 0; k < TERMS; ++k) taps[k] = filter.taps[k];
    for (int i : block::steps(count, FEWER * LANES)) {
        Vec sums[FEWER];
        UNROLL for (int s = 0; s < FEWER; ++s)
            UNROLL for (int k = 0; k < TERMS; ++k) {
                const Vec near = load_skewed(in + i, s * LANES + k * DILATION);
                const Vec far = load_skewed(in + i, s * LANES + (9 - k) * DILATION);
                sums[s] = k ? sums[s] + taps[k] * (near + far) : taps[k] * (near + far);
            }
        UNROLL for (int s = 0; s < FEWER; ++s) sink(i + s * LANES, sums[s]);
    }
}
#endif

template <class Sink>
DEVICE void apply(const BankFilter& filter, const float* in, int count, int dilation, Sink sink) {
    in += filter.skipped * dilation;
#if !ON_GPU
    if (filter.n_taps == 10 && filter.mirror > 0) switch (dilation) {
        case 1: return apply_ten<1>(filter, in, count, sink);
        case 2: return apply_ten<2>(filter, in, count, sink);
        case 4: return apply_ten<4>(filter, in, count, sink);
        case 8: return apply_ten<8>(filter, in, count, sink);
    }
#endif
    if (filter.mirror > 0) apply_mirrored<1>(filter, in, count, dilation, sink);
    else if (filter.mirror < 0) apply_mirrored<-1>(filter, in, count, dilation, sink);
    else apply_mirrored<0>(filter, in, count, dilation, sink);
}

// tile[j] = row[(start + j) mod n]
DEVICE void load_periodic(float* __restrict__ tile, const float* __restrict__ row, int n, int start,
                          int count) {
    for (int from = (start % n + n) % n, done = 0; done < count; done += n - from, from = 0)
        for (int j : block::each(vmin(n - from, count - done))) tile[done + j] = row[from + j];
}

// On the host, asks for a result's cache line while other arithmetic hides the wait.
DEVICE void prepare_to_write([[maybe_unused]] const float* row, [[maybe_unused]] int i) {
#if !ON_GPU
    __builtin_prefetch(row + i, 1, 2);
#endif
}

// `out` is (rows, levels, n). `scratch` has two approximations for each block.
KERNEL(details, const float* rows, float* out, const Plan* plan, float* scratch) {
    const int n = plan->n, levels = plan->levels, tile = plan->tile, room = plan->room;
    const int tiles_per_row = ceil_div(n, tile), length = plan->length, lead_in = length / 2 - 1;
    const i64 row = block::index() / tiles_per_row;
    const int start = int(block::index() % tiles_per_row) * tile, count = vmin(tile, n - start);
    float* const approximations = scratch + block::slot() * 2 * room;
    int dilations = plan->dilations;
    load_periodic(approximations, rows + row * n, n, start - lead_in * dilations,
                  count + (length - 1) * dilations);
    for (int level = 0, dilation = 1 % n; level < levels; ++level, dilation = 2 * dilation % n) {
        block::sync();
        const float* const in = approximations + level % 2 * room;
        float* const next = approximations + (level + 1) % 2 * room;
        float* const detail = out + (row * levels + level) * n + start;
        dilations -= dilation;
        if (level + 1 < levels)
            apply(plan->low, in, count + (length - 1) * dilations, dilation, [=](int i, Vec value) {
                store(next + i, value);
                prepare_to_write(detail + n, i);
            });
        const float* const centred = in + lead_in * dilations;
        // On the host, minding the end at every store would cost more than a short filter does.
        const int whole = ON_GPU ? 0 : count - count % (SUMS * LANES);
        apply(plan->high, centred, whole, dilation,
              [=](int i, Vec value) { store(detail + i, value); });
        apply(plan->high, centred + whole, count - whole, dilation,
              [=](int i, Vec value) { store_within(detail, count, whole + i, value); });
    }
}
