/* All that the executable asks of the operating system. Nothing here uses the heap. */
#ifndef SYSTEM_H
#define SYSTEM_H

#define _DEFAULT_SOURCE
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PATH_BYTES 4096

/* files.c */
void say(const char *subject, const char *text);
_Noreturn void fail(const char *subject, const char *text);
long whole_number(const char *text, long least, long most);
void join(char path[PATH_BYTES], const char *first, const char *second);
bool write_all(int descriptor, const uint8_t *data, size_t count);
/* The number of bytes read, at most `capacity`; -1 with errno set if it cannot be read. */
long read_file(const char *path, uint8_t *data, size_t capacity);
/* A reset at any moment leaves a whole file at `path` or at `previous`. */
bool replace_file(const char *path, const char *previous, const uint8_t *data, size_t count);

/* ports.c */
typedef struct {
    int input, output; /* -1 while no TCP peer is connected */
    int listener;      /* -1 but for TCP */
} port;

port open_pipe(void);
port open_serial(const char *device, long baud);
port open_tcp(const char *address);
/* Waits for some bytes. Zero means that the port has closed for good. */
size_t read_port(port *from, uint8_t *data, size_t capacity);

#endif
