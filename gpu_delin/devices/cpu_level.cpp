// Which of the instruction sets in host_libraries.py this CPU and its operating system can run.
#include "portable/block.h"

#ifdef __x86_64__
#include <cpuid.h>

static bool has(u32 flags, u32 wanted) { return (flags & wanted) == wanted; }

EXPORTED int cpu_level() {
    constexpr u32 YMM_SAVED = 0x06, ZMM_SAVED = 0xe6;
    u32 a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has(c, bit_OSXSAVE | bit_AVX | bit_POPCNT)) return 0;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 0;
    if (!has(saved, YMM_SAVED) || !has(b, bit_AVX2 | bit_BMI | bit_BMI2)) return 0;
    const u32 avx512 = bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL;
    if (!has(saved, ZMM_SAVED) || !has(b, avx512)) return 1;
    return has(c, bit_AVX512VNNI) ? 3 : 2;
}
#elif defined(__aarch64__) && defined(__linux__)
#include <sys/auxv.h>

EXPORTED int cpu_level() { return getauxval(AT_HWCAP) & HWCAP_ASIMDDP ? 1 : 0; }
#else
EXPORTED int cpu_level() { return 0; }
#endif
