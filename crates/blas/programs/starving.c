/* Makes the allocations of the preload fail, and nobody else's. short_memory.py arms it through `starving`. */
#include <errno.h>
#include <stddef.h>
#include <stdint.h>

/* Of the allocations of at least `least` bytes by the code from `start` to `end`, those from number `first` to `last` fail. */
struct {
    uint64_t start, end, least, calls, first, last;
} starving;

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t), *__libc_memalign(size_t, size_t);

static int fails(void *caller, size_t bytes) {
    if ((uintptr_t)caller < starving.start || (uintptr_t)caller >= starving.end || bytes < starving.least) return 0;
    /* No process that is short of memory has a whole GiB. */
    if (bytes >> 30) return errno = ENOMEM;
    uint64_t number = __atomic_fetch_add(&starving.calls, 1, __ATOMIC_RELAXED);
    if (number < starving.first || number > starving.last) return 0;
    errno = ENOMEM;
    return 1;
}

#define FAILS(bytes) fails(__builtin_return_address(0), bytes)

void *malloc(size_t bytes) { return FAILS(bytes) ? NULL : __libc_malloc(bytes); }
void *calloc(size_t count, size_t size) { return FAILS(count * size) ? NULL : __libc_calloc(count, size); }
void *realloc(void *old, size_t bytes) { return FAILS(bytes) ? NULL : __libc_realloc(old, bytes); }
int posix_memalign(void **start, size_t alignment, size_t bytes) {
    return FAILS(bytes) || !(*start = __libc_memalign(alignment, bytes)) ? ENOMEM : 0;
}
