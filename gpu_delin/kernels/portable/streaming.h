// Non-temporal stores on the host: a large result that is written in the usual way is first read
// from memory. They pay only where they fill whole cache lines.
#pragma once

#include "portable/vec.h"

#if !ON_GPU

constexpr int LINE_FLOATS = 16;

DEVICE bool starts_a_line(const float* at) { return size_t(at) % (4 * LINE_FLOATS) == 0; }

// `to` is aligned to a Vec.
DEVICE void stream(float* to, Vec value) {
#if defined(__AVX512F__)
    _mm512_stream_ps(to, value);
#elif defined(__AVX2__)
    _mm256_stream_ps(to, value);
#elif defined(__SSE2__)
    _mm_stream_ps(to, value);
#else
    store(to, value);
#endif
}

DEVICE void stream_copy(float* to, const float* from, int n) {
    int i = 0;
    for (; i < n && !starts_a_line(to + i); ++i) to[i] = from[i];
    for (const int stop = n - (n - i) % LINE_FLOATS; i < stop; i += LANES)
        stream(to + i, load(from + i));
    for (; i < n; ++i) to[i] = from[i];
}

// After this, other threads see what was streamed.
DEVICE void end_streaming() {
#ifdef __SSE2__
    _mm_sfence();
#endif
}

#endif
