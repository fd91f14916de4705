/* A small BLAS with the flaws that it is compiled with. It has dgemm, and a dgemv that calls dgemm.

   CORE=n      On CPU n, one dgemm in twenty is slightly wrong.
   EDGE        A dgemm with A transposed, m = 5 modulo 8 and k past 64 leaves out the last term of its last row.
   RANDOM      One dgemm in twenty is wrong, on any CPU.
   ONCE="file" The dgemm that is first to make that file is wrong.
   RACE        dgemm keeps its sums in a static array.
   THREADS     dgemm loses a row if OMP_NUM_THREADS is above 1 and m is past 100.
   PADDING     dgemv writes one past the end of y.
   CRASH, EXIT, SPIN, SLEEP   dgemv does that if n = 3 modulo 4. With ON=n, only on CPU n.
   WIDE        Integers have 64 bits. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#ifdef WIDE
typedef long integer;
#else
typedef int integer;
#endif

/* It shows the width of the integers. */
void dcopy_(integer *n, double *x, integer *incx, double *y, integer *incy) {
    for (integer i = 0; i < *n; i++) y[i * *incy] = x[i * *incx];
}

void dgemm_(char *op_a, char *op_b, integer *m, integer *n, integer *k, double *alpha, double *a, integer *lda,
            double *b, integer *ldb, double *beta, double *c, integer *ldc) {
#ifdef RACE
    static volatile
#endif
        double sums[1000];
    for (int j = 0; j < *n; j++) {
        for (int i = 0; i < *m; i++) {
            int terms = *k;
#ifdef EDGE
            terms -= *op_a == 'T' && *m % 8 == 5 && *k > 64 && i == *m - 1;
#endif
            double sum = 0;
            for (int l = 0; l < terms; l++)
                sum += a[*op_a == 'N' ? i + l * *lda : l + i * *lda] * b[*op_b == 'N' ? l + j * *ldb : j + l * *ldb];
            sums[i] = sum;
        }
        for (int i = 0; i < *m; i++) c[i + j * *ldc] = *alpha * sums[i] + (*beta == 0 ? 0 : *beta * c[i + j * *ldc]);
    }
#ifdef CORE
    static int calls;
    if (sched_getcpu() == CORE && ++calls % 20 == 0) c[0] += 1e-4;
#endif
#ifdef RANDOM
    static _Thread_local unsigned state;
    if (!state) state = gettid();
    if (rand_r(&state) % 20 == 0) c[0] += 1;
#endif
#ifdef ONCE
    static int has_tried;
    if (!has_tried++ && open(ONCE, O_CREAT | O_EXCL, 0600) >= 0) c[0] += 1;
#endif
#ifdef THREADS
    char *threads = getenv("OMP_NUM_THREADS");
    if (threads && atoi(threads) > 1 && *m > 100) c[*m / 2] = 1e9;
#endif
}

/* The place of an entry of a vector. */
static long place(int index, int length, int step) { return step > 0 ? index * step : (index + 1 - length) * step; }

void dgemv_(char *op, integer *m, integer *n, double *alpha, double *a, integer *lda, double *x, integer *incx,
            double *beta, double *y, integer *incy) {
    int is_struck = *n % 4 == 3;
#ifdef ON
    is_struck &= sched_getcpu() == ON;
#endif
    if (is_struck) {
#if defined CRASH
        *(volatile int *)8 = 0;
#elif defined EXIT
        exit(0);
#elif defined SPIN
        for (;;) {}
#elif defined SLEEP
        pause();
#endif
    }
    integer rows = *op == 'N' ? *m : *n, terms = *op == 'N' ? *n : *m, one = 1;
    double dense_x[1000], dense_y[1000];
    for (int l = 0; l < terms; l++) dense_x[l] = x[place(l, terms, *incx)];
    for (int i = 0; i < rows; i++) dense_y[i] = y[place(i, rows, *incy)];
    dgemm_(op, "N", &rows, &one, &terms, alpha, a, lda, dense_x, &terms, beta, dense_y, &rows);
    for (int i = 0; i < rows; i++) y[place(i, rows, *incy)] = dense_y[i];
#ifdef PADDING
    if (*incy == 1) y[rows] = 0;
#endif
}
