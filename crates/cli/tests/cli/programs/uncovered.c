/* LIBRARY builds a BLAS whose checked routine calls one without a check. Otherwise this is a program, or
 * a plugin with `work`, that calls both kinds. HOST opens a plugin: by its handle alone, deeply, or as usual. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

void dgemm_(), dgges_(), drot_(int *), DSWAP(void), dreary_(void);
double cblas_ddot(int, int, int, int, int, int, int, double, double, double, double, double, double, double, double);

#ifdef LIBRARY
void drot_(int *calls) { ++*calls; }
void dgges_() { drot_(&(int){0}); }
void DSWAP(void) {}
void dreary_(void) {}
/* Every register that carries an argument, and the stack, must arrive as they were. */
double cblas_ddot(int i, int j, int k, int l, int m, int n, int o, double a, double b, double c, double d, double e,
                  double f, double g, double h) {
    return i + 2 * j + 3 * k + 4 * l + 5 * m + 6 * n + 7 * o + a / b + c / d + e / f + g / h;
}
void dgemm_(char *op_a, char *op_b, int *m, int *n, int *k, double *alpha, double *a, int *lda, double *b, int *ldb,
            double *beta, double *c, int *ldc) {
    drot_(&(int){0});
    *c = *a * *b;
}

#elif defined HOST
int main(int count, char **words) {
    for (int i = 1; i + 1 < count; i += 2) {
        void *plugin = dlopen(words[i + 1], RTLD_LAZY | (strcmp(words[i], "deep") ? 0 : RTLD_DEEPBIND));
        if (strcmp(words[i], "handle")) ((void (*)(void))dlsym(plugin, "work"))();
    }
}

#else
void (*pointer)() = dgges_;

static void *rotate(void *unused) {
    for (int calls = 0; calls < 10000;) drot_(&calls);
    return unused;
}

void work(void) {
    int one = 1;
    double x = 3, product;
    pthread_t thread;
    dgemm_("N", "N", &one, &one, &one, &(double){1}, &x, &one, &x, &one, &(double){0}, &product, &one);
    pointer(), DSWAP(), dreary_();
    pthread_create(&thread, NULL, rotate, NULL), rotate(NULL), pthread_join(thread, NULL);
    if (!fork()) rotate(NULL), _exit(0);
    wait(NULL);
    printf("%g %a, %d\n", product, cblas_ddot(1, 2, 3, 4, 5, 6, 7, 1, 3, 5, 7, 9, 11, 13, 17), !dlsym(RTLD_DEFAULT, "dgejsv_"));
}

int main(void) { work(); }
#endif
