/* usage: racing ROUTINE ORDER WRITER [late]
   Calls a routine while something else writes to its arrays, and then once more with a real fault and no writer.
   Prints how many calls did not keep the library's first result, and whether the fault was repaired.
   With `late`, many clean calls come first. */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

typedef const int *Int;
void dgemm_(char *, char *, Int, Int, Int, double *, double *, Int, double *, Int, double *, double *, Int);
void dgemv_(char *, Int, Int, double *, double *, Int, double *, Int, double *, double *, Int);
void dger_(Int, Int, double *, double *, Int, double *, Int, double *, Int);
void dsymm_(char *, char *, Int, Int, double *, double *, Int, double *, Int, double *, double *, Int);
void dtrsm_(char *, char *, char *, char *, Int, Int, double *, double *, Int, double *, Int);

#ifdef LIBRARY
/* The program is called as each routine ends. All matrices are square and without gaps, alpha and beta are 1. */
void (*at_end)(void);

static void update(int m, int n, int k, double *a, double *b, double *c, int is_mirrored) {
    for (int j = 0; j < n; j++)
        for (int l = 0; l < k; l++)
            for (int i = 0; i < m; i++)
                c[i + j * m] += a[is_mirrored && i < l ? l + i * m : i + l * m] * b[l + j * k];
    at_end();
}

void dgemm_(char *s, char *t, Int m, Int n, Int k, double *alpha, double *a, Int lda, double *b, Int ldb, double *beta,
            double *c, Int ldc) {
    update(*m, *n, *k, a, b, c, 0);
}

void dgemv_(char *op, Int m, Int n, double *alpha, double *a, Int lda, double *x, Int x_step, double *beta, double *y,
            Int y_step) {
    update(*m, 1, *n, a, x, y, 0);
}

void dger_(Int m, Int n, double *alpha, double *x, Int x_step, double *y, Int y_step, double *a, Int lda) {
    update(*m, *n, 1, x, y, a, 0);
}

void dsymm_(char *side, char *triangle, Int m, Int n, double *alpha, double *a, Int lda, double *b, Int ldb,
            double *beta, double *c, Int ldc) {
    update(*m, *n, *m, a, b, c, 1);
}

void dtrsm_(char *side, char *triangle, char *op, char *diagonal, Int m, Int n, double *alpha, double *a, Int lda,
            double *b, Int ldb) {
    for (int j = 0; j < *n; j++)
        for (int l = 0; l < *m; l++) {
            b[l + j * *m] /= a[l + l * *m];
            for (int i = l + 1; i < *m; i++) b[i + j * *m] -= a[i + l * *m] * b[l + j * *m];
        }
    at_end();
}
#else
extern void (*at_end)(void);

enum { CALLS = 20 };
static char *routine, *writer;
static int n, runs, is_racing, is_faulty;
static double *a, *b, *c, *first;
static volatile int *is_done;

static int is(char *word, char *name) { return !strcmp(word, name); }

static void *shared(size_t bytes) { return mmap(0, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0); }

static void end_of_run(void) {
    if (runs++ == 0) {
        c[1] += is_faulty;
        memcpy(first, c, sizeof(double[n][n]));
    }
    if (!is_racing) return;
    /* The first three stand for a thread that writes just then. A real one gets time to write. */
    if (is(writer, "once")) a[1] += runs == 1;
    else if (is(writer, "always")) a[1] += 1;
    else if (is(writer, "flip")) a[1] = -a[1];
    else usleep(500);
}

static void *write_on(void *unused) {
    volatile double *entry = is(writer, "result") ? c + 1 : a + 1;
    while (!*is_done) {
        if (is(writer, "back")) *entry = -*entry;
        else *entry += 1e-3;
        if (is(writer, "sleepy")) usleep(2000);
    }
    return unused;
}

static void call(void) {
    double one = 1;
    int step = 1;
    for (int i = 0; i < n * n; i++) c[i] = cos(i);
    runs = 0;
    if (is(routine, "gemm")) dgemm_("N", "N", &n, &n, &n, &one, a, &n, b, &n, &one, c, &n);
    if (is(routine, "gemv")) dgemv_("N", &n, &n, &one, a, &n, b, &step, &one, c, &step);
    if (is(routine, "ger")) dger_(&n, &n, &one, a, &step, b, &step, c, &n);
    if (is(routine, "symm")) dsymm_("L", "L", &n, &n, &one, a, &n, b, &n, &one, c, &n);
    if (is(routine, "trsm")) dtrsm_("L", "L", "N", "N", &n, &n, &one, a, &n, c, &n);
}

static void make_arrays(void) {
    size_t bytes = sizeof(double[n][n]);
    a = shared(bytes), b = shared(bytes), c = shared(bytes), first = malloc(bytes);
    for (int i = 0; i < n * n; i++) a[i] = sin(i) + (i % (n + 1) ? 0 : n), b[i] = sin(3 * i + 1);
}

int main(int count, char **words) {
    routine = words[1], writer = words[3], at_end = end_of_run, is_done = shared(sizeof(int));
    n = 2;
    make_arrays();
    for (int i = 0; count > 4 && i < 10000; i++) call();
    n = atoi(words[2]);
    make_arrays();

    pthread_t thread;
    int has_process = is(writer, "process"), replaced = 0;
    int has_thread = is(writer, "thread") || is(writer, "sleepy") || is(writer, "back") || is(writer, "result");
    if (has_thread) pthread_create(&thread, NULL, write_on, NULL);
    if (has_process && !fork()) alarm(60), write_on(NULL), _exit(0);
    is_racing = 1;
    for (int i = 0; i < CALLS; i++) {
        call();
        int start = is(writer, "result") ? 2 : 0;
        replaced += memcmp(first + start, c + start, sizeof(double[n * n - start])) != 0;
    }
    *is_done = 1, is_racing = 0;
    if (has_thread) pthread_join(thread, NULL);
    if (has_process) wait(NULL);

    /* Arrays that were seen to change stay under that suspicion for a while. */
    if (has_thread || has_process) make_arrays();
    is_faulty = 1;
    call();
    printf("%d replaced, fault %s\n", replaced, fabs(c[1] - (first[1] - 1)) < 1e-9 ? "repaired" : "left");
}
#endif
