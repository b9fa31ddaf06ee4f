// Small kernels that test the devices, and faulty ones that the checks must catch.
#include "portable/block.h"

struct Line {
    i16 offset;
    const float* x;
    float slopes[2];
};

KERNEL(affine, u8 which, Line line, i64 n, float* y) {
    for (int i : block::each(int(n))) y[i] = line.slopes[which] * line.x[i] + float(line.offset);
}

KERNEL(collectives, const int* x, int n, int* kept, int* results) {
    int high = -1, sum = 0;
    for (int i : block::each(n)) high = vmax(high, x[i]), sum += x[i];
    high = block::max(high), sum = block::sum(sum);
    const int count = block::compact(
        n, [&](int i) { return x[i] % 3 == 0; }, [&](int place, int i) { kept[place] = i; });
    if (block::leader()) results[0] = high, results[1] = sum, results[2] = count;
}

KERNEL(barrier_in_a_branch, int* out, int n) {
    if (block::rank() < n) block::sync();
    if (block::leader()) out[0] = 0;
}

KERNEL(collective_in_a_branch, int* out, int n) {
    if (block::rank() < n) out[block::rank()] = block::sum(1);
}

KERNEL(reads_unwritten_shared_memory, int* out, int n) {
    SHARED int tile[64];
    if (block::leader()) {
        tile[0] = 0;
        out[0] = tile[n];
    }
}

KERNEL(overruns_a_buffer, int* out, int n) {
    for (int i : block::each(n + 1)) out[i] = i;
}

DEVICE int through_a_small_tile(int n) {
    SHARED int tile[8];
    int* volatile anywhere = tile;  // hides the bound from the compiler
    if (block::leader()) anywhere[n] = n;
    block::sync();
    return tile[0];
}

KERNEL(overruns_shared_memory, int* out, int n) {
    const int value = through_a_small_tile(n);
    if (block::leader()) out[block::index()] = value;
}

KERNEL(blocks_share_an_output, int* out, int n) {
    if (block::leader()) out[0] = n + int(block::index());
}

KERNEL(casts_a_huge_float, int* out, int n) {
    if (block::leader()) out[block::index()] = int(float(n) * 1e10f);
}
