// A device in a process of its own, so that it can be built with a sanitizer. It obeys commands on
// standard input, and each allocation has exactly the size that was asked for. See sanitized.py.
#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "fibers.h"

namespace {

[[noreturn]] void fail(const char* reason) {
    std::fprintf(stderr, "%s\n", reason);
    std::_Exit(1);
}

void receive(void* target, size_t bytes) {
    if (bytes && std::fread(target, 1, bytes, stdin) != bytes) std::_Exit(0);  // the test is over
}

size_t number() {
    size_t value;
    receive(&value, sizeof value);
    return value;
}

std::vector<char> bytes() {
    std::vector<char> content(number());
    receive(content.data(), content.size());
    return content;
}

void reply(const void* source, size_t size) {
    std::fwrite(source, 1, size, stdout);
    std::fflush(stdout);
}

void* function() {
    const std::vector<char> path = bytes(), name = bytes();
    void* library = dlopen(path.data(), RTLD_NOW);
    void* symbol = library ? dlsym(library, name.data()) : nullptr;
    if (!symbol) fail(dlerror());
    return symbol;
}

void allocate() {
    const size_t size = number();
    void* memory;
    if (posix_memalign(&memory, 64, size)) fail("out of memory");
    std::memset(memory, 0xFF, size);
    reply(&memory, sizeof memory);
}

void run_as_host() {
    const auto launch = reinterpret_cast<void (*)(long long, const char*)>(function());
    const size_t blocks = number();
    launch(blocks, bytes().data());
}

void run_as_gpu() {
    Grid grid{};
    grid.thread_body = reinterpret_cast<void (*)(void**)>(function());
    grid.odd_thread_body = reinterpret_cast<void (*)(void**)>(function());
    grid.blocks = number();
    grid.threads = number();
    std::vector<std::vector<char>> arguments(number());
    std::vector<void*> pointers;
    for (auto& argument : arguments) pointers.push_back((argument = bytes()).data());
    grid.arguments = pointers.data();
    if (const char* fault = run_grid(&grid)) fail(fault);
}

}  // namespace

int main() {
    for (;;) {
        const char command = number();
        if (command == 'a') {
            allocate();
        } else if (command == 'f') {
            std::free(reinterpret_cast<void*>(number()));
        } else if (command == 'u' || command == 'd') {
            void* memory = reinterpret_cast<void*>(number());
            const size_t size = number();
            command == 'u' ? receive(memory, size) : reply(memory, size);
        } else {
            command == 'h' ? run_as_host() : run_as_gpu();
            reply(&command, 1);
        }
    }
}
