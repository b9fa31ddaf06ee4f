// C functions that call Python functions and let their exceptions through, which ctypes'
// callbacks do not. They stand in for functions of CuPy whose parameters are all integers or
// pointers. Under System V x86-64 it is harmless to read more of those than the caller passed.
#include <utility>

struct PyObject;
extern "C" {
PyObject* PyObject_CallFunction(PyObject* callable, const char* format, ...);
long PyLong_AsLong(PyObject* number);
void Py_DecRef(PyObject* object);
}

namespace {

constexpr int MAX_HOOKS = 64;

struct Target {
    PyObject* function;
    bool returns_object;
    long on_error;  // the value after which Cython looks for an exception
} targets[MAX_HOOKS];

template <int N>
long hook(long a, long b, long c, long d, long e, long f, long g, long h, long i, long j, long k) {
    const Target& target = targets[N];
    PyObject* result =
            PyObject_CallFunction(target.function, "lllllllllll", a, b, c, d, e, f, g, h, i, j, k);
    if (!result) return target.on_error;
    if (target.returns_object) return reinterpret_cast<long>(result);
    const long number = PyLong_AsLong(result);
    Py_DecRef(result);
    return number;
}

template <int... N>
void* nth_hook(int n, std::integer_sequence<int, N...>) {
    void* hooks[] = {reinterpret_cast<void*>(hook<N>)...};
    return hooks[n];
}

}  // namespace

// The caller keeps `function` alive.
extern "C" void* make_hook(PyObject* function, bool returns_object, long on_error) {
    static int used = 0;
    if (used == MAX_HOOKS) return nullptr;
    targets[used] = {function, returns_object, on_error};
    return nth_hook(used++, std::make_integer_sequence<int, MAX_HOOKS>{});
}
