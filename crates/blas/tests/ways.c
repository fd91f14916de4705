/* The ways of calling that no exported symbol catches. Each macro builds one part, around the BLAS of faulty_blas.c. */
#define _GNU_SOURCE
#include <complex.h>
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef void gemm(const char *, const char *, const int *, const int *, const int *, const double *, const double *,
                  const int *, const double *, const int *, const double *, double *, const int *);

#if defined MKL
#include "faulty_blas.c"
gemm dgemm __attribute__((alias("dgemm_"))), DGEMM __attribute__((alias("dgemm_")));
void cblas_dgemm_64(int layout, int op_a, int op_b, long m, long n, long k, double alpha, double *a, long lda, double *b,
                    long ldb, double beta, double *c, long ldc) {
    cblas_dgemm(layout, op_a, op_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc);
}
int MKL_Get_Max_Threads(void) { return 1; }
/* It forgets the root. */
void mkl_lapack__dpotrf_(const char *uplo, int *n, double *a, int *lda, int *info) { *info = 0; }
int LAPACKE_dpotrf(int layout, char uplo, int n, double *a, int lda) {
    int info;
    mkl_lapack__dpotrf_(&uplo, &n, a, &lda, &info);
    return info;
}

#elif defined OTHER_DGEMM
#ifdef WITH_BLAS
#include "faulty_blas.c"
#endif
void dgemm(int number) { printf("mine %d\n", number); }

#elif defined CALLS_OTHER_DGEMM
void dgemm(int);
int main(void) { dgemm(7); }

#elif defined TRAMPOLINE
static gemm *forward;
void dgemm_(const char *x, const char *y, const int *m, const int *n, const int *k, const double *alpha, const double *a,
            const int *lda, const double *b, const int *ldb, const double *beta, double *c, const int *ldc) {
    forward(x, y, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc);
}
int lbt_forward(const char *path) {
    void *backend = dlopen(path, RTLD_LAZY | RTLD_DEEPBIND);
    forward = dlsym(backend, "dgemm_");
    /* What it lacks stays missing, and a search from here starts here. */
    return !dlsym(backend, "zgemm_") && dlerror() && dlsym(RTLD_DEFAULT, "lbt_forward");
}

#elif defined GEMMT
/* It leaves B conjugated. */
void zgemmt_(char *uplo, char *op_a, char *op_b, int *n, int *k, void *alpha, double complex *a, int *lda, double complex *b,
             int *ldb, void *beta, double complex *c, int *ldc) {
    *b = conj(*b), *c = *a * *b;
}

#elif defined CALLS_GEMMT
void zgemmt_() __attribute__((weak));
int main(int count, char **words) {
    void (*routine)() = count > 1 ? dlsym(RTLD_DEFAULT, "zgemmt_") : zgemmt_;
    double complex a = 2, b = 1 + I, c, one = 1, zero = 0;
    int n = 1;
    if (!routine) return puts("none") < 0;
    routine("U", "N", "C", &n, &n, &one, &a, &n, &b, &n, &zero, &c, &n);
    printf("%g %g\n", cimag(b), cimag(c));
}

#else
/* Prints the entry that faulty_blas.c gets wrong. The matrices start `offset` bytes past an aligned address. */
static void multiply(gemm *routine, int offset) {
    double ones[16], wrong;
    char *a = (char *)malloc(200) + offset, *c = (char *)malloc(200) + offset;
    for (int i = 0; i < 16; i++) ones[i] = 1;
    memcpy(a, ones, sizeof ones), memcpy(c, ones, sizeof ones);
    int n = 4;
    routine("N", "N", &n, &n, &n, ones, (double *)a, &n, (double *)a, &n, ones, (double *)c, &n);
    memcpy(&wrong, c + 6 * sizeof wrong, sizeof wrong);
    printf("%g\n", wrong);
}

#if defined CALLS_MKL
gemm dgemm, DGEMM;
void cblas_dgemm_64(int, int, int, long, long, long, double, const double *, long, const double *, long, double, double *, long);
int LAPACKE_dpotrf(int, char, int, double *, int);
static void by_cblas(const char *x, const char *y, const int *m, const int *n, const int *k, const double *alpha, const double *a,
                     const int *lda, const double *b, const int *ldb, const double *beta, double *c, const int *ldc) {
    cblas_dgemm_64(102, 111, 111, *m, *n, *k, *alpha, a, *lda, b, *ldb, *beta, c, *ldc);
}
int main(void) {
    double a = 25;
    multiply(dgemm, 0), multiply(DGEMM, 0), multiply(by_cblas, 0);
    LAPACKE_dpotrf(102, 'L', 1, &a, 1);
    printf("%g\n", a);
}

#elif defined HOST
/* With SEALED in the environment, no other library can make a page writable. */
int mprotect(void *start, size_t bytes, int access) {
    int (*real)(void *, size_t, int) = dlsym(RTLD_NEXT, "mprotect");
    return getenv("SEALED") ? errno = EACCES, -1 : real(start, bytes, access);
}
int main(int count, char **words) {
    void *plugin = dlopen(words[1], RTLD_LAZY | RTLD_DEEPBIND);
    if (count == 2) return ((int (*)(int, char **))dlsym(plugin, "main"))(1, words);
    if (!((int (*)(char *))dlsym(plugin, "lbt_forward"))(words[2])) return 1;
    multiply(dlsym(plugin, "dgemm_"), 0);
}

#else
gemm dgemm_;
int main(int count, char **words) { multiply(dgemm_, count > 1 ? atoi(words[1]) : 0); }
#endif
#endif
