/* A small, right BLAS. Like real ones it takes more than the standard allows: the letter R, any leading
 * dimension that it does not use, and a C that overlaps B. SUM_BACKWARDS makes a second library, whose
 * last bits differ. `during_call` lets a program interrupt it. */
#include <stdlib.h>

void xerbla_(const char *, const int *, size_t) __attribute__((weak));
void (*during_call)(double *c);

void dgemm_(const char *op_a, const char *op_b, const int *m, const int *n, const int *k, const double *alpha,
            const double *a, const int *lda, const double *b, const int *ldb, const double *beta, double *c,
            const int *ldc) {
    if (*m < 0) return xerbla_("DGEMM ", &(int){3}, 6);
    if (*alpha == 0 && *beta == 1) return;
    int turn_a = *op_a == 'T', turn_b = *op_b == 'T';
    for (int j = 0; j < *n; j++) {
        double column[*m + 1];
        for (int i = 0; i < *m; i++) {
            double sum = 0;
            for (int term = 0; term < *k; term++) {
#ifdef SUM_BACKWARDS
                int l = *k - 1 - term;
#else
                int l = term;
#endif
                sum += a[turn_a ? l + i * *lda : i + l * *lda] * b[turn_b ? j + l * *ldb : l + j * *ldb];
            }
            column[i] = *alpha * sum + (*beta == 0 ? 0 : *beta * c[i + j * *ldc]);
        }
        for (int i = 0; i < *m; i++) c[i + j * *ldc] = column[i];
    }
    if (during_call) during_call(c);
}

/* Only "L", "L", "N", "N". Like LAPACK's routines it calls gemm, once for each row. */
void dtrsm_(const char *side, const char *triangle, const char *op, const char *diagonal, const int *m, const int *n,
            const double *alpha, const double *a, const int *lda, double *b, const int *ldb) {
    void (*hook)(double *) = during_call;
    during_call = NULL;
    for (int i = 0; i < *m; i++) {
        dgemm_("N", "N", &(int){1}, n, &i, &(double){-1}, a + i, lda, b, ldb, alpha, b + i, ldb);
        for (int j = 0; j < *n; j++) b[i + j * *ldb] /= a[i + i * *lda];
    }
    if ((during_call = hook)) hook(b);
}

/* Always wrong: it eliminates nothing. */
void dgetrf_(const int *m, const int *n, double *a, const int *lda, int *pivots, int *info) {
    for (int i = 0; i < *m && i < *n; i++) pivots[i] = i + 1;
    *info = 0;
}

/* Only for a matrix that is already upper triangular, whose R is itself times the identity. */
void dgeqrf_(const int *m, const int *n, double *a, const int *lda, double *tau, double *work, const int *lwork,
             int *info) {
    double identity[*n][*n], copy[*lda * *n];
    for (int j = 0; j < *n; j++)
        for (int i = 0; i < *n; i++) identity[j][i] = i == j, tau[i] = 0;
    for (int i = 0; i < *lda * *n; i++) copy[i] = a[i];
    dgemm_("N", "N", m, n, n, &(double){1}, copy, lda, identity[0], n, &(double){0}, a, lda);
    *info = 0;
}
