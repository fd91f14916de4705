/* @CALL@

   cc -pthread THIS.c @LINK@ -lm && ./a.out

   It exits with 0 only if the call is right. `abft scan` found the call and wrote this program.@CAVEAT@ */
#define _GNU_SOURCE
#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

typedef @REAL@ real;
typedef @INTEGER@ integer;
void @SYMBOL@(@TYPES@);

/* The CPU to run on, or -1 for any; the threads that call; their sets of data; and how long they repeat the call. */
enum { CORE = @CORE@, THREADS = @THREADS@, SETS = @SETS@, SECONDS = @SECONDS@ };

/* The arrays are at the end of this file. Each has margins, and holds NAN wherever the routine must not read.
   ANY is an entry that it may leave with any value. */
#define ANY INFINITY
@DECLARATIONS@
integer is_positive(real *value) { return *value > 0; }

static void *copy(const void *given, size_t bytes) { return memcpy(aligned_alloc(64, (bytes + 63) / 64 * 64), given, bytes); }

/* Counts the reals that are wrong. If `parts` is not 0, that many make an entry of which only the size counts. */
static int compare(const char *name, const real *found, const real *expected, int count, int start, double tolerance, int parts) {
    int wrong = 0;
    for (int i = 0; i < count; i++) {
        double x = found[i], y = expected[i];
        int first = parts ? i - (i + parts * start - start) % parts : 0;
        if (parts && isfinite(y)) {
            x = hypot(found[first], parts == 2 ? found[first + 1] : 0);
            y = hypot(expected[first], parts == 2 ? expected[first + 1] : 0);
        }
        int is_right = isinf(y) || (isnan(y) ? isnan(x) : fabs(x - y) <= tolerance);
        if (!is_right && wrong++ < 5) printf("real %d of %s is %.17g, and should be %.17g\n", i - start, name, x, y);
    }
    return wrong;
}

static int call(int set) {
@COPIES@    @SYMBOL@(@ARGUMENTS@);
    int wrong = 0;
@COMPARISONS@    return wrong;
}

static void *repeat(void *thread) {
    time_t start = time(NULL);
    do
        if (call((intptr_t)thread % SETS)) exit(1);
    while (time(NULL) < start + SECONDS);
    return NULL;
}

static void fail(void) { fflush(stdout), _exit(1); }

int main(void) {
    atexit(fail); /* A library may end the process with status 0. */
    alarm(SECONDS + 10); /* This ends a call that hangs. */
    if (CORE >= 0) {
        cpu_set_t cores[8] = {0};
        CPU_SET_S(CORE, sizeof cores, cores);
        if (sched_setaffinity(0, sizeof cores, cores)) perror("cannot move to that CPU");
    }
    pthread_t threads[THREADS];
    for (intptr_t i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, repeat, (void *)i);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    puts("right");
    fflush(stdout), _exit(0);
}
@DATA@
