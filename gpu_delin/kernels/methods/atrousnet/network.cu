// atrousnet, from the signal to the fused scores. The leads' decoder is in marking.cu.
#include "methods/atrousnet/features.h"

// What the leads of a tile add up to. 512 leads' sums fit in 16 bits.
struct Pool {
    int even[LEAD_QUADS][TILE], odd[LEAD_QUADS][TILE], largest[LEAD_QUADS][TILE], counts[TILE];
    int is_live[TILE];  // of the lead being added
};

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

// In 16-bit halves, of which the upper may pass the sign bit.
DEVICE void add_halves(int* sums, IntVec halves) {
#if ON_GPU
    *sums = int(u32(*sums) + u32(halves));
#else
    typedef u32 Unsigned __attribute__((vector_size(4 * LANES)));
    store(sums, IntVec(Unsigned(load(sums)) + Unsigned(halves)));
#endif
}

// Keeps the middle of a lead's tile, and adds it to the pool.
DEVICE void keep_and_pool(Tensor2D middle, int count, Tensor2D encoded, Pool& pool) {
    for (int f : block::steps(count, LANES)) {
        const IntVec is_live = load(pool.is_live + f);
        store(pool.counts + f, load(pool.counts + f) - is_live);
        UNROLL for (int quad = 0; quad < LEAD_QUADS; ++quad) {
            const Quads own = load(middle.at(quad, f)), counted = own & is_live;
            store(encoded.at(quad, f), own);
            add_halves(pool.even[quad] + f, counted & 0xff00ff);
            add_halves(pool.odd[quad] + f, counted >> 8 & 0xff00ff);
            store(pool.largest[quad] + f, larger(load(pool.largest[quad] + f), counted));
        }
    }
    block::sync();
}

DEVICE void write_pool(const Pool& pool, int count, Tensor2D pooled) {
    for (int f : block::steps(count, LANES)) {
        const Vec share = 1.0f / to_float(vmax(load(pool.counts + f), splat(1)));
        const auto mean = [=](IntVec sums) {
            return truncated(to_float(sums & 0xffff) * share + 0.5f);
        };
        for (int quad = 0; quad < LEAD_QUADS; ++quad) {
            const IntVec even = load(pool.even[quad] + f), odd = load(pool.odd[quad] + f);
            store(pooled.at(quad, f),
                  quads_of(mean(even), mean(odd), mean(even >> 16), mean(odd >> 16)));
            store(pooled.at(LEAD_QUADS + quad, f), load(pool.largest[quad] + f));
        }
    }
}

// A block for each window and tile. The host's last vector of a tile reaches into the next tile,
// which is written later.
KERNEL(encode, Batch batch, int n_tiles, Network network, Activations activations, int* pools) {
    SHARED float bank[BANK_SIZE];
    SHARED int tiles[TILE_PAIR];
    const i64 window = block::index() / n_tiles;
    const int n = batch.lengths[window], n_frames = count_frames(n), halo = network.encoder_halo;
    const int start = int(block::index() % n_tiles) * (TILE - 2 * halo);
    const int count = vmin(n_frames - start, TILE - 2 * halo);
    if (count <= 0) return;
    const Frames frames{count + 2 * halo, halo - start, halo + n_frames - start};

    int* const pool_memory = pools + block::slot() * (sizeof(Pool) / sizeof(int));
    Pool& pool = *reinterpret_cast<Pool*>(pool_memory);
    clear(pool_memory, sizeof(Pool) / sizeof(int));
    clear(bank, BANK_SIZE);
    clear(tiles, TILE_PAIR);
    block::sync();

    for (int lead = 0; lead < batch.n_leads; ++lead) {
        const i64 row = batch.row(window, lead);
        if (!batch.usable[row]) continue;
        list_live(pool.is_live, batch.live + row * batch.live_stride, n, start, count);
        TensorPair x = tiles_in(tiles);
        extract_features(batch.samples(row), n, FRAME * (start - halo), frames, bank, x.now);
        x.run(network.encoder, frames);
        const Tensor2D encoded = activations.of(activations.encoded, row).from(start);
        keep_and_pool(x.now.from(halo), count, encoded, pool);
    }
    write_pool(pool, count, activations.of(activations.pooled, window, 2 * LEAD_QUADS).from(start));
}

