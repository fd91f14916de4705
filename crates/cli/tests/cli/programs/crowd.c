/* Makes 20000 tiny products, forks, and makes as many in each of 6 threads of both processes: 260000 in all. */
#include <pthread.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

void dgemm_(char *, char *, int *, int *, int *, double *, double *, int *, double *, int *, double *, double *,
            int *);

static void *multiply(void *nothing) {
    double a[4] = {1, 2, 3, 4}, c[4], zero = 0;
    int n = 2;
    for (int call = 1; call <= 20000; call++) {
        double alpha = call;
        dgemm_("N", "N", &n, &n, &n, &alpha, a, &n, a, &n, &zero, c, &n);
        if (c[3] != 22 * alpha) abort();
    }
    return nothing;
}

int main(void) {
    pthread_t others[5];
    int status = 0;
    multiply(0);
    pid_t child = fork();
    for (int i = 0; i < 5; i++) pthread_create(&others[i], 0, multiply, 0);
    multiply(0);
    for (int i = 0; i < 5; i++) pthread_join(others[i], 0);
    if (child) wait(&status);
    _exit(status != 0);
}
