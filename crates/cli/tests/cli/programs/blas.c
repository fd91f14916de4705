/* A plain dgemm without transposes. With WRONG set it spoils one entry of every result. */
#include <stdlib.h>

void dgemm_(char *op_a, char *op_b, int *m, int *n, int *k, double *alpha, double *a, int *lda, double *b,
            int *ldb, double *beta, double *c, int *ldc) {
    for (int j = 0; j < *n; j++)
        for (int i = 0; i < *m; i++) {
            double sum = 0, *entry = &c[i + j * *ldc];
            for (int l = 0; l < *k; l++) sum += a[i + l * *lda] * b[l + j * *ldb];
            *entry = *alpha * sum + (*beta == 0 ? 0 : *beta * *entry);
        }
    if (getenv("WRONG")) c[1] += 1;
}
