// A 4096-point FFT on chip. The twin of cpu_ref/fourier.py.
//
// The points form a 64 by 64 square, and all arithmetic runs down its columns: neighbouring lanes
// and threads take neighbouring columns, and only the transposition crosses them.
#pragma once

#include "transpose.h"

constexpr int RADIX = 8, SIDE = RADIX * RADIX, POINTS = SIDE * SIDE;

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

// In memory, POINTS real parts are followed by POINTS imaginary ones.
DEVICE Complex load_point(const float* at) { return {load(at), load(at + POINTS)}; }

DEVICE void store_point(float* at, Complex z) {
    store(at, z.real);
    store(at + POINTS, z.imaginary);
}

struct Twiddles {
    const float* of_column;  // cpu_ref.fourier.twiddles(RADIX)
    const float* of_square;  // cpu_ref.fourier.twiddles(SIDE)
};

namespace fourier {

constexpr int PITCH = SIDE + LANES;  // spreads a column over all banks or cache sets

struct Square {
    float real[SIDE * PITCH], imaginary[SIDE * PITCH];

    DEVICE Complex get(int row, int column) const {
        return {load(real + row * PITCH + column), load(imaginary + row * PITCH + column)};
    }

    DEVICE void set(int row, int column, Complex z) {
        store(real + row * PITCH + column, z.real);
        store(imaginary + row * PITCH + column, z.imaginary);
    }
};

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

// One round of butterflies: each takes get(group, k, column) and gives put(group, k, column, z).
template <class Get, class Put> DEVICE void butterflies(Get get, Put put) {
    for (int i : team::steps(RADIX * SIDE, LANES)) {
        const int group = u32(i) / SIDE, column = u32(i) % SIDE;
        Complex x[RADIX];
        UNROLL for (int k = 0; k < RADIX; ++k) x[k] = get(group, k, column);
        butterfly(x);
        UNROLL for (int k = 0; k < RADIX; ++k) put(group, k, column, x[k]);
    }
    team::sync();
}

}  // namespace fourier

// Transforms the points that source(i) gives, and calls sink(i, z) for the first OUTPUTS of the
// result. Both handle LANES points from i on. Ends with a barrier.
template <int OUTPUTS, class Source, class Sink>
DEVICE void fft(fourier::Square& square, Twiddles twiddles, Source source, Sink sink) {
    using fourier::butterflies;
    const auto twisted = [&](int group, int k, Complex z) {
        const float* factor = twiddles.of_column + group * RADIX + k;
        return k ? z * Complex{broadcast(factor[0]), broadcast(factor[SIDE])} : z;
    };
    const auto spread = [&](int group, int k, int column) {
        return square.get(k * RADIX + group, column);
    };
    butterflies(
        [&](int group, int k, int column) { return source((k * RADIX + group) * SIDE + column); },
        [&](int group, int k, int column, Complex z) {
            square.set(group * RADIX + k, column, twisted(group, k, z));
        });
    butterflies(spread, [&](int group, int k, int column, Complex z) {
        const int row = k * RADIX + group;
        square.set(row, column, z * load_point(twiddles.of_square + row * SIDE + column));
    });
    transpose<SIDE, fourier::PITCH>(square.real);
    transpose<SIDE, fourier::PITCH>(square.imaginary);
    team::sync();
    butterflies(spread, [&](int group, int k, int column, Complex z) {
        square.set(k * RADIX + group, column, twisted(group, k, z));
    });
    butterflies([&](int group, int k, int column) { return square.get(group * RADIX + k, column); },
                [&](int group, int k, int column, Complex z) {
                    if (k * RADIX * SIDE < OUTPUTS) sink((k * RADIX + group) * SIDE + column, z);
                });
}
