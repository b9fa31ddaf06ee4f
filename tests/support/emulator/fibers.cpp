// The scheduler. Each warp runs alone as far as the next barrier, and each lane as far as the next
// shuffle: the most uneven progress that a GPU allows, which is what shows up a missing barrier.
//
// This file is never instrumented. With THREAD_SANITIZER it tells the sanitizer that each fiber is
// a thread and that only barriers order them.
#include "fibers.h"

#include <cstddef>

#ifdef THREAD_SANITIZER
#include <sanitizer/tsan_interface.h>
#else
static void* __tsan_get_current_fiber() { return nullptr; }
static void* __tsan_create_fiber(unsigned) { return nullptr; }
static void __tsan_switch_to_fiber(void*, unsigned) {}
static void __tsan_acquire(void*) {}
static void __tsan_release(void*) {}
constexpr unsigned __tsan_switch_to_fiber_no_sync = 1;
#endif

// Saves the registers that a callee must keep, and goes on from another stack (System V x86-64).
extern "C" __attribute__((visibility("hidden"))) void switch_stack(void** save, void* resume);
asm(R"(
    .text
switch_stack:
    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
    mov %rsp, (%rdi)
    mov %rsi, %rsp
    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
    pop %rax
    jmp *%rax
)");

Index threadIdx, blockIdx, blockDim;

namespace {

constexpr unsigned WARP = 32, MAX_THREADS = 256, SAVED_REGISTERS = 6;
constexpr size_t STACK_BYTES = 256 * 1024 + 64;  // the odd line spreads stacks over cache sets

enum class Stop { SHUFFLE, BARRIER, END };

struct Fiber {
    void* stack_pointer;
    void* sanitizer;
    Stop stop;
    unsigned shuffles;
    unsigned long long offered[2];  // in turns, as a lane may be one shuffle ahead of its reader
};

// A block's worth of fibers. There are two so that two blocks can be unordered.
struct Crew {
    Fiber fibers[MAX_THREADS];
    alignas(64) char stacks[MAX_THREADS][STACK_BYTES];
    void (*body)(void**);
    unsigned barriers;
    char barrier_clock[2];  // in turns, for the same reason
};

Crew crews[2];
Crew* crew;
Fiber scheduler;
void** arguments;
char launch_clock, finish_clock;

void switch_fiber(Fiber& from, Fiber& to) {
    __tsan_switch_to_fiber(to.sanitizer, __tsan_switch_to_fiber_no_sync);
    switch_stack(&from.stack_pointer, to.stack_pointer);
}

void pause(Stop stop) {
    Fiber& self = crew->fibers[threadIdx.x];
    self.stop = stop;
    switch_fiber(self, scheduler);
}

void meet_block(Stop stop) {
    char* clock = &crew->barrier_clock[crew->barriers % 2];
    __tsan_release(clock);
    pause(stop);
    __tsan_acquire(clock);
}

[[noreturn]] void fiber_main() {
    __tsan_acquire(&launch_clock);
    for (;;) {
        crew->body(arguments);
        __tsan_release(&finish_clock);
        meet_block(Stop::END);  // the crew's next block takes over the same shared memory
    }
}

void start(Crew& starting, void (*body)(void**)) {
    starting.body = body;
    for (unsigned t = 0; t < blockDim.x; t++) {
        Fiber& fiber = starting.fibers[t];
        void** top = reinterpret_cast<void**>(starting.stacks[t] + STACK_BYTES);
        top[-1] = nullptr;
        top[-2] = reinterpret_cast<void*>(fiber_main);
        fiber.stack_pointer = top - 2 - SAVED_REGISTERS;
        fiber.shuffles = 0;
        if (!fiber.sanitizer) fiber.sanitizer = __tsan_create_fiber(0);
    }
}

unsigned nth(unsigned i, unsigned count, bool backwards) { return backwards ? count - 1 - i : i; }

const char* run_warp(unsigned first, bool backwards) {
    const Fiber* lanes = crew->fibers + first;
    for (;;) {
        unsigned shuffling = 0;
        for (unsigned i = 0; i < WARP; i++) {
            threadIdx.x = first + nth(i, WARP, backwards);
            switch_fiber(scheduler, crew->fibers[threadIdx.x]);
        }
        for (unsigned i = 0; i < WARP; i++) shuffling += lanes[i].stop == Stop::SHUFFLE;
        if (shuffling == 0) return nullptr;
        if (shuffling < WARP) return "only some lanes of a warp reached a shuffle";
    }
}

const char* run_block(bool backwards) {
    const unsigned warps = blockDim.x / WARP;
    for (;;) {
        for (unsigned w = 0; w < warps; w++)
            if (auto fault = run_warp(nth(w, warps, backwards) * WARP, backwards)) return fault;
        crew->barriers++;
        unsigned ended = 0;
        for (unsigned t = 0; t < blockDim.x; t++) ended += crew->fibers[t].stop == Stop::END;
        if (ended == blockDim.x) return nullptr;
        if (ended > 0) return "only some threads of a block reached a barrier";
    }
}

}  // namespace

void block_barrier() { meet_block(Stop::BARRIER); }

unsigned long long warp_exchange(unsigned long long value, unsigned source_lane) {
    Fiber& self = crew->fibers[threadIdx.x];
    const unsigned turn = self.shuffles++ % 2;
    self.offered[turn] = value;
    pause(Stop::SHUFFLE);
    return crew->fibers[threadIdx.x / WARP * WARP + source_lane].offered[turn];
}

const char* run_grid(const Grid* grid) {
    if (grid->threads == 0 || grid->threads % WARP || grid->threads > MAX_THREADS)
        return "a block must be 1 to 8 whole warps";
    blockDim.x = grid->threads;
    arguments = grid->arguments;
    scheduler.sanitizer = __tsan_get_current_fiber();
    start(crews[0], grid->thread_body);
    if (grid->odd_thread_body) start(crews[1], grid->odd_thread_body);
    __tsan_release(&launch_clock);
    for (unsigned b = 0; b < grid->blocks; b++) {
        blockIdx.x = nth(b, grid->blocks, grid->backwards);
        crew = &crews[grid->odd_thread_body ? b % 2 : 0];
        if (grid->before_block) grid->before_block(grid->poison);
        if (const char* fault = run_block(grid->backwards)) return fault;
    }
    __tsan_acquire(&finish_clock);
    return nullptr;
}
