// y = relu(three dilated taps of x + bias), plus x in a residual layer, and its gradients.
// Arrays are (rows, frames, channels). A row at a time stays in cache, where PyTorch would make
// several passes over the batch. Built once for each INPUTS and OUTPUTS.

#include <algorithm>
#include <vector>

namespace {

constexpr int TAPS = 3, LANES = 16;
constexpr int BLOCK = 8;  // frames and channels come in multiples of this
typedef float Vec __attribute__((vector_size(4 * LANES), aligned(4)));

// sums[i] += the sum over k < n of factors[i * apart + k * step] * vectors[k]
template <int WIDTH>
inline void accumulate(Vec (&sums)[BLOCK][WIDTH], const float* factors, int apart, int step,
                       const Vec* vectors, int n) {
    for (int k = 0; k < n; ++k)
#pragma GCC unroll 8
        for (int i = 0; i < BLOCK; ++i)
#pragma GCC unroll 8
            for (int v = 0; v < WIDTH; ++v)
                sums[i][v] += factors[i * apart + k * step] * vectors[k * WIDTH + v];
}

// Calls emit(index, sum) for each vector of a row's output. `weight` is (TAPS, IN, OUT).
template <int IN, int OUT, class Emit>
void correlate(const float* padded, const Vec* weight, int frames, int dilation, Emit emit) {
    constexpr int WIDTH = OUT / LANES;
    for (int frame = 0; frame < frames; frame += BLOCK) {
        Vec sums[BLOCK][WIDTH] = {};
        for (int tap = 0; tap < TAPS; ++tap)
            accumulate(sums, padded + (frame + tap * dilation) * IN, IN, 1,
                       weight + tap * IN * WIDTH, IN);
#pragma GCC unroll 32
        for (int i = 0; i < BLOCK * WIDTH; ++i) emit(frame * WIDTH + i, sums[i / WIDTH][i % WIDTH]);
    }
}

constexpr int IN_WIDTH = INPUTS / LANES, OUT_WIDTH = OUTPUTS / LANES;

void add_weight_gradient(const float* padded, const Vec* slope, int frames, int dilation, Vec* to) {
    for (int tap = 0; tap < TAPS; ++tap)
        for (int input = 0; input < INPUTS; input += BLOCK) {
            Vec sums[BLOCK][OUT_WIDTH] = {};
            accumulate(sums, padded + tap * dilation * INPUTS + input, 1, INPUTS, slope, frames);
#pragma GCC unroll 32
            for (int i = 0; i < BLOCK * OUT_WIDTH; ++i) *to++ += sums[i / OUT_WIDTH][i % OUT_WIDTH];
        }
}

}  // namespace

extern "C" void forward(int rows, int frames, int dilation, int residual, const Vec* x,
                        const Vec* weight, const Vec* bias, Vec* y) {
    std::vector<float> padded((frames + 2 * dilation) * INPUTS);
    for (int row = 0; row < rows; ++row, x += frames * IN_WIDTH, y += frames * OUT_WIDTH) {
        std::copy_n((const float*)x, frames * INPUTS, &padded[dilation * INPUTS]);
        correlate<INPUTS, OUTPUTS>(padded.data(), weight, frames, dilation, [=](int i, Vec sum) {
            sum += bias[i % OUT_WIDTH];
            y[i] = (sum > 0 ? sum : 0) + (residual ? x[i] : Vec{});
        });
    }
}

// `mirrored` is (TAPS reversed, OUTPUTS, INPUTS). `d_x` may be null. The others start at zero.
extern "C" void backward(int rows, int frames, int dilation, int residual, const Vec* x,
                         const Vec* mirrored, const Vec* y, const Vec* d_y, Vec* d_x,
                         Vec* d_weight, Vec* d_bias) {
    std::vector<float> padded((frames + 2 * dilation) * INPUTS);
    std::vector<float> padded_slope((frames + 2 * dilation) * OUTPUTS);
    Vec* slope = (Vec*)&padded_slope[dilation * OUTPUTS];
    for (int row = 0; row < rows; ++row) {
        const int in = row * frames * IN_WIDTH, out = row * frames * OUT_WIDTH;
        Vec totals[OUT_WIDTH] = {};
        for (int i = 0; i < frames * OUT_WIDTH; ++i) {
            slope[i] = y[out + i] > (residual ? x[in + i] : Vec{}) ? d_y[out + i] : 0;
            totals[i % OUT_WIDTH] += slope[i];
        }
        for (int v = 0; v < OUT_WIDTH; ++v) d_bias[v] += totals[v];
        std::copy_n((const float*)(x + in), frames * INPUTS, &padded[dilation * INPUTS]);
        add_weight_gradient(padded.data(), slope, frames, dilation, d_weight);
        if (!d_x) continue;
        correlate<OUTPUTS, INPUTS>(padded_slope.data(), mirrored, frames, dilation,
            [=](int i, Vec sum) { d_x[in + i] = residual ? sum + d_y[out + i] : sum; });
    }
}
