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

/* Results. A negative one, -i, means that argument i is illegal and C is untouched. */
enum {
    ABFT_CLEAN = 0,
    ABFT_REPAIRED = 1,
    ABFT_UNREPAIRABLE = 2, /* C is not to be used. */
    ABFT_NO_MEMORY = 3     /* Not returned: without room for the old C, every entry counts as unchecked. */
};

/* All zero unless the result is ABFT_CLEAN or ABFT_REPAIRED. */
typedef struct abft_report {
    int64_t faults;     /* Entries that were wrong, and are repaired: */
    int64_t decoded;    /* those located from the checksums, */
    int64_t recomputed; /* and those found by recomputing their column. */
    int64_t unchecked;  /* Entries with NaN, Inf or overflow in their terms; all if C overlaps A or B. */
    double floor;       /* A fault larger than this is caught in any other entry. */
} abft_report;

/* C = alpha * op(A) * op(B) + beta * C, with the arguments of cblas_?gemm. These neither call xerbla
 * nor abort. report may be NULL. */
int abft_sgemm(int layout, int op_a, int op_b, int m, int n, int k, float alpha, const float *a, int lda,
               const float *b, int ldb, float beta, float *c, int ldc, abft_report *report);
int abft_dgemm(int layout, int op_a, int op_b, int m, int n, int k, double alpha, const double *a, int lda,
               const double *b, int ldb, double beta, double *c, int ldc, abft_report *report);
int abft_cgemm(int layout, int op_a, int op_b, int m, int n, int k, const void *alpha, const void *a, int lda,
               const void *b, int ldb, const void *beta, void *c, int ldc, abft_report *report);
int abft_zgemm(int layout, int op_a, int op_b, int m, int n, int k, const void *alpha, const void *a, int lda,
               const void *b, int ldb, const void *beta, void *c, int ldc, abft_report *report);

/* How a check ended. The results above call a doubtful or unchecked product clean, and this does not. */
enum {
    ABFT_VERDICT_CLEAN = 0,
    ABFT_VERDICT_REPAIRED = 1,
    ABFT_VERDICT_DOUBTFUL = 2,  /* An entry is further off than rounding explains, but not proved wrong. */
    ABFT_VERDICT_UNCHECKED = 3, /* Some entries were not checked, or no product was computed. */
    ABFT_VERDICT_FAULTY = 4     /* C is wrong. */
};

/* The verdict of this thread's last call of the four functions above. */
int abft_last_verdict(void);

#ifdef __cplusplus
}
#endif

#endif
