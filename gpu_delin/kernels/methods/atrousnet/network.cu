// atrousnet, from the signal to the fused scores. The twin of `scores` in network.py, but for the
// leads' decoder, which is in atrousnet_marking.cu.
#include "methods/atrousnet/features.h"

constexpr int HALO = 4;  // frames that the encoder's layers spoil at each end of a tile
constexpr int TILE_MARGIN = 16, TILE_PITCH = TILE + TILE_MARGIN;
constexpr int TILE_SIZE = LEAD / 2 * TILE_PITCH;
constexpr int MARGIN = 16;  // of zeros around the trunk's streams: the widest dilation

// What the leads of a tile add up to.
struct Pool {
    int sums[LEAD][TILE], largest[LEAD / 2][TILE], counts[TILE];
    int is_live[TILE];  // of the lead being added
};

template <class T> DEVICE void clear(T* values, int n) {
    for (int i : block::each(n)) values[i] = 0;
}

// All ones for each frame from `start` on that begins in a live block. A collective.
DEVICE void list_live(int* is_live, const u8* __restrict__ live, int n, int start, int count) {
    const auto block_of = [=](int f) { return vmin(FRAME * (start + f), n - 1) / BLOCK; };
    int n_dead = 0;
    for (int k : block::each(block_of(0), block_of(count - 1) + 1)) n_dead += !live[k];
    if (block::sum(n_dead))
        for (int f : block::each(count)) is_live[f] = live[block_of(f)] ? -1 : 0;
    else
        for (int f : block::each(count)) is_live[f] = -1;
}

// About the samples that a tile reads, in the shape of a stream. Only to be prefetched.
DEVICE Tensor2D tile_samples(float* x, int start) {
    constexpr int PITCH = FRAME * TILE / (LEAD / 2);
    return {reinterpret_cast<int*>(x) + FRAME * (start - HALO - BANK_MARGIN), PITCH};
}

// Keeps the middle of a lead's tile, and adds it to the pool.
DEVICE void keep_and_pool(Tensor2D tile, int count, Tensor2D encoded, Pool& pool) {
    for (int f : block::steps(count, LANES)) {
        const IntVec is_live = load(pool.is_live + f);
        store(pool.counts + f, load(pool.counts + f) - is_live);
        UNROLL for (int pair = 0; pair < LEAD / 2; ++pair) {
            const Int16x2 own = load(tile.at(pair, HALO + f)), counted = own & is_live;
            int *const even = pool.sums[2 * pair] + f, *const odd = pool.sums[2 * pair + 1] + f;
            store(encoded.at(pair, f), own);
            store(even, load(even) + (counted & 0xffff));  // The encoder gives nothing negative.
            store(odd, load(odd) + high(counted));
            store(pool.largest[pair] + f, larger(load(pool.largest[pair] + f), counted));
        }
    }
    block::sync();
}

DEVICE void write_pool(const Pool& pool, int count, Tensor2D pooled) {
    for (int f : block::steps(count, LANES)) {
        const Vec share = 1.0f / to_float(vmax(load(pool.counts + f), splat(1)));
        const auto mean = [&](int c) {
            return truncated(to_float(load(pool.sums[c] + f)) * share);
        };
        for (int pair = 0; pair < LEAD / 2; ++pair) {
            store(pooled.at(pair, f), join(mean(2 * pair), mean(2 * pair + 1)));
            store(pooled.at(LEAD / 2 + pair, f), load(pool.largest[pair] + f));
        }
    }
}

// A block for each window and tile. The host's last vector of a tile reaches into the next tile,
// which is written later.
KERNEL(encode, Batch batch, int n_tiles, const int* weights, Activations activations, int* pools) {
    SHARED float bank[3 * FRAME * BANK_PITCH];
    SHARED int tiles[2 * TILE_SIZE + TILE_MARGIN];
    const i64 window = block::index() / n_tiles;
    const int n = batch.lengths[window], n_frames = count_frames(n);
    const int start = int(block::index() % n_tiles) * (TILE - 2 * HALO);
    const int count = vmin(n_frames - start, TILE - 2 * HALO);
    if (count <= 0) return;
    const Frames frames{count + 2 * HALO, HALO - start, HALO + n_frames - start};

    int* const pool_memory = pools + block::slot() * (sizeof(Pool) / sizeof(int));
    Pool& pool = *reinterpret_cast<Pool*>(pool_memory);
    clear(pool_memory, sizeof(Pool) / sizeof(int));
    clear(bank, 3 * FRAME * BANK_PITCH);
    clear(tiles, 2 * TILE_SIZE + TILE_MARGIN);
    block::sync();

    for (int lead = 0; lead < batch.n_leads; ++lead) {
        const i64 row = batch.row(window, lead);
        if (!batch.usable[row]) continue;
        list_live(pool.is_live, batch.live + row * batch.live_stride, n, start, count);

        const int* layer = weights;
        TensorPair x{{tiles + TILE_MARGIN, TILE_PITCH}, {tiles + TILE_MARGIN + TILE_SIZE, TILE_PITCH}};
        extract_features(batch.samples(row), n, FRAME * (start - HALO), frames, bank, x.spare);
        convolve<LEAD, LEAD, 3, Output::RECTIFIED>(layer, 1, x.spare, x.now, frames);
        const Tensor2D encoded = activations.of(activations.encoded, row).from(start);
        x.refine<LEAD>(layer, 1, frames, encoded);
        x.refine<LEAD>(layer, 2, frames, tile_samples(batch.samples(row + 1), start));
        keep_and_pool(x.now, count, encoded, pool);
    }
    write_pool(pool, count, activations.of(activations.pooled, window, TRUNK).from(start));
}

