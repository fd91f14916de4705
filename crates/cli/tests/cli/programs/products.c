/* Multiplies 100 times and prints the calls that were wrong. It leaves by _exit, so no destructor runs. */
#include <stdio.h>
#include <unistd.h>

void dgemm_(char *, char *, int *, int *, int *, double *, double *, int *, double *, int *, double *, double *,
            int *);

int main(void) {
    double a[64], c[64], one = 1, zero = 0;
    int n = 8;
    for (int i = 0; i < 64; i++) a[i] = 2;
    for (int call = 0; call < 100; call++) {
        dgemm_("N", "N", &n, &n, &n, &one, a, &n, a, &n, &zero, c, &n);
        for (int i = 0; i < 64; i++)
            if (c[i] != 32) printf("call %d, entry %d\n", call, i);
    }
    fflush(stdout);
    _exit(0);
}
