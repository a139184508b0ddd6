/* Preloaded into a process, this makes the disk under one folder fail from a chosen write on.
 * It sits under the C library's calls, so it meets the writes of HDF5 as well as those of Python. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static char folder[4096];
static long left;
static int error;
long writes;

void fail_after(const char *path, long count, int code) {
    strcpy(folder, path);
    left = count, error = code, writes = 0;
}

static int fails(int handle) {
    char link[64], path[4096];
    if (!*folder) return 0;
    sprintf(link, "/proc/self/fd/%d", handle);
    ssize_t length = readlink(link, path, sizeof path);
    if (length < (ssize_t)strlen(folder) || strncmp(path, folder, strlen(folder))) return 0;
    if (writes++ < left) return 0;
    errno = error;
    return 1;
}

#define GUARD(type, name, parameters, arguments)                  \
    type name parameters {                                        \
        type(*real) parameters = dlsym(RTLD_NEXT, #name);         \
        return fails(handle) ? -1 : real arguments;               \
    }

GUARD(ssize_t, write, (int handle, const void *data, size_t size), (handle, data, size))
GUARD(ssize_t, pwrite, (int handle, const void *data, size_t size, off_t at), (handle, data, size, at))
GUARD(ssize_t, pwrite64, (int handle, const void *data, size_t size, off64_t at), (handle, data, size, at))
GUARD(int, ftruncate, (int handle, off_t size), (handle, size))
GUARD(int, ftruncate64, (int handle, off64_t size), (handle, size))
GUARD(int, fsync, (int handle), (handle))
