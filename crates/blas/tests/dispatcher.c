/* Like FlexiBLAS, it hands each call to the library in BACKEND, which it opens itself. */
#include <dlfcn.h>
#include <stdlib.h>

#define WORDS void *a, void *b, void *c, void *d, void *e, void *f, void *g, void *h, void *i, void *j, void *k, void *l
static void (*fortran)(WORDS, void *), (*cblas)(WORDS, double, double);

__attribute__((constructor)) static void open_backend(void) {
    void *backend = dlopen(getenv("BACKEND"), RTLD_NOW);
    fortran = dlsym(backend, "dgemm_");
    cblas = dlsym(backend, "cblas_dgemm");
}

void dgemm_(WORDS, void *m) { fortran(a, b, c, d, e, f, g, h, i, j, k, l, m); }
void cblas_dgemm(WORDS, double alpha, double beta) { cblas(a, b, c, d, e, f, g, h, i, j, k, l, alpha, beta); }
