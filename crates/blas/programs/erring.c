/* Makes the BLAS and LAPACK that follow it in LD_PRELOAD err. A test arms it through `erring`. Without
 * PREFIX it stands for the plain names; SciPy's wheels need -DPREFIX=scipy_. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>

enum { NEVER, ONCE, ON_CORE, ALWAYS };

/* The number at `index` in argument `argument` of `routine` gains `amount`. */
struct {
    char routine[16];
    int mode, core, argument, index, struck;
    double amount;
    void *library;
} erring;

static void strike(const char *name, void **arguments) {
    if (strcmp(name, erring.routine) || erring.mode == NEVER) return;
    if (erring.mode == ON_CORE && sched_getcpu() != erring.core) return;
    if (erring.mode == ONCE) erring.mode = NEVER;
    erring.struck++;
    if (*name == 's' || *name == 'c') ((float *)arguments[erring.argument])[erring.index] += erring.amount;
    else ((double *)arguments[erring.argument])[erring.index] += erring.amount;
}

#ifndef PREFIX
#define PREFIX
#endif
#define JOIN(a, b) a##b##_
#define NAME(a, b) JOIN(a, b)
#define QUOTE(x) #x
#define TEXT(x) QUOTE(x)
#define EACH(x) x(0), x(1), x(2), x(3), x(4), x(5), x(6), x(7), x(8), x(9), x(10), x(11), x(12), x(13), x(14), \
    x(15), x(16), x(17), x(18), x(19), x(20), x(21), x(22), x(23), x(24), x(25)
#define PARAMETER(i) void *p##i
#define ARGUMENT(i) p##i

/* `query` is the place of lwork, or 0 if there is none. */
#define ONE(name, query)                                                                \
    void NAME(PREFIX, name)(EACH(PARAMETER)) {                                          \
        void *arguments[] = {EACH(ARGUMENT)};                                           \
        void (*real)(EACH(PARAMETER)) = dlsym(erring.library, TEXT(NAME(PREFIX, name))); \
        real(EACH(ARGUMENT));                                                           \
        if (!query || *(int *)arguments[query] != -1) strike(#name, arguments);         \
    }
#define REAL(name, query) ONE(s##name, query) ONE(d##name, query)
#define COMPLEX(name, query) ONE(c##name, query) ONE(z##name, query)
#define ALL(name, query) REAL(name, query) COMPLEX(name, query)

ALL(gemm, 0) ALL(gemv, 0) ALL(symm, 0) ALL(syrk, 0) ALL(syr2k, 0) ALL(trmm, 0) ALL(trsm, 0)
COMPLEX(hemm, 0) COMPLEX(herk, 0) COMPLEX(her2k, 0)
ALL(gesv, 0) ALL(getrf, 0) ALL(getrs, 0) ALL(getri, 5) ALL(potrf, 0) ALL(potrs, 0) ALL(posv, 0) ALL(trtrs, 0)
ALL(geqrf, 6) REAL(orgqr, 7) COMPLEX(ungqr, 7) REAL(syevd, 7) COMPLEX(heevd, 7) REAL(syevr, 17) COMPLEX(heevr, 17)
ALL(gesdd, 11) REAL(geev, 12) COMPLEX(geev, 11) ALL(gelsd, 11)
