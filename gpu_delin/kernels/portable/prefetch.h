// Asking for memory ahead of its use. A GPU hides the wait behind its other threads instead.
#pragma once

#include "portable/block.h"

// Starts to load the cache lines from `first` to `last`.
#if ON_GPU
DEVICE void prefetch_range(const void*, const void*) {}
#else
DEVICE void prefetch_range(const void* first, const void* last) {
    constexpr size_t LINE = 64;
    for (size_t at = size_t(first) / LINE * LINE; at <= size_t(last); at += LINE)
        __builtin_prefetch(reinterpret_cast<const void*>(at), 0, 2);
}
#endif
