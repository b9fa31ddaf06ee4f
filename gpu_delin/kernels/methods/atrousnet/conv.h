// atrousnet's layers.
#pragma once

#include "methods/atrousnet/int16.h"

// A layer may write zeros up to the next multiple of this many frames, and read its dilation more.
constexpr int STRIP = LANES == 16 ? 64 : 32;
constexpr int OUTPUTS_AT_ONCE = LANES == 16 || ON_GPU ? 8 : 4;  // as the registers allow

enum class Output { PLAIN, RECTIFIED, RESIDUAL };

// Of a few outputs, for two vectors of frames.
struct Sums {
    IntVec of[OUTPUTS_AT_ONCE][2];

    template <class Visit> DEVICE void each(Visit visit) {
        UNROLL for (int j = 0; j < OUTPUTS_AT_ONCE; ++j) visit(j, 0), visit(j, 1);
    }

    // `weights` is a plane, from the first of these outputs on.
    template <int INPUTS, int OUTPUTS> DEVICE void add_products(Tensor2D in, const int* weights) {
        const int* x = in.pairs;
        ROLLED for (int pair = 0; pair < INPUTS / 2; ++pair, x += in.pitch, weights += OUTPUTS) {
            const Int16x2 both[2] = {load(x), load(x + LANES)};
            each([&](int j, int half) { add_dot(of[j][half], both[half], splat(weights[j])); });
        }
    }

    template <Output OUTPUT> DEVICE Int16x2 activated(int j, int half) const {
        return activate<OUTPUT == Output::PLAIN ? -LIMIT : 0>(of[j][half], of[j + 1][half]);
    }
};

#if !ON_GPU

// Couples each frame with the one a dilation later, or earlier. The dilation is a power of two, so
// two vectors of frames that lie `apart` hold LANES whole couples.
struct WinogradPairs {
    int dilation, apart;

    DEVICE explicit WinogradPairs(int dilation) : dilation(dilation), apart(vmax(dilation, LANES)) {}

    // Where the earlier vector of the i-th two begins.
    DEVICE int start(int i) const { return i * LANES + (i * LANES & -apart); }

    DEVICE Int16x2 blend(Int16x2 in_firsts, Int16x2 in_seconds) const {
        return (lane_numbers() & dilation) == 0 ? in_firsts : in_seconds;
    }

    // Each couple's first frame. The later vector's take the places of the earlier one's seconds.
    DEVICE Int16x2 firsts(const int* early) const {
        return blend(load(early), load(early + apart - dilation));
    }

    // From the first and the second frames, so arranged, to the earlier and the later vector.
    DEVICE void put_in_order(Int16x2& firsts, Int16x2& seconds) const {
        const Int16x2 strays = exchanged(blend(seconds, firsts), dilation);
        firsts = blend(firsts, strays), seconds = blend(strays, seconds);
    }
};

#endif

