/* All that the executable asks of the operating system. Nothing here uses the heap. */
#ifndef SYSTEM_H
#define SYSTEM_H

#define _DEFAULT_SOURCE
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PATH_BYTES 4096
#define SECOND_NS INT64_C(1000000000)
#define COUNT(array) (sizeof(array) / sizeof *(array))

/* files.c */
int64_t now_ns(void); /* by a clock that has no date, and is never set */
bool is_ready(int descriptor, short events);
/* A line on standard error. It is dropped if nothing reads them. */
void say(const char *subject, const char *text);
__attribute__((format(printf, 2, 3))) void say_formatted(const char *subject, const char *format,
                                                         ...);
_Noreturn void fail(const char *subject, const char *text);
long whole_number(const char *text, long least, long most);
void join(char path[PATH_BYTES], const char *first, const char *second);
bool write_all(int descriptor, const uint8_t *data, size_t count);
/* The number of bytes read, at most `capacity`; -1 with errno set if it cannot be read. */
long read_file(const char *path, uint8_t *data, size_t capacity);
/* `fill` writes the new file. A reset at any moment leaves a whole one at `path` or `previous`. */
bool replace_file(const char *path, const char *previous, bool (*fill)(int file));

/* ports.c */
typedef struct {
    int input, output; /* -1 while no TCP peer is connected */
    int listener;      /* -1 but for TCP */
} port;

struct sockaddr_in;
void check_baud(const char *flag, long baud);
bool set_line(int line, long baud);
/* PORT, on loopback, or A.B.C.D:PORT. */
void read_address(const char *text, long least_port, struct sockaddr_in *address);
port open_pipe(void);
port open_serial(const char *device, long baud);
port open_tcp(const char *address);
/* Waits for some bytes. Zero means that the port has closed for good. */
size_t read_port(port *from, uint8_t *data, size_t capacity);

/* watchdog.c */
void notify(const char *text);
int64_t watchdog_interval_ns(void); /* zero if no watchdog is to be fed */

#endif
