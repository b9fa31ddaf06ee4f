// Convolutions over frames, and stacks of them, whose shapes come with their weights.
#pragma once

#include "nn/int8.h"

// A layer computes whole strips of frames, and reads its dilation beyond them.
constexpr int STRIP = 2 * LANES, MAX_STRIP = 2 * MAX_LANES;
#if ON_GPU || defined(__AVX512F__) || defined(__aarch64__)
constexpr int OUTPUTS_AT_ONCE = 8;  // as the registers allow
#else
constexpr int OUTPUTS_AT_ONCE = 4;
#endif
constexpr int RECTIFIED = 0, RESIDUAL = 1, SCORES = 2;  // what a layer does with its sums

// Inside a larger function, GCC keeps the sums in memory.
#if ON_GPU
#define OUT_OF_LINE DEVICE
#else
#define OUT_OF_LINE static __attribute__((noinline, flatten, unused))
#endif

// Activations, as (channels / 4, frames). Frames a little before 0 may be read.
struct Tensor2D {
    int* quads;
    int pitch;

    DEVICE int* at(int quad, int frame) const { return quads + quad * pitch + frame; }
    DEVICE Tensor2D from(int frame) const { return {at(0, frame), pitch}; }
};

// The frames [0, count) are computed. Those outside [first, stop) lie beyond the window, and are 0.
struct Frames {
    int count, first, stop;

    // All ones in the lanes, from `frame` on, that lie in the window.
    DEVICE IntVec inside(int frame) const {
        const IntVec frames = lane_numbers() + frame;
        return ((frames >= first) & (frames < stop)) ? splat(-1) : splat(0);
    }
};

// The head of a layer in a stack. After it come a bias and a shift for each output, and then the
// weights, in quads, as (taps, inputs / 4, outputs). A head with no outputs ends the stack.
struct Layer {
    int inputs, outputs, dilation, output;

    DEVICE int taps() const { return dilation ? 3 : 1; }
    DEVICE const int* biases() const { return &output + 1; }
    DEVICE const int* shifts() const { return biases() + outputs; }
    DEVICE const int* weights() const { return shifts() + outputs; }

    DEVICE const Layer* next() const {
        return reinterpret_cast<const Layer*>(weights() + taps() * inputs / 4 * outputs);
    }
};

// Calls emit(quad, frame, the four channels' shifted sums) for LANES frames at a time.
template <class Emit> DEVICE void convolve(const Layer* layer, Tensor2D in, int count, Emit emit) {
    const int outputs = layer->outputs, n_quads = layer->inputs / 4;
    const int dilation = layer->dilation, taps = layer->taps();
    const int *const biases = layer->biases(), *const shifts = layer->shifts();
    const int* const weights = layer->weights();
    const auto strip = [=](int frame, int output) {
        IntVec sums[2][OUTPUTS_AT_ONCE];
        UNROLL for (int j = 0; j < OUTPUTS_AT_ONCE; ++j)
            sums[0][j] = sums[1][j] = splat(biases[output + j]);
        const int* w = weights + output;
        ROLLED for (int tap = 0; tap < taps; ++tap) {
            const int* x = in.at(0, frame + (tap - 1) * dilation);
            ROLLED for (int quad = 0; quad < n_quads; ++quad, x += in.pitch, w += outputs) {
                const Quads early = load(x), late = load(x + LANES);
                UNROLL for (int j = 0; j < OUTPUTS_AT_ONCE; ++j)
                    add_dot(sums[0][j], early, w[j]), add_dot(sums[1][j], late, w[j]);
            }
        }
        UNROLL for (int j = 0; j < OUTPUTS_AT_ONCE; ++j)
            sums[0][j] >>= splat(shifts[output + j]), sums[1][j] >>= splat(shifts[output + j]);
        UNROLL for (int half = 0; half < 2; ++half)
            UNROLL for (int j = 0; j < OUTPUTS_AT_ONCE; j += 4)
                emit((output + j) / 4, frame + half * LANES, sums[half] + j);
    };
#if ON_GPU  // A warp shares its weights.
    const int n_strips = ceil_div(count, STRIP);
    for (int task : block::each(n_strips * outputs / OUTPUTS_AT_ONCE))
        strip(task % n_strips * STRIP, task / n_strips * OUTPUTS_AT_ONCE);
#else  // The host keeps its inputs in cache.
    for (int frame = 0; frame < count; frame += STRIP)
        ROLLED for (int output = 0; output < outputs; output += OUTPUTS_AT_ONCE)
            strip(frame, output);
#endif
    block::sync();
}

// Ends with a barrier.
OUT_OF_LINE void apply(const Layer* layer, Tensor2D in, Tensor2D out, Frames frames) {
    const bool is_residual = layer->output == RESIDUAL;
    convolve(layer, in, frames.count, [=](int quad, int frame, const IntVec* sums) {
        const Quads addend = is_residual ? load(in.at(quad, frame)) : splat(0);
        store(out.at(quad, frame), activated(sums, addend) & frames.inside(frame));
    });
}

// Lays out score k of the frames [0, count) by sample, at `to + k * pitch`. If there is an
// `addend`, it is laid out likewise. Ends with a barrier.
OUT_OF_LINE void apply_scores(const Layer* layer, Tensor2D in, int count, i16* to,
                              const i16* addend, int pitch) {
    convolve(layer, in, count, [=](int score, int frame, const IntVec* sums) {
        const int at = score * pitch + 4 * frame;
        store_by_sample(to + at, sums, addend ? addend + at : nullptr);
    });
}

// A tensor, and a spare of the same size. Each layer swaps them.
struct TensorPair {
    Tensor2D now, spare;

    // Applies a stack as far as its end, or its layer of scores. Returns where it stopped.
    DEVICE const Layer* run(const int* stack, Frames frames) {
        const Layer* layer = reinterpret_cast<const Layer*>(stack);
        for (; layer->outputs && layer->output != SCORES; layer = layer->next()) {
            apply(layer, now, spare, frames);
            *this = {spare, now};
        }
        return layer;
    }
};
