/* Prints the result and the verdict of one explicit product of long sums, each of which is 0. The
 * argument is added to the first entry whenever mock_blas.c computes it, or else names a task. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "abft.h"

extern void (*during_call)(double *c);

enum { TERMS = 100000 };
static double a[2 * TERMS], b[TERMS], c[2], error;

static void spoil(double *result) { *result += error; }

int main(int count, char **words) {
    /* The second half of each sum cancels the first. Signs in a pattern could explain an error. */
    for (int l = 0; l < TERMS / 2; l++) {
        a[2 * l] = a[2 * l + 1] = a[TERMS + 2 * l] = a[TERMS + 2 * l + 1] = rand() % 2 ? 1 : -1;
        b[l] = 1, b[TERMS / 2 + l] = -1;
    }
    if (!strcmp(words[1], "missing")) a[1] = NAN;
    int lda = strcmp(words[1], "illegal") ? 2 : 1;
    error = atof(words[1]), during_call = spoil;
    int result = abft_dgemm(ABFT_COL_MAJOR, ABFT_NO_TRANS, ABFT_NO_TRANS, 2, 1, TERMS, 1, a, lda, b, TERMS, 0, c, 2, NULL);
    const char *names[] = {
        [ABFT_VERDICT_CLEAN] = "clean",       [ABFT_VERDICT_REPAIRED] = "repaired",
        [ABFT_VERDICT_DOUBTFUL] = "doubtful", [ABFT_VERDICT_UNCHECKED] = "unchecked",
        [ABFT_VERDICT_FAULTY] = "faulty",
    };
    printf("%d %s", result, names[abft_last_verdict()]);
}
