/* The clock, messages and whole files, with no buffered I/O. */
#include "system.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

int64_t now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * SECOND_NS + time.tv_nsec;
}

bool is_ready(int descriptor, short events) {
    struct pollfd wait = {descriptor, events, 0};
    return poll(&wait, 1, 0) > 0;
}

void say_formatted(const char *subject, const char *format, ...) {
    static char line[PATH_BYTES + 1024];
    va_list values;
    va_start(values, format);
    int start = snprintf(line, PATH_BYTES, "%.*s: ", PATH_BYTES - 3, subject);
    vsnprintf(line + start, sizeof line - 1 - (size_t)start, format, values);
    va_end(values);
    strcat(line, "\n");
    if (is_ready(STDERR_FILENO, POLLOUT)) write_all(STDERR_FILENO, (uint8_t *)line, strlen(line));
}

void say(const char *subject, const char *text) { say_formatted(subject, "%s", text); }

_Noreturn void fail(const char *subject, const char *text) {
    say(subject, text);
    _exit(EXIT_FAILURE);
}

long whole_number(const char *text, long least, long most) {
    char *end;
    long number = strtol(text, &end, 10);
    if (end == text || *end != '\0' || number < least || number > most)
        fail(text, "is not a whole number in the range that --help gives");
    return number;
}

void join(char path[PATH_BYTES], const char *first, const char *second) {
    size_t split = strlen(first), rest = strlen(second) + 1;
    if (split + rest > PATH_BYTES) fail(first, "the path is too long");
    memcpy(path, first, split);
    memcpy(path + split, second, rest);
}

bool write_all(int descriptor, const uint8_t *data, size_t count) {
    while (count > 0) {
        ssize_t written = write(descriptor, data, count);
        if (written < 0 && errno == EINTR) continue;
        if (written <= 0) return false;
        data += written;
        count -= (size_t)written;
    }
    return true;
}

long read_file(const char *path, uint8_t *data, size_t capacity) {
    int file = open(path, O_RDONLY);
    if (file < 0) return -1;
    size_t count = 0;
    ssize_t got = 1;
    while (count < capacity && (got = read(file, data + count, capacity - count)) > 0)
        count += (size_t)got;
    int cause = errno;
    close(file);
    errno = cause;
    return got < 0 ? -1 : (long)count;
}

static void sync_folder_of(const char *path) {
    char folder[PATH_BYTES];
    join(folder, path, "");
    char *slash = strrchr(folder, '/');
    if (slash) slash[1] = '\0';
    int descriptor = open(slash ? folder : ".", O_RDONLY);
    if (descriptor < 0) return;
    fsync(descriptor);
    close(descriptor);
}

bool replace_file(const char *path, const char *previous, bool (*fill)(int file)) {
    char draft[PATH_BYTES];
    join(draft, path, ".part");
    int file = open(draft, O_WRONLY | O_CREAT | O_TRUNC, 0644);
    if (file < 0) return false;
    bool is_whole = fill(file) && fsync(file) == 0;
    if (close(file) != 0 || !is_whole) return false;
    if (rename(path, previous) != 0 && errno != ENOENT) return false;
    if (rename(draft, path) != 0) return false;
    sync_folder_of(path);
    return true;
}
