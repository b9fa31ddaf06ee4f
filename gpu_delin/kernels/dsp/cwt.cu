// The continuous wavelet transform of a batch of rows: their spectra once, then each scale.
#include "dsp/cwt.h"
#include "portable/row_ends.h"
#include "portable/streaming.h"

// A block for each tile and part. Without `lengths`, every row is `stride` long; with them, each
// `rows_per_length` rows share one.
KERNEL(tile_spectra, const float* rows, int stride, const int* lengths, int rows_per_length,
       bool repeat_ends, Tiles tiles) {
    SHARED fourier::Square square;
    const int tile = int(block::index() / tiles.n_parts),
              part = int(block::index() % tiles.n_parts);
    const int n = lengths ? lengths[tiles.row(tile) / rows_per_length] : stride;
    if (tiles.start(tile) >= n) return;
    const float* const row = rows + i64(tiles.row(tile)) * stride;
    const float before = repeat_ends ? row[0] : 0.0f, after = repeat_ends ? row[n - 1] : 0.0f;
    const i64 first = tiles.start(tile) + i64(2 * part - tiles.n_parts) * (PART / 2);
    float* const spectrum = tiles.spectrum(tile, part);
    fft<POINTS>(
        square, tiles.twiddles,
        [=](Place at) {
            return Complex{load_padded(row, n, first + at.index(), before, after),
                           load_padded(row, n, first + at.index() + STRETCH, before, after)};
        },
        [=](Place at, Complex z) { store_packed(spectrum, at, z); });
}

// A block for each tile and filter. `out` is (rows, filters, n).
KERNEL(all_scales, Tiles tiles, FilterBank bank, float* out, int n) {
    const auto [tile, filter] = tile_and_filter(block::index(), bank.n_filters);
    if (tile >= tiles.count) return;
    float* const row = out + (i64(tiles.row(tile)) * bank.n_filters + filter) * n;
#if ON_GPU
    transform_tile(tiles, tile, bank, filter, [=](i64 i, Vec c) { store_within(row, n, i, c); });
#else
    // The FFT ends column by column, so a row that is not aligned must first be put in order.
    SHARED float in_order[TILE];
    const int start = tiles.start(tile);
    const bool is_aligned = starts_a_line(row);
    transform_tile(tiles, tile, bank, filter, [&](i64 i, Vec c) {
        if (!is_aligned) store(in_order + i - start, c);
        else if (i + LANES <= n) stream(row + i, c);
        else store_within(row, n, i, c);
    });
    if (!is_aligned) stream_copy(row + start, in_order, vmin(TILE, n - start));
    if (tile == tiles.count - 1 && filter == bank.n_filters - 1) end_streaming();  // the last block
#endif
}