// A layer's weights are planes of pairs, each (inputs / 2, outputs), and then its biases. There is
// a plane for each tap. Three taps a, b and c are followed by a + b + c and a - b + c.
template <int INPUTS, int OUTPUTS, int TAPS, Output OUTPUT> struct Layer {
    static constexpr int PLANE = INPUTS / 2 * OUTPUTS, BIASES = (TAPS == 3 ? 5 : 1) * PLANE;

    const int* weights;
    int dilation;
    Tensor2D in, out;
    Frames frames;
    Tensor2D upcoming;  // memory that is needed later: the host asks for it in step with the input

    DEVICE void write(int output, int frame, Int16x2 y, IntVec inside) const {
        if (OUTPUT == Output::RESIDUAL) y = add<true>(y, load(in.at(output / 2, frame)));
        store(out.at(output / 2, frame), y & inside);
    }

    DEVICE void conv_direct() const {
        constexpr int GROUPS = OUTPUTS / OUTPUTS_AT_ONCE;
        const int n_places = ceil_div(frames.count, 2 * LANES);
        for (int task : block::each(n_places * GROUPS)) {
            // A warp shares its weights. The host keeps its inputs in cache.
            const int frame = 2 * LANES * (ON_GPU ? task % n_places : task / GROUPS);
            const int output = OUTPUTS_AT_ONCE * (ON_GPU ? task / n_places : task % GROUPS);
            const int* const own = weights + output;
            Sums sums;
            sums.each([&](int j, int half) { sums.of[j][half] = splat(own[BIASES + j]); });
            ROLLED for (int tap = 0; tap < TAPS; ++tap)
                sums.add_products<INPUTS, OUTPUTS>(in.from(frame + (tap - TAPS / 2) * dilation),
                                                   own + tap * PLANE);
            UNROLL for (int half = 0; half < 2; ++half)
                UNROLL for (int j = 0, at = frame + half * LANES; j < OUTPUTS_AT_ONCE; j += 2)
                    write(output + j, at, sums.activated<OUTPUT>(j, half), frames.inside(at));
        }
    }

#if !ON_GPU
    // Winograd's F(2, 3). Two frames a dilation apart see the inputs w, x, y and x, y, z. With
    // s = (a + b + c)(x + y) and d = (a - b + c)(y - x), their sums are (s + d) / 2 + a(w - y) and
    // (s - d) / 2 + c(z - x): four products for six, and exact, since LIMIT leaves a bit to spare.
    DEVICE void conv_winograd() const {
        constexpr int TERM = INPUTS * LANES;  // a stream of two vectors
        const WinogradPairs couples(dilation);
        for (int i = 0; couples.start(i) < frames.count; i += 2) {
            const int starts[2] = {couples.start(i), couples.start(i + 1)};
            alignas(64) int mixed[4 * TERM];
            IntVec inside[2][2];
            UNROLL for (int half = 0; half < 2; ++half) {
                inside[half][0] = frames.inside(starts[half]);
                inside[half][1] = frames.inside(starts[half] + couples.apart);
                ROLLED for (int pair = 0; pair < INPUTS / 2; ++pair) {
                    const auto input = [&](int step) {
                        return Int16Vec(couples.firsts(in.at(pair, starts[half] + step * dilation)));
                    };
                    const Int16Vec w = input(-1), x = input(0), y = input(1), z = input(2);
                    const Int16Vec terms[4] = {y - x, x + y, w - y, z - x};
                    UNROLL for (int k = 0; k < 4; ++k)
                        store(mixed + k * TERM + (2 * pair + half) * LANES, Int16x2(terms[k]));
                    if (!upcoming.pairs) continue;
                    prefetch(upcoming.at(pair, starts[half]));
                    if (LANES == 16) prefetch(upcoming.at(pair, starts[half] + LANES));
                }
            }
            ROLLED for (int output = 0; output < OUTPUTS; output += OUTPUTS_AT_ONCE) {
                const int* const own = weights + output;
                const auto add_term = [&](Sums& sums, int k, int plane) {
                    const Tensor2D term{mixed + k * TERM, 2 * LANES};
                    sums.add_products<INPUTS, OUTPUTS>(term, own + plane * PLANE);
                };
                Sums d = {}, first, second;
                add_term(d, 0, 4);
                first = d;
                add_term(first, 1, 3);
                first.each([&](int j, int half) {
                    first.of[j][half] = (first.of[j][half] >> 1) + own[BIASES + j];
                    second.of[j][half] = first.of[j][half] - d.of[j][half];
                });
                Int16x2 firsts[OUTPUTS_AT_ONCE / 2][2];
                add_term(first, 2, 0);
                first.each([&](int j, int half) {
                    if (j % 2 == 0) firsts[j / 2][half] = first.activated<OUTPUT>(j, half);
                });
                add_term(second, 3, 2);
                second.each([&](int j, int half) {
                    if (j % 2) return;
                    Int16x2 early = firsts[j / 2][half], late = second.activated<OUTPUT>(j, half);
                    couples.put_in_order(early, late);
                    write(output + j, starts[half], early, inside[half][0]);
                    write(output + j, starts[half] + couples.apart, late, inside[half][1]);
                });
            }
        }
    }
#endif
};

// Applies the layer at `weights`, and moves that on to the next layer's. Ends with a barrier.
template <int INPUTS, int OUTPUTS, int TAPS, Output OUTPUT>
DEVICE void convolve(const int*& weights, int dilation, Tensor2D in, Tensor2D out, Frames frames,
                     Tensor2D upcoming = {}) {
    const Layer<INPUTS, OUTPUTS, TAPS, OUTPUT> layer{weights, dilation, in, out, frames, upcoming};
    if constexpr (TAPS == 3 && !ON_GPU) layer.conv_winograd();
    else layer.conv_direct();
    weights += layer.BIASES + OUTPUTS;
    block::sync();
}

// A stream, and a spare of the same size. Each residual layer swaps them.
struct TensorPair {
    Tensor2D now, spare;

    template <int N>
    DEVICE void refine(const int*& weights, int dilation, Frames frames, Tensor2D upcoming = {}) {
        convolve<N, N, 3, Output::RESIDUAL>(weights, dilation, now, spare, frames, upcoming);
        *this = {spare, now};
    }
};
