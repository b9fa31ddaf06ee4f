// Working on LANES items of a list at once, one in each lane, wherever they lie in memory.
#pragma once

#include "portable/vec.h"

// The indexes of up to LANES items. Spare lanes repeat the last item, so none needs a mask.
struct Lanes {
    int index[LANES];

    DEVICE Lanes(const int* list, int first, int count) {
        for (int k = 0; k < LANES; ++k) index[k] = list[vmin(first + k, count - 1)];
    }

    DEVICE IntVec read(const int* from) const { return read_as<IntVec>(from); }
    DEVICE Vec read(const float* from) const { return read_as<Vec>(from); }

    template <class T, class V>
    DEVICE void write(T* to, V values) const {
        UNROLL for (int k = 0; k < LANES; ++k) to[index[k]] = lane(values, k);
    }

    template <class V, class T>
    DEVICE V read_as(const T* from) const {
#if ON_GPU
        return from[index[0]];
#else
        V values;
        UNROLL for (int k = 0; k < LANES; ++k) values[k] = from[index[k]];
        return values;
#endif
    }
};
