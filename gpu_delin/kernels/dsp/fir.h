// Tiles of a row, and FIR filters over them.
#pragma once

#include "portable/vec.h"

// tile[j] = row[start + j] for j in [0, count), with the end samples repeated outside [0, n).
DEVICE void load_tile(float* __restrict__ tile, const float* __restrict__ row, int n, int start,
                      int count) {
    const int first = clamp(-start, 0, count), stop = clamp(n - start, first, count);
    for (int j : block::each(first)) tile[j] = row[0];
    for (int j : block::each(first, stop)) tile[j] = row[start + j];
    for (int j : block::each(stop, count)) tile[j] = row[n - 1];
}

// Calls sink(i, the sum over k of taps[k] * under_tap(k)[i], added in the order of k) for LANES
// samples at a time, up to `count` rounded up to a multiple of LANES.
template <class UnderTap, class Sink>
DEVICE void fir(int count, const float* taps, int n_taps, UnderTap under_tap, Sink sink) {
    constexpr int SUMS = ON_GPU ? 4 : 8;  // independent sums hide the latency of an addition
    const int apart = block::size() * LANES;
    int i = block::rank() * LANES;
    const auto filter = [&](auto offset) {
        Vec sums[SUMS];
        UNROLL for (int s = 0; s < SUMS; ++s)
            sums[s] = taps[0] * load(under_tap(0) + i + offset(s));
        for (int k = 1; k < n_taps; ++k) {
            const float* const in = under_tap(k) + i;
            UNROLL for (int s = 0; s < SUMS; ++s) sums[s] += taps[k] * load(in + offset(s));
        }
        UNROLL for (int s = 0; s < SUMS; ++s) sink(i + offset(s), sums[s]);
    };
    for (; i + (SUMS - 1) * apart < count; i += SUMS * apart)
        filter([=](int s) { return s * apart; });
    // In the last round, a sum that has no samples left repeats the first.
    if (i < count) filter([=](int s) { return i + s * apart < count ? s * apart : 0; });
}

// `fir` over an aligned tile, which has a Vec of spare room. With vectors as wide as a cache line
// nearly every load straddles two, so half the sums shuffle theirs together instead.
template <class Sink>
DEVICE void fir_tile(const float* tile, int count, const float* taps, int n_taps, Sink sink) {
    int i = 0;
#if !ON_GPU && defined(__AVX512F__)
    constexpr int SUMS = 8;
    for (; i + SUMS * LANES <= count; i += SUMS * LANES) {
        Vec sums[SUMS];
        UNROLL for (int s = 0; s < SUMS; ++s) sums[s] = broadcast(-0.0f);  // unlike 0, keeps -0
        for (int k = 0; k < n_taps; k += LANES)
            UNROLL for (int skew = 0; skew < LANES; ++skew) {
                if (k + skew == n_taps) break;
                UNROLL for (int s = 0; s < SUMS; ++s) {
                    const float* const in = tile + i + k + s * LANES;
                    sums[s] += taps[k + skew] * (s % 2 ? load_skewed(in, skew) : load(in + skew));
                }
            }
        UNROLL for (int s = 0; s < SUMS; ++s) sink(i + s * LANES, sums[s]);
    }
#endif
    fir(count - i, taps, n_taps, [=](int k) { return tile + i + k; },
        [=](int j, Vec sum) { sink(i + j, sum); });
}

constexpr int FIR_TILE = 1024;
constexpr int MAX_FIR_TAPS = 2048;

// Filters a whole row: out[i] = the sum over k of taps[k] * row[i + k - centre]. `out` has room
// for n rounded up to LANES. Ends with a barrier.
DEVICE void fir_row(float* __restrict__ out, const float* __restrict__ row, int n,
                    const float* __restrict__ taps, int n_taps, int centre) {
    SHARED float tile[FIR_TILE + MAX_FIR_TAPS + MAX_LANES];
    for (int start = 0; start < n; start += FIR_TILE) {
        const int count = vmin(FIR_TILE, n - start);
        load_tile(tile, row, n, start - centre, count + n_taps + LANES);
        block::sync();
        fir_tile(tile, count, taps, n_taps, [=](int i, Vec sum) {
            store(out + start + i, sum);
            prefetch(row + start + FIR_TILE + i);
        });
        block::sync();
    }
}
