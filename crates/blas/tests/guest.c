/* Correct programs, one for each task. Each prints what it could observe of its calls. With PLUGIN it
 * is a library for the task `plugins`, and with EARLY too its constructor waits for a product. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fenv.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef HOST
void dgemm_(), dtrsm_(), dgetrf_(), dgeqrf_();
extern void (*during_call)(double *c);

enum { N = 32, LD = 2 * N };
static double a[LD * N], b[LD * N], c[LD * N];

static void fill(double left, double right) {
    for (int i = 0; i < LD * N; i++) a[i] = left / (3 + i % 97), b[i] = right / (7 + i % 89);
}

static void product(const char *op, int k, int ldb, double alpha, double beta, double *out) {
    dgemm_(op, "N", &(int){N}, &(int){N}, &k, &alpha, a, &(int){LD}, b, &ldb, &beta, out, &(int){LD});
}

static void plain(void) { product("N", N, LD, 1, 0, c); }

static void solve(double *x) {
    for (int i = 0; i < N; i++) a[i + i * LD] = 4;
    dtrsm_("L", "L", "N", "N", &(int){N}, &(int){N}, &(double){1}, a, &(int){LD}, x, &(int){LD});
}

static void show(void) {
    int flags = fetestexcept(FE_ALL_EXCEPT), error = errno;
    unsigned long digest = 0;
    for (size_t i = 0; i < sizeof c; i++) digest = digest * 131 + ((unsigned char *)c)[i] + 7 * ((unsigned char *)b)[i];
    printf("%lx, flags %x, errno %d, rounding %d\n", digest, flags, error, fegetround());
}
#endif

#ifdef PLUGIN
void work(void) { fill(1, 1), plain(), feclearexcept(FE_ALL_EXCEPT), errno = 0, show(); }
#ifdef EARLY
static void *on_thread(void *unused) { return work(), solve(b), unused; }
__attribute__((constructor)) static void early(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, on_thread, NULL);
    pthread_join(thread, NULL);
}
#endif
#elif defined HOST
/* Each word is a letter and a path: open it locally (l), globally (g), or globally for a while (c). */
int main(int count, char **words) {
    alarm(30);
    for (int i = 1; i < count; i++) {
        void *plugin = dlopen(words[i] + 1, RTLD_NOW | (*words[i] == 'l' ? RTLD_LOCAL : RTLD_GLOBAL));
        ((void (*)(void))dlsym(plugin, "work"))();
        if (*words[i] == 'c') dlclose(plugin);
    }
}
#else
static jmp_buf outside;
static void jump(double *result) { during_call = NULL, longjmp(outside, 1); }
static void spoil(double *result) { result[5] += 1; }
static void spoil_first(double *result) { result[0] += 1; }
static void cleaned(void *text) { puts(text); }
void xerbla_(const char *name, const int *number, size_t length) { pthread_exit(printf("%.5s %d\n", name, *number) ? NULL : c); }

static void *refused(void *unused) {
    pthread_cleanup_push(cleaned, "unwound");
    dgemm_("N", "N", &(int){-1}, &(int){1}, &(int){1}, a, a, &(int){1}, a, &(int){1}, a, c, &(int){1});
    pthread_cleanup_pop(0);
    return unused;
}

/* Deeper in the stack than the call that was left, and without writing to what that left there. */
__attribute__((noinline)) static void from_below(void) {
    volatile char room[1 << 16];
    room[0] = 0;
    plain();
    room[1] = room[0];
}

int main(int count, char **words) {
#define TASK(name) if (!strcmp(words[1], name))
    fill(1, 1);
    TASK("traps") {
        fill(1e160, 1e-160);
        for (int j = 0; j < N; j++) a[3 + j * LD] = 0;
        feclearexcept(FE_ALL_EXCEPT), feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW);
        plain(), fill(1, 1e200), solve(b);
    }
    TASK("flags") {
        for (int i = 0; i < LD * N; i++) a[i] = 0x1p600, b[i] = 0x1p-600;
        feclearexcept(FE_ALL_EXCEPT), errno = EDOM, plain();
    }
    TASK("rounding") {
        fill(1e-25, 1);
        for (int i = 0; i < N; i++) a[i] = 1;
        fesetround(FE_UPWARD), plain(), show(), solve(b), show();
        fill(1e200, 1e200), fesetround(FE_TOWARDZERO), plain();
    }
#ifdef __x86_64__
    TASK("flush") fill(1e-308, 1e20), __builtin_ia32_ldmxcsr(0x9fc0), plain(), show(), fill(1, 1e-306), solve(b);
#endif
    TASK("overlap") product("N", N, LD, 1, 1, b), product("N", N, LD, 1, 1, b + N - 1);
    TASK("interleaved") product("N", N, LD, 1, 1, b + N);
    TASK("lenient") product("R", N, LD, 1, 0, c), product("N", 0, 0, 1, 2, c), product("N", N, LD, 0, 1, NULL);
    TASK("unwind") {
        pthread_t thread;
        pthread_create(&thread, NULL, refused, NULL), pthread_join(thread, NULL);
    }
    TASK("jump") {
        during_call = jump;
        if (!setjmp(outside)) solve(b);
        from_below(), plain(), from_below();
    }
    TASK("exit") atexit(show), atexit(plain), plain();
    TASK("nested") solve(b);
    TASK("faulty") during_call = spoil, product("N", N, LD, 2, 3, c), solve(b);
    TASK("qr") {
        int info;
        for (int i = 0; i < LD * N; i++) b[i] *= i % LD <= i / LD;
        if (getenv("SPOIL")) during_call = spoil_first;
        dgeqrf_(&(int){N}, &(int){N}, b, &(int){LD}, c, a, &(int){N}, &info);
    }
    TASK("stuck") {
        /* Not a correct program: its columns all lie in one page, which stands for memory that does not
         * hold what is written to it. No factors can be stored there. */
        int page = getpagesize(), file = memfd_create("", 0), ld = page / sizeof *c;
        char *x = mmap(NULL, N * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (ftruncate(file, page)) return 1;
        for (int j = 0; j < N; j++) mmap(x + j * page, page, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, file, 0);
        int pivots[N], info;
        memcpy(x, b, N * sizeof *b), dgetrf_(&(int){N}, &(int){N}, x, &ld, pivots, &info);
    }
    show();
}
#endif
