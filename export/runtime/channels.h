/* A source or a sink of bytes that never blocks, and that is opened again when it is lost. */
#ifndef CHANNELS_H
#define CHANNELS_H

#include "system.h"

#include <netinet/in.h>
#include <poll.h>

typedef struct {
    const char *name; /* a path, "-" or tcp://ADDRESS:PORT; NULL if there is no such channel */
    long baud;
    const char *baud_flag; /* the option that sets it, for a message */
    bool is_output;
    bool is_second; /* a source beside the receiver: it may be missing, and must not be a file */

    int descriptor; /* -1 while it is closed */
    bool is_file;   /* a regular one, which is always ready */
    bool is_tcp, is_connecting, has_opened;
    bool has_ended; /* for good */
    struct sockaddr_in address;
    int64_t opened_ns, due_ns; /* when it is closed or connecting, the next attempt is then due */
    int64_t wait_ns;
} channel;

/* Checks the name and the rate. */
void prepare_channel(channel *one);
/* Opens it if that is due, or finishes connecting. Returns whether it has just become usable. */
bool tend_channel(channel *one);
bool is_usable(const channel *one);
/* What to wait for, if it is to be read or written. It lowers `until_ns` to its next attempt. */
struct pollfd channel_wait(const channel *one, bool is_wanted, int64_t *until_ns);
void wait_until(struct pollfd *waits, size_t count, int64_t until_ns);
/* The number of bytes moved, perhaps zero. -1 means that the channel has been lost or has ended. */
long read_channel(channel *one, uint8_t *data, size_t capacity);
long write_channel(channel *one, const char *data, size_t count);

#endif
