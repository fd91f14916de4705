/* usage: many CALLS [PERIOD [FIRST [LAST]]]
   Makes so many products, of orders 3 and 8 in turn, and prints how many came out wrong. Its BLAS errs in every
   PERIODth call from FIRST to LAST. It ends once 100 of those were repaired, since each takes
   milliseconds. It fails if a wrong result follows a repaired one. */
#include <stdio.h>
#include <stdlib.h>

void dgemm_(char *, char *, int *, int *, int *, double *, double *, int *, double *, int *, double *, double *,
            int *);

int main(int count, char **words) {
    long calls = atol(words[1]), period = count > 2 ? atol(words[2]) : 0, first = count > 3 ? atol(words[3]) : 0;
    long last = count > 4 ? atol(words[4]) : calls, wrong = 0, repaired = 0;
    double a[64], c[64], one = 1, zero = 0;
    for (int i = 0; i < 64; i++) a[i] = 2;
    for (long call = 0; call < calls && repaired < 100; call++) {
        int n = call % 2 ? 8 : 3, errs = period && call >= first && call <= last && (call - first) % period == 0;
        if (errs) setenv("WRONG", "1", 1);
        dgemm_("N", "N", &n, &n, &n, &one, a, &n, a, &n, &zero, c, &n);
        if (errs) unsetenv("WRONG");
        int is_wrong = c[1] != 4 * n;
        if (is_wrong && repaired) return 1;
        wrong += is_wrong;
        repaired += errs && !is_wrong;
    }
    printf("%ld", wrong);
}
