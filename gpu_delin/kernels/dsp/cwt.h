// The continuous wavelet transform, by overlap-save.
#pragma once

#include "dsp/fft.h"

constexpr int PART = 1024, STRETCH = POINTS - PART, TILE = 2 * STRETCH;
constexpr int SPECTRUM = 2 * POINTS;

struct FilterBank {
    const float* spectra;  // packed
    const int* starts;
    int n_filters;
};

// The spectra of a batch's tiles. Tile t belongs to row t / tiles_per_row.
struct Tiles {
    float* spectra;  // (count, n_parts, SPECTRUM), packed
    Twiddles twiddles;
    int count, tiles_per_row, n_parts;

    DEVICE int row(int tile) const { return tile / tiles_per_row; }
    DEVICE int start(int tile) const { return tile % tiles_per_row * TILE; }

    DEVICE float* spectrum(int tile, int part) const {
        return spectra + (i64(tile) * n_parts + part) * SPECTRUM;
    }
};

// Blocks take a few tiles through all filters before the next few, so that both stay in cache.
constexpr int TILES_TOGETHER = 12;

struct TileAndFilter {
    int tile, filter;
};

// The last few may name tiles that do not exist.
DEVICE TileAndFilter tile_and_filter(i64 block, int n_filters) {
    const i64 turn = block / TILES_TOGETHER;
    return {int(turn / n_filters * TILES_TOGETHER + block % TILES_TOGETHER), int(turn % n_filters)};
}

// Calls sink(sample, coefficients) for LANES samples of the row at a time, over the whole tile:
// also beyond the row's end. Ends with a barrier.
template <class Sink>
DEVICE void transform_tile(const Tiles& tiles, int tile, const FilterBank& bank, int filter,
                           Sink sink) {
    SHARED fourier::Square square;
    const int n_parts = bank.starts[filter + 1] - bank.starts[filter], start = tiles.start(tile);
    const float* const signal = tiles.spectrum(tile, (tiles.n_parts - n_parts) / 2);
    const float* const response = bank.spectra + i64(bank.starts[filter]) * SPECTRUM;
    const auto product = [=](Place at, i64 part) {
        return load_packed(signal + part * SPECTRUM, at) *
               load_packed(response + part * SPECTRUM, at);
    };
    const auto only_product = [=](Place at) { return swapped(product(at, 0)); };
    const auto sum_of_products = [=](Place at) {
        Complex sum = product(at, 0);
        for (int part = 1; part < n_parts; ++part) sum = sum + product(at, part);
        return swapped(sum);
    };
    const auto both_stretches = [&](Place at, Complex z) {
        sink(start + at.index(), z.imaginary);
        sink(start + at.index() + STRETCH, z.real);
    };
    // The usual case gets butterflies without a loop inside them.
    if (n_parts == 1) fft<STRETCH>(square, tiles.twiddles, only_product, both_stretches);
    else fft<STRETCH>(square, tiles.twiddles, sum_of_products, both_stretches);
}