// Takes two streams out of `memory`, with zeros before and after their frames.
DEVICE TensorPair take_streams(int*& memory, int channels, int pitch, int n_frames) {
    const Tensor2D both{memory + MARGIN, pitch};
    for (int row = 0; row < channels; ++row) {
        clear(both.at(row, -MARGIN), MARGIN);
        clear(both.at(row, n_frames), MARGIN + STRIP);
    }
    memory += channels * pitch;
    return {both, {both.at(channels / 2, 0), pitch}};
}

// Takes the largest of each COARSE frames. The trunk has nothing negative on its way down.
DEVICE void coarsen(Tensor2D fine, Tensor2D coarse, int n_steps) {
    for (int pair = 0; pair < TRUNK / 2; ++pair) {
        const int* __restrict__ const from = fine.at(pair, 0);
        int* __restrict__ const to = coarse.at(pair, 0);
        for (int step : block::each(n_steps)) {
            int even = 0, whole = 0;
            UNROLL for (int j = 0; j < COARSE; ++j) {
                even = vmax(even, from[COARSE * step + j] & 0xffff);
                whole = vmax(whole, from[COARSE * step + j]);
            }
            to[step] = join(even, high(whole));
        }
    }
    block::sync();
}

// Adds each step of `coarse` to its COARSE frames.
DEVICE void add_coarse(Tensor2D coarse, TensorPair trunk, Frames frames) {
    for (int pair = 0; pair < TRUNK / 2; ++pair) {
        const int* __restrict__ const from = coarse.at(pair, 0);
        int* __restrict__ const to = trunk.spare.at(pair, 0);
        for (int step : block::each(frames.count / COARSE))
            UNROLL for (int j = 0; j < COARSE; ++j) to[COARSE * step + j] = from[step];
    }
    block::sync();
    for (int pair = 0; pair < TRUNK / 2; ++pair)
        for (int f : block::steps(frames.count, LANES))
            store(trunk.now.at(pair, f),
                  add<true>(load(trunk.now.at(pair, f)), load(trunk.spare.at(pair, f))));
    block::sync();
}

// A block for each window. Scratch: `streams` is TRUNK * pitch + SLOW * slow_pitch, where a pitch
// has room for two margins and a strip besides the frames.
KERNEL(trunk, Batch batch, const int* weights, Activations activations, int* streams, int pitch,
       int slow_pitch) {
    const i64 window = block::index();
    const int n_frames = count_frames(batch.lengths[window]), n_steps = n_frames / COARSE;
    const Frames frames{n_frames, 0, n_frames}, steps{n_steps, 0, n_steps};
    streams += block::slot() * (TRUNK * pitch + SLOW * slow_pitch);
    TensorPair x = take_streams(streams, TRUNK, pitch, n_frames);
    TensorPair slow = take_streams(streams, SLOW, slow_pitch, n_steps);
    block::sync();

    const Tensor2D pooled = activations.of(activations.pooled, window, TRUNK);
    convolve<2 * LEAD, TRUNK, 1, Output::RECTIFIED>(weights, 0, pooled, x.now, frames);
    for (int dilation = 1; dilation <= 4; dilation *= 2) x.refine<TRUNK>(weights, dilation, frames);

    coarsen(x.now, slow.spare, n_steps);
    convolve<TRUNK, SLOW, 3, Output::RECTIFIED>(weights, 1, slow.spare, slow.now, steps);
    for (int dilation = 1; dilation <= 16; dilation *= 2)
        slow.refine<SLOW>(weights, dilation, steps);
    convolve<SLOW, TRUNK, 1, Output::PLAIN>(weights, 0, slow.now, slow.spare, steps);
    add_coarse(slow.spare, x, frames);

    for (int dilation = 4; dilation >= 1; dilation /= 2) x.refine<TRUNK>(weights, dilation, frames);
    const Tensor2D fused = activations.of(activations.fused, window);
    const Tensor2D advice = activations.of(activations.advice, window);
    convolve<TRUNK, SCORES * FRAME, 1, Output::PLAIN>(weights, 0, x.now, fused, frames);
    convolve<TRUNK, LEAD, 1, Output::PLAIN>(weights, 0, x.now, advice, frames);
}
