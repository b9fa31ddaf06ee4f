// Tiles of a row, and FIR filters over them. The twin of `fir` in cpu_ref/filters.py.
#pragma once

#include "vec.h"

// tile[j] = row[start + j] for j in [0, count), with the end samples repeated outside [0, n).
DEVICE void load_tile(float* __restrict__ tile, const float* __restrict__ row, int n, int start,
                      int count) {
    const int first = clamp(-start, 0, count), stop = clamp(n - start, first, count);
    for (int j : team::each(first)) tile[j] = row[0];
    for (int j : team::each(first, stop)) tile[j] = row[start + j];
    for (int j : team::each(stop, count)) tile[j] = row[n - 1];
}

// out[i] = the sum over k of taps[k] * in[i + k * dilation], added in the order of k, for i in
// [0, count). Both arrays are used as if `count` were rounded up to a multiple of LANES.
DEVICE void fir(float* __restrict__ out, const float* __restrict__ in, int count,
                const float* __restrict__ taps, int n_taps, int dilation = 1) {
    constexpr int SUMS = ON_GPU ? 4 : 8;  // independent sums hide the latency of an addition
    const int apart = team::size() * LANES;
    int i = team::rank() * LANES;
    for (; i + (SUMS - 1) * apart < count; i += SUMS * apart) {
        Vec sums[SUMS];
        UNROLL for (int s = 0; s < SUMS; ++s) sums[s] = taps[0] * load(in + i + s * apart);
        for (int k = 1; k < n_taps; ++k) {
            const float* shifted = in + i + k * dilation;
            UNROLL for (int s = 0; s < SUMS; ++s) sums[s] += taps[k] * load(shifted + s * apart);
        }
        UNROLL for (int s = 0; s < SUMS; ++s) store(out + i + s * apart, sums[s]);
    }
    for (; i < count; i += apart) {
        Vec sum = taps[0] * load(in + i);
        for (int k = 1; k < n_taps; ++k) sum += taps[k] * load(in + i + k * dilation);
        store(out + i, sum);
    }
}

constexpr int FIR_TILE = 1024;
constexpr int MOST_FIR_TAPS = 2048;

// Filters a whole row: out[i] = the sum over k of taps[k] * row[i + k - centre]. `out` has room
// for n rounded up to LANES. Ends with a barrier.
DEVICE void fir_row(float* __restrict__ out, const float* __restrict__ row, int n,
                    const float* __restrict__ taps, int n_taps, int centre) {
    SHARED float tile[FIR_TILE + MOST_FIR_TAPS + MOST_LANES];
    for (int start = 0; start < n; start += FIR_TILE) {
        const int count = lesser(FIR_TILE, n - start);
        load_tile(tile, row, n, start - centre, count + n_taps + LANES);
        team::sync();
        fir(out + start, tile, count, taps, n_taps);
        team::sync();
    }
}
