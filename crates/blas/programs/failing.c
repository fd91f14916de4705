/* Makes the kernels beneath the reference LAPACK fail. It follows the preload in LD_PRELOAD, and spectra.py arms it
 * through `failing`. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdint.h>

/* The kernel call with the number `target` gets this `bit` flipped in the number that `place` chooses. */
struct {
    int64_t calls, target, place, bit;
} failing;

static void strike(char type, void *start, int rows, int cols, int leading) {
    if (failing.calls++ != failing.target || rows < 1 || cols < 1) return;
    int parts = type == 'c' || type == 'z' ? 2 : 1;
    int64_t entry = failing.place % rows + failing.place / rows % cols * leading;
    int64_t number = entry * parts + failing.place / rows / cols % parts;
    if (type == 's' || type == 'c') ((uint32_t *)start)[number] ^= (uint32_t)1 << failing.bit;
    else ((uint64_t *)start)[number] ^= (uint64_t)1 << failing.bit;
}

#define EACH(x) x(a), x(b), x(c), x(d), x(e), x(f), x(g), x(h), x(i), x(j), x(k), x(l), x(m), x(n), x(o), x(p)
#define PARAMETER(name) void *name
#define ARGUMENT(name) name
#define INT(name) *(int *)name

/* The arguments are called a, b, c and so on. Those after the name say where the result is. */
#define KERNEL(name, ...)                                  \
    void name##_(EACH(PARAMETER)) {                        \
        static void (*real)(EACH(PARAMETER));              \
        if (!real) real = dlsym(RTLD_NEXT, #name "_");     \
        real(EACH(ARGUMENT));                              \
        strike(*#name, __VA_ARGS__);                       \
    }

#define KERNELS(type, ger, symmetric)                                             \
    KERNEL(type##gemm, l, INT(c), INT(d), INT(m))                                 \
    KERNEL(type##gemv, j, 1, *(char *)a == 'N' ? INT(b) : INT(c), INT(k))         \
    KERNEL(type##ger, h, INT(a), INT(b), INT(i))                                  \
    KERNEL(type##trmm, j, INT(e), INT(f), INT(k))                                 \
    KERNEL(type##symmetric##mv, i, 1, INT(b), INT(j))                             \
    KERNEL(type##symmetric##r2, h, INT(b), INT(b), INT(i))

KERNELS(s, ger, sy)
KERNELS(d, ger, sy)
KERNELS(c, gerc, he)
KERNELS(z, gerc, he)
