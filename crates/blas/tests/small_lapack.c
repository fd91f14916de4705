/* A program with a LAPACK of its own, which LIBRARY builds. Its integers are INT, and with WITNESS it has
 * a dcopy. A task is named by the program's argument. FAULT names a fault of the first call, or with
 * LASTS of every call. */
#define _GNU_SOURCE
#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifdef LIBRARY
#define A(i, j) a[(i) + (j) * *lda]
#define SWAP(x, y) { double kept = x; x = y, y = kept; }
pthread_t worker;

static int errs(const char *fault) {
    static int has_erred;
    return getenv("FAULT") && !strcmp(getenv("FAULT"), fault) && (getenv("LASTS") || !has_erred++);
}

static void *idle(void *unused) { return pause(), unused; }

void dgetrf_(INT *m, INT *n, double *a, INT *lda, INT *pivots, INT *info) {
    *info = 0;
    for (int j = 0; j < *n; j++) {
        int p = j;
        for (int i = j; i < *m; i++) p = fabs(A(i, j)) > fabs(A(p, j)) ? i : p;
        pivots[j] = p + 1;
        for (int k = 0; k < *n; k++) SWAP(A(j, k), A(p, k));
        if (A(j, j) == 0 && !*info) *info = j + 1;
        int is_skipped = A(j, j) == 0 || (fabs(A(j, j)) < 1e-308 && errs("subnormal"));
        for (int i = j + 1; i < *m; i++) {
            if (!is_skipped) A(i, j) /= A(j, j);
            for (int k = j + 1; k < *n; k++) A(i, k) -= A(i, j) * A(j, k);
        }
    }
    if (errs("no-info")) *info = 0;
    if (errs("other-info")) *info += 1;
    if (errs("negative-info")) *info = -1;
    if (errs("entry")) A(1, 1) += 1;
    /* As OpenMP does when a team grows. */
    pthread_create(&worker, NULL, idle, NULL);
}

/* Only for a diagonal U and no L. It never reads the last pivot. */
void dgetri_(INT *n, double *a, INT *lda, INT *pivots, double *work, INT *lwork, INT *info) {
    *info = 0;
    for (int j = *n; j > 0; j--) *info = A(j - 1, j - 1) == 0 ? j : *info;
    for (int j = 0; j < *n && !*info; j++) A(j, j) = 1 / A(j, j);
    for (int j = *n - 2; j >= 0 && !*info; j--)
        for (int i = 0; i < *n; i++) SWAP(A(i, j), A(i, pivots[j] - 1));
    if (errs("entry")) A(1, 1) += 1;
}

/* Only values in an interval, of a diagonal matrix that rises. */
void dsyevr_(char *job, char *range, char *triangle, INT *n, double *a, INT *lda, double *lower, double *upper,
             INT *first, INT *last, double *tolerance, INT *found, double *values, double *z, INT *ldz,
             INT *supports, double *work, INT *lwork, INT *iwork, INT *liwork, INT *info) {
    *found = *info = 0;
    for (int j = 0; j < *n; j++)
        if (*lower < A(j, j) && A(j, j) <= *upper) values[(*found)++] = A(j, j);
    if (errs("lost")) --*found;
    if (errs("entry")) values[0] += 0.25;
}

/* Only without transposes, and for α = 1 and β = 0. */
void dgemm_(char *op_a, char *op_b, INT *m, INT *n, INT *k, double *alpha, double *a, INT *lda, double *b, INT *ldb,
            double *beta, double *c, INT *ldc) {
    for (int j = 0; j < *n; j++)
        for (int i = 0; i < *m; i++) {
            c[i + j * *ldc] = 0;
            for (int l = 0; l < *k; l++) c[i + j * *ldc] += A(i, l) * b[l + j * *ldb];
        }
}

#ifdef WITNESS
void dcopy_(INT *n, double *x, INT *incx, double *y, INT *incy) {
    for (INT i = 0; i < *n; i++) y[i * *incy] = x[i * *incx];
}
#endif

#else
void dgetrf_(), dgetri_(), dsyevr_(), dgemm_();
extern pthread_t worker;

int main(int count, char **words) {
#define TASK(name) if (!strcmp(words[1], name))
    double a[9] = {1, 4, 2, 3, 8, 9, 7, 2, 1}, work[99];
    INT n = 3, room = 99, info = 0, pivots[3] = {0}, spare[99];
    TASK("singular") a[3] = a[4] = a[5] = 0;
    TASK("subnormal") a[0] = 0x1p-1030, a[1] = 0x1p-1028, a[2] = 0x1p-1029;
    if (strstr("regular singular subnormal threads", words[1])) dgetrf_(&n, &n, a, &n, pivots, &info);
    TASK("threads") {
        cpu_set_t ours, theirs;
        sched_getaffinity(0, sizeof ours, &ours), pthread_getaffinity_np(worker, sizeof theirs, &theirs);
        printf("same cores: %d\n", CPU_EQUAL(&ours, &theirs));
    }
    if (strstr("inverse no-inverse interval", words[1]))
        for (int i = 0; i < 9; i++) a[i] = i % 4 ? 0 : 1 << i / 4;
    TASK("no-inverse") a[8] = 0;
    if (strstr(words[1], "inverse")) dgetri_(&n, a, &n, (INT[]){2, 3, 1}, work, &room, &info);
    TASK("interval") {
        dsyevr_("N", "V", "L", &n, a, &n, &(double){1.5}, &(double){5}, &n, &n, &(double){0}, pivots, work, work + 9,
                &n, spare, work + 20, &(INT){78}, spare + 9, &(INT){30}, &info, 1L, 1L, 1L);
        memcpy(a, work, *pivots * sizeof *a);
    }
    TASK("far") {
        /* The second column lies 32 GiB on. The memory between is never touched. */
        INT two = 2, far = (1L << 32) + 2;
        double *x = mmap(NULL, (far + 2) * sizeof *x, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        mprotect(x, 64, PROT_READ | PROT_WRITE), mprotect(x + far - 2, 64, PROT_READ | PROT_WRITE);
        x[0] = 1, x[1] = 2, x[far] = 3, x[far + 1] = 4;
        dgemm_("N", "N", &two, &two, &two, &(double){1}, x, &far, (double[]){1, 2, 3, 4}, &two, &(double){0}, a, &two);
    }
    for (int i = 0; i < 9; i++) printf("%.9g ", a[i] + 0.0);
    printf("; %ld %ld %ld; %ld\n", (long)pivots[0], (long)pivots[1], (long)pivots[2], (long)info);
}
#endif
