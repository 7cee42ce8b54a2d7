/* Preloaded into a process, this counts its writes to files, syncs and renames, whichever library
 * makes them, and lets one of them fail. `plan` points to memory that the test shares. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

enum { CALLS, TARGET, ERROR, LASTING, KIND };
enum { WRITE = 1, SYNC, RENAME };
long *plan;

static int fails(int kind) {
    if (!plan) return 0;
    long call = __sync_add_and_fetch(&plan[CALLS], 1);
    if (!plan[TARGET] || call < plan[TARGET] || (call > plan[TARGET] && !plan[LASTING])) return 0;
    if (call == plan[TARGET]) plan[KIND] = kind;
    if (!plan[ERROR]) kill(getpid(), SIGKILL);
    errno = plan[ERROR];
    return 1;
}

static int is_file(int descriptor) {
    struct stat status;
    return descriptor > 2 && fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode);
}

#define NEXT(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

ssize_t write(int file, const void *data, size_t size) {
    return is_file(file) && fails(WRITE) ? -1 : NEXT(write)(file, data, size);
}
ssize_t writev(int file, const struct iovec *parts, int count) {
    return is_file(file) && fails(WRITE) ? -1 : NEXT(writev)(file, parts, count);
}
ssize_t pwrite(int file, const void *data, size_t size, off_t place) {
    return is_file(file) && fails(WRITE) ? -1 : NEXT(pwrite)(file, data, size, place);
}
ssize_t pwrite64(int file, const void *data, size_t size, off64_t place) {
    return is_file(file) && fails(WRITE) ? -1 : NEXT(pwrite64)(file, data, size, place);
}
int rename(const char *from, const char *to) {
    return fails(RENAME) ? -1 : NEXT(rename)(from, to);
}
/* No test loses power, so none waits for the disk. */
int fsync(int file) { return fails(SYNC) ? -1 : 0; }
int fdatasync(int file) { return fails(SYNC) ? -1 : 0; }