// Scratch for two tensors. A pitch has room for two margins and a strip besides the frames.
struct TensorRoom {
    int* memory;
    int n_quads, pitch, margin;

    // With zeros before and after the frames.
    DEVICE TensorPair take(int n_frames) const {
        const Tensor2D both{memory + block::slot() * 2 * n_quads * pitch + margin, pitch};
        for (int quad = 0; quad < 2 * n_quads; ++quad) {
            clear(both.at(quad, -margin), margin);
            clear(both.at(quad, n_frames), margin + MAX_STRIP);
        }
        return {both, {both.at(n_quads, 0), pitch}};
    }
};

// Takes the largest of each COARSE frames.
DEVICE void coarsen(Tensor2D fine, Tensor2D coarse, int n_quads, int n_steps) {
    for (int quad = 0; quad < n_quads; ++quad) {
        const u8* __restrict__ const from = reinterpret_cast<u8*>(fine.at(quad, 0));
        u8* __restrict__ const to = reinterpret_cast<u8*>(coarse.at(quad, 0));
        for (int step : block::each(n_steps))
            UNROLL for (int k = 0; k < 4; ++k) {
                const u8* const at = from + 4 * COARSE * step + k;
                to[4 * step + k] = vmax(vmax(at[0], at[4]), vmax(at[8], at[12]));
            }
    }
    block::sync();
}

// Adds each step of `slow` to its COARSE frames.
DEVICE void add_slow(Tensor2D slow, TensorPair trunk, int n_quads, int n_steps) {
    for (int quad = 0; quad < n_quads; ++quad) {
        const int* __restrict__ const from = slow.at(quad, 0);
        int* __restrict__ const to = trunk.spare.at(quad, 0);
        for (int step : block::each(n_steps))
            UNROLL for (int j = 0; j < COARSE; ++j) to[COARSE * step + j] = from[step];
    }
    block::sync();
    for (int quad = 0; quad < n_quads; ++quad)
        for (int f : block::steps(COARSE * n_steps, LANES))
            store(trunk.now.at(quad, f),
                  clipped_sum(load(trunk.now.at(quad, f)), load(trunk.spare.at(quad, f))));
    block::sync();
}

// A block for each window.
KERNEL(trunk, Batch batch, Network network, Activations activations, TensorRoom fine,
       TensorRoom coarse) {
    const i64 window = block::index();
    const int n_frames = count_frames(batch.lengths[window]), n_steps = n_frames / COARSE;
    const Frames frames{n_frames, 0, n_frames}, steps{n_steps, 0, n_steps};
    TensorPair x = fine.take(n_frames), slow = coarse.take(n_steps);
    const Tensor2D pooled = activations.of(activations.pooled, window, 2 * LEAD_QUADS);
    const Tensor2D context = activations.of(activations.context, window);
    const auto copy = [=](Tensor2D from, Tensor2D to, int n_quads) {
        for (int quad = 0; quad < n_quads; ++quad)
            for (int f : block::each(n_frames)) *to.at(quad, f) = *from.at(quad, f);
        block::sync();
    };

    copy(pooled, x.now, 2 * LEAD_QUADS);
    x.run(network.descent, frames);
    coarsen(x.now, slow.now, fine.n_quads, n_steps);
    slow.run(network.rhythm, steps);
    add_slow(slow.now, x, fine.n_quads, n_steps);
    x.run(network.ascent, frames);

    const Layer* const head = reinterpret_cast<const Layer*>(network.fused);
    apply_scores(head, x.now, n_frames, activations.track(window, 0), nullptr,
                 FRAME * activations.pitch);
    x.run(network.context, frames);
    copy(x.now, context, LEAD_QUADS);
}
