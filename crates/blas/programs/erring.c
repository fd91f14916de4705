/* Makes a library err, under the names of SciPy's wheel. It follows the preload in LD_PRELOAD, and strike.py and uneven.py
 * arm it through `erring`. The macro ROUTINES lists what it stands for, as in ONE(sgemm) ONE(dgemm). */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <sched.h>
#include <string.h>

enum { NEVER, ONCE, ON_CORE, ALWAYS };

/* The number `offset` bytes into argument `argument` of `routine` gains `amount`. */
struct {
    const char *routine;
    int mode, core, argument, struck, is_integer, offset;
    double amount;
    void *library;
} erring;

static void strike(const char *name, void **arguments) {
    if (erring.mode == NEVER || strcmp(name, erring.routine)) return;
    if (erring.mode == ON_CORE && sched_getcpu() != erring.core) return;
    if (erring.mode == ONCE) erring.mode = NEVER;
    erring.struck++;
    void *number = (char *)arguments[erring.argument] + erring.offset;
    if (erring.is_integer) *(int *)number += erring.amount;
    else if (*name == 's' || *name == 'c') *(float *)number += erring.amount;
    else *(double *)number += erring.amount;
}

/* Every routine is taken to have 32 words, which is the most that the preload passes on. */
#define EIGHT(x, i) x(i##0), x(i##1), x(i##2), x(i##3), x(i##4), x(i##5), x(i##6), x(i##7)
#define EACH(x) EIGHT(x, a), EIGHT(x, b), EIGHT(x, c), EIGHT(x, d)
#define PARAMETER(name) void *name
#define ARGUMENT(name) name

#define ONE(name)                                                                    \
    void scipy_##name##_(EACH(PARAMETER)) {                                          \
        void *arguments[] = {EACH(ARGUMENT)};                                        \
        void (*real)(EACH(PARAMETER)) = dlsym(erring.library, "scipy_" #name "_");   \
        if (!real) real = dlsym(erring.library, #name "_");                          \
        real(EACH(ARGUMENT));                                                        \
        strike(#name, arguments);                                                    \
    }

ROUTINES
