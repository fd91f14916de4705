/* An explicit checked matrix product. Link with -labft_blas. */
#ifndef ABFT_H
#define ABFT_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Layouts and operations, with the values that CBLAS gives them. */
enum { ABFT_ROW_MAJOR = 101, ABFT_COL_MAJOR = 102 };
enum { ABFT_NO_TRANS = 111, ABFT_TRANS = 112, ABFT_CONJ_TRANS = 113 };

/* How a check ended. */
enum {
    ABFT_VERDICT_CLEAN = 0,
    ABFT_VERDICT_REPAIRED = 1,
    ABFT_VERDICT_DOUBTFUL = 2,  /* An entry is further off than rounding explains, but not proved wrong. */
    ABFT_VERDICT_UNCHECKED = 3, /* Some entries were not checked. */
    ABFT_VERDICT_FAULTY = 4     /* C is wrong. */
};

/* All zero if an argument is illegal, or if a repair failed. */
typedef struct abft_report {
    int64_t faults;     /* Entries that were wrong, and are repaired: */
    int64_t decoded;    /* those located from the checksums, */
    int64_t recomputed; /* and those found by recomputing their column. */
    int64_t unchecked;  /* Entries with NaN, Inf or overflow in their terms; all if C overlaps A or B. */
    double floor;       /* A fault larger than this is caught in any other entry. */
} abft_report;

/* C = alpha * op(A) * op(B) + beta * C, with the arguments of cblas_?gemm. These neither call xerbla
 * nor abort. report may be NULL. They return the verdict, or -i if argument i is illegal; C is then
 * untouched. */
int abft_sgemm(int layout, int op_a, int op_b, int m, int n, int k, float alpha, const float *a, int lda,
               const float *b, int ldb, float beta, float *c, int ldc, abft_report *report);
int abft_dgemm(int layout, int op_a, int op_b, int m, int n, int k, double alpha, const double *a, int lda,
               const double *b, int ldb, double beta, double *c, int ldc, abft_report *report);
int abft_cgemm(int layout, int op_a, int op_b, int m, int n, int k, const void *alpha, const void *a, int lda,
               const void *b, int ldb, const void *beta, void *c, int ldc, abft_report *report);
int abft_zgemm(int layout, int op_a, int op_b, int m, int n, int k, const void *alpha, const void *a, int lda,
               const void *b, int ldb, const void *beta, void *c, int ldc, abft_report *report);

/* The verdict of this thread's last call of the four functions above. It is unchecked after an
 * illegal argument. */
int abft_last_verdict(void);

#ifdef __cplusplus
}
#endif

#endif
