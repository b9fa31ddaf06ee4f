// A 4096-point FFT on chip.
//
// The points form a 64 by 64 square, and all arithmetic runs down its columns: neighbouring lanes
// and threads take neighbouring columns, and only the transposition crosses them.
#pragma once

#include "portable/transpose.h"

constexpr int RADIX = 8, SIDE = RADIX * RADIX, POINTS = SIDE * SIDE;
constexpr int STRIP = MAX_LANES;  // columns

struct Complex {
    Vec real, imaginary;
};

DEVICE Complex operator+(Complex a, Complex b) {
    return {a.real + b.real, a.imaginary + b.imaginary};
}

DEVICE Complex operator-(Complex a, Complex b) {
    return {a.real - b.real, a.imaginary - b.imaginary};
}

DEVICE Complex operator*(Complex a, Complex b) {
    return {a.real * b.real - a.imaginary * b.imaginary,
            a.real * b.imaginary + a.imaginary * b.real};
}

// Swapping the parts before and after an FFT inverts it.
DEVICE Complex swapped(Complex z) { return {z.imaginary, z.real}; }

// Where a point is: butterfly `group` has the rows k * RADIX + group, for k below RADIX.
// Addresses are built in steps, so that the compiler turns k into a constant offset.
struct Place {
    i64 group, k, column;

    DEVICE i64 index() const { return group * SIDE + column + k * (RADIX * SIDE); }

    // A packed square is (strip, group, k, real and imaginary, column in the strip): the order in
    // which the host reads it.
    template <class Float> DEVICE Float* in_packed(Float* square) const {
        const u64 strip = u64(column) / STRIP, within = u64(column) % STRIP;
        Float* const of_group = square + (strip * SIDE + group * RADIX) * 2 * STRIP + within;
        return of_group + k * (2 * STRIP);
    }
};

DEVICE Complex load_packed(const float* square, Place at) {
    return {load(at.in_packed(square)), load(at.in_packed(square) + STRIP)};
}

DEVICE void store_packed(float* square, Place at, Complex z) {
    store(at.in_packed(square), z.real);
    store(at.in_packed(square) + STRIP, z.imaginary);
}

struct Twiddles {
    const float* of_column;  // cpu_ref.dsp.fft.twiddles(RADIX)
    const float* of_square;  // cpu_ref.dsp.fft.twiddles(SIDE), packed
};

namespace fourier {

constexpr int PITCH = SIDE + LANES;  // spreads a column over all banks or cache sets
constexpr int PLANE = SIDE * PITCH;
constexpr int COLUMNS_TOGETHER = ON_GPU ? SIDE : STRIP;  // a strip stays in the L1 cache

struct Square {
    float values[2 * PLANE];  // the real parts, then the imaginary ones

    DEVICE float* at(Place p) {
        return values + (p.group * PITCH + p.column) + p.k * (RADIX * PITCH);
    }

    // With the roles of `group` and `k` exchanged.
    DEVICE float* across(Place p) {
        return values + (p.group * RADIX * PITCH + p.column) + p.k * PITCH;
    }
};

DEVICE Complex get(const float* real) { return {load(real), load(real + PLANE)}; }

DEVICE void set(float* real, Complex z) {
    store(real, z.real);
    store(real + PLANE, z.imaginary);
}

DEVICE Complex quarter_turn(Complex z) { return {z.imaginary, -z.real}; }

DEVICE Complex eighth_turn(Complex z) {
    constexpr float HALF_ROOT_2 = 0.7071067811865476f;
    return {(z.real + z.imaginary) * HALF_ROOT_2, (z.imaginary - z.real) * HALF_ROOT_2};
}

// Writes the 4-point transform to every second place of `out`.
DEVICE void four_points(Complex* out, Complex a, Complex b, Complex c, Complex d) {
    const Complex sum_ac = a + c, sum_bd = b + d, difference = a - c, turned = quarter_turn(b - d);
    out[0] = sum_ac + sum_bd;
    out[2] = difference + turned;
    out[4] = sum_ac - sum_bd;
    out[6] = difference - turned;
}

DEVICE void butterfly(Complex (&x)[RADIX]) {
    const Complex a = x[0] - x[4], b = x[1] - x[5], c = x[2] - x[6], d = x[3] - x[7];
    four_points(x, x[0] + x[4], x[1] + x[5], x[2] + x[6], x[3] + x[7]);
    four_points(x + 1, a, eighth_turn(b), quarter_turn(c), quarter_turn(eighth_turn(d)));
}

// One round of butterflies in the columns from `first` on: each calls take(place) for its
// points, and give(place, z) with its results.
template <class Take, class Give> DEVICE void butterflies(int first, Take take, Give give) {
    for (int i : block::steps(RADIX * COLUMNS_TOGETHER, LANES)) {
        const i64 group = u32(i) / COLUMNS_TOGETHER, column = first + u32(i) % COLUMNS_TOGETHER;
        Complex x[RADIX];
        UNROLL for (int k = 0; k < RADIX; ++k) x[k] = take(Place{group, k, column});
        butterfly(x);
        UNROLL for (int k = 0; k < RADIX; ++k) give(Place{group, k, column}, x[k]);
    }
    block::sync();
}

}  // namespace fourier

// Transforms the points that source(place) gives, and calls sink(place, z) for the first OUTPUTS
// of the result. Both handle LANES points at a time. Ends with a barrier.
template <int OUTPUTS, class Source, class Sink>
DEVICE void fft(fourier::Square& square, Twiddles twiddles, Source source, Sink sink) {
    using namespace fourier;
    const auto twisted = [&](Place at, Complex z) {
        const float* factor = twiddles.of_column + at.group * RADIX + at.k;
        return at.k ? z * Complex{broadcast(factor[0]), broadcast(factor[SIDE])} : z;
    };
    const auto in_place = [&](Place at) { return get(square.at(at)); };
    for (int first = 0; first < SIDE; first += COLUMNS_TOGETHER) {
        butterflies(first, source,
                    [&](Place at, Complex z) { set(square.across(at), twisted(at, z)); });
        butterflies(first, in_place, [&](Place at, Complex z) {
            set(square.at(at), z * load_packed(twiddles.of_square, at));
        });
    }
    transpose<SIDE, PITCH>(square.values);
    transpose<SIDE, PITCH>(square.values + PLANE);
    block::sync();
    for (int first = 0; first < SIDE; first += COLUMNS_TOGETHER) {
        butterflies(first, in_place,
                    [&](Place at, Complex z) { set(square.at(at), twisted(at, z)); });
        butterflies(first, [&](Place at) { return get(square.across(at)); },
                    [&](Place at, Complex z) {
                        if (at.k * RADIX * SIDE < OUTPUTS) sink(at, z);
                    });
    }
}
