/* With NAME, a library that says it in a checked routine and in one without a check. With HOST, a
 * program whose arguments are pairs of a step and a file. Otherwise a plugin that calls those routines. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef void factor(int *, int *, double *, int *, int *, int *);

#ifdef NAME
void dgetrf_(int *m, int *n, double *a, int *lda, int *pivots, int *info) { *pivots = 1, *info = 0, printf(NAME); }
void drot_(void) { printf(NAME); }
#ifdef __x86_64__
/* It returns the register in which mold's PLT names a lazy import. */
asm(".globl idamax_; .type idamax_, @function; idamax_: mov %r11, %rax; ret");
#endif

#elif !defined HOST
factor dgetrf_;
void drot_(void);
void use(factor *routine) { routine(&(int){1}, &(int){1}, &(double){2}, &(int){1}, &(int){0}, &(int){0}); }
void call(void) {
    dgetrf_(&(int){1}, &(int){1}, &(double){2}, &(int){1}, &(int){0}, &(int){0});
    drot_();
}
/* It ends in a jump, so the routine seems to be called by the caller of this. */
void tail(int *m, int *n, double *a, int *lda, int *pivots, int *info) { dgetrf_(m, n, a, lda, pivots, info); }
#ifdef EARLY
__attribute__((constructor)) static void early(void) { call(); }
#endif
#ifdef REGISTER
asm(".text; pass_r11: mov $77, %r11d; jmp idamax_@PLT");
__attribute__((visibility("hidden"))) int pass_r11(void);
void show(void) { printf("%d", pass_r11()); }
#endif

#else
static void *loaded(const char *path) {
    void *handle = dlopen(path, RTLD_LAZY | RTLD_NOLOAD);
    if (handle) dlclose(handle);
    return handle;
}

static void run(void *library, const char *name) { ((void (*)(void))dlsym(library, name))(); }

static void *reload(void *path) {
    for (int turn = 0; turn < 300; turn++) {
        void *plugin = dlopen(path, RTLD_LAZY);
        run(plugin, "call"), dlclose(plugin);
    }
    return NULL;
}

int main(int count, char **words) {
    void *newest = NULL;
    for (int i = 1; i + 1 < count; i += 2) {
#define STEP(name) if (!strcmp(words[i], name))
        char path[64];
        sprintf(path, "./%s.so", words[i + 1]);
        STEP("now") newest = dlopen(path, RTLD_NOW);
        STEP("lazy") newest = dlopen(path, RTLD_LAZY);
        STEP("global") newest = dlopen(path, RTLD_NOW | RTLD_GLOBAL);
        STEP("deep") newest = dlopen(path, RTLD_NOW | RTLD_DEEPBIND);
        STEP("deep-lazy") newest = dlopen(path, RTLD_LAZY | RTLD_DEEPBIND);
        STEP("apart") run(dlmopen(LM_ID_NEWLM, path, RTLD_NOW), "call");
        STEP("ask") printf(loaded(path) ? "+" : "-");
        STEP("show") run(loaded(path), "show");
        STEP("close") dlclose(loaded(path));
        STEP("call") run(loaded(path), "call");
        STEP("tail") ((void (*)(void *))dlsym(newest, "use"))(dlsym(loaded(path), "tail"));
        STEP("bind") run(dlopen(getenv("PRELOAD"), RTLD_NOW), "abft_private_bind");
        STEP("unbind") run(dlopen(getenv("PRELOAD"), RTLD_NOW), "abft_private_unbind");
        STEP("race") {
            pthread_t other;
            pthread_create(&other, NULL, reload, "./on-A.so"), reload(path), pthread_join(other, NULL);
        }
        STEP("cycle") for (int turn = 0; turn < 5000; turn++) {
            void *plugin = dlopen(path, RTLD_LAZY);
            run(plugin, "call"), dlclose(plugin);
        }
    }
}
#endif
