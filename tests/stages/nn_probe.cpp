// Reads a count of frames, a stack's length, the stack and its input. Writes the stack's scores.
#include <cstdio>
#include <vector>

#include "nn/conv.h"

template <class T> std::vector<T> read(int count) {
    std::vector<T> values(count);
    return int(fread(values.data(), sizeof(T), count, stdin)) == count ? values : std::vector<T>();
}

int main() {
    constexpr int MAX_QUADS = 12, MARGIN = 32;
    const auto sizes = read<int>(2), stack = read<int>(sizes.at(1));
    const int count = sizes[0], pitch = count + MAX_STRIP + 2 * MARGIN;
    std::vector<int> memory(2 * MAX_QUADS * pitch);
    TensorPair x{{&memory[MARGIN], pitch}, {&memory[MAX_QUADS * pitch + MARGIN], pitch}};
    for (int quad = 0; quad < stack.at(0) / 4; ++quad)
        memcpy(x.now.at(quad, 0), read<int>(count).data(), 4 * count);

    const Layer* const head = x.run(stack.data(), {count, 0, count});
    std::vector<i16> scores(head->outputs * pitch);
    apply_scores(head, x.now, count, scores.data(), nullptr, 4 * pitch);
    for (int score = 0; score < head->outputs / 4; ++score)
        fwrite(&scores[score * 4 * pitch], sizeof(i16), 4 * count, stdout);
}
