/* usage: short M K N DATA
   Updates a block of a matrix from two others in it, through the gemm and the gemv of a BLAS that counts its calls.
   Prints those, and a sum of the whole matrix. DATA is `even`, `nan`, `tiny` or `wrong`. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void dgemm_(char *, char *, int *, int *, int *, double *, double *, int *, double *, int *, double *, double *,
            int *);
void dgemv_(char *, int *, int *, double *, double *, int *, double *, int *, double *, double *, int *);

#ifdef LIBRARY
int calls, wrong_calls;

/* It applies alpha first, as the reference BLAS does. */
static void update(int m, int n, int k, double alpha, double *a, int lda, double *b, int b_step, int ldb, double *c,
                   int c_step, int ldc) {
    for (int j = 0; j < n; j++)
        for (int l = 0; l < k; l++)
            for (int i = 0; i < m; i++) c[i * c_step + j * ldc] += alpha * b[l * b_step + j * ldb] * a[i + l * lda];
    calls++;
    if (wrong_calls > 0 && wrong_calls--) c[(m - 1) * c_step] *= 1 + 1e-9;
}

void dgemm_(char *op_a, char *op_b, int *m, int *n, int *k, double *alpha, double *a, int *lda, double *b, int *ldb,
            double *beta, double *c, int *ldc) {
    update(*m, *n, *k, *alpha, a, *lda, b, 1, *ldb, c, 1, *ldc);
}

void dgemv_(char *op, int *m, int *n, double *alpha, double *a, int *lda, double *x, int *x_step, double *beta,
            double *y, int *y_step) {
    update(*m, 1, *n, *alpha, a, *lda, x, *x_step, 0, y, *y_step, 0);
}
#else
extern int calls, wrong_calls;

int main(int count, char **words) {
    int m = atoi(words[1]), k = atoi(words[2]), n = atoi(words[3]), order = m + k + n, step = 2;
    int is_tiny = !strcmp(words[4], "tiny"), is_wrong = !strcmp(words[4], "wrong");
    double *x = malloc(sizeof(double[order][order + 1])), *y = malloc(sizeof(double[2 * m])), one = 1, sum = 0;
    /* The terms underflow unless alpha comes first, so the screen cannot clear them. */
    double scale = is_tiny ? 1e-170 : 1, alpha = is_tiny ? 1e170 : -1;
    for (int i = 0; i < order * order; i++) x[i] = scale * (2 + sin(i));
    for (int i = 0; i < 2 * m; i++) y[i] = scale * (2 + cos(i));
    if (!strcmp(words[4], "nan")) x[k] = NAN;
    wrong_calls = is_wrong;
    dgemm_("N", "N", &m, &n, &k, &alpha, x + k, &order, x + k * order, &order, &one, x + k + k * order, &order);
    wrong_calls = is_wrong;
    dgemv_("N", &m, &k, &alpha, x + k, &order, x, &order, &one, y, &step);
    for (int i = 0; i < order * order + 2 * m; i++) {
        double entry = i < 2 * m ? y[i] : x[i - 2 * m];
        sum += isnan(entry) ? 1 : entry / scale;
    }
    printf("%a after %d calls\n", sum, calls);
}
#endif
