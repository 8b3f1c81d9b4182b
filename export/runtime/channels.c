#include "channels.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

/* The wait between attempts doubles, until a connection has lasted for the longest wait. */
#define FIRST_WAIT_NS (SECOND_NS / 4)
#define LONGEST_WAIT_NS (16 * SECOND_NS)
#define CONNECTING_NS (10 * SECOND_NS)

static bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

/* The program was started with it, so it cannot be opened again. */
static bool is_inherited(const channel *one) {
    return !strcmp(one->name, "-") || starts_with(one->name, "/dev/std") ||
           starts_with(one->name, "/dev/fd/");
}

/* It may be plugged in later, and must not be made as a file meanwhile. */
static bool is_device(const channel *one) {
    return starts_with(one->name, "/dev/") && !starts_with(one->name, "/dev/shm/");
}

void prepare_channel(channel *one) {
    one->descriptor = -1;
    one->has_ended = !one->name;
    if (!one->name) return;
    check_baud(one->baud_flag, one->baud);
    one->is_tcp = starts_with(one->name, "tcp://");
    if (one->is_tcp) read_address(one->name + strlen("tcp://"), 1, &one->address);
    else if (strstr(one->name, "://")) fail(one->name, "is not a path, - or tcp://ADDRESS:PORT");
}

bool is_usable(const channel *one) { return one->descriptor >= 0 && !one->is_connecting; }

static void lose(channel *one, const char *cause) {
    int64_t time_ns = now_ns();
    bool was_usable = is_usable(one);
    if (one->descriptor > STDERR_FILENO) close(one->descriptor);
    one->descriptor = -1;
    one->is_connecting = false;
    if (was_usable && time_ns - one->opened_ns >= LONGEST_WAIT_NS) one->wait_ns = 0;
    if (was_usable || one->wait_ns == 0) say_formatted(one->name, "%s; trying again", cause);
    if (one->wait_ns < LONGEST_WAIT_NS)
        one->wait_ns = one->wait_ns ? 2 * one->wait_ns : FIRST_WAIT_NS;
    one->due_ns = time_ns + one->wait_ns;
}

/* A peer that vanishes without a word is noticed within half a minute. */
static void begin_connecting(channel *one) {
    static const int settings[][3] = {
        {SOL_SOCKET, SO_KEEPALIVE, 1},   {IPPROTO_TCP, TCP_KEEPIDLE, 10},
        {IPPROTO_TCP, TCP_KEEPINTVL, 5}, {IPPROTO_TCP, TCP_KEEPCNT, 3},
        {IPPROTO_TCP, TCP_NODELAY, 1},   {IPPROTO_TCP, TCP_USER_TIMEOUT, 25000}};
    one->descriptor = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    one->is_connecting = true;
    one->due_ns = now_ns() + CONNECTING_NS;
    for (size_t index = 0; index < COUNT(settings) && one->descriptor >= 0; index++)
        setsockopt(one->descriptor, settings[index][0], settings[index][1], &settings[index][2],
                   sizeof(int));
    const struct sockaddr *address = (const struct sockaddr *)&one->address;
    int result = one->descriptor < 0 ? -1 : connect(one->descriptor, address, sizeof one->address);
    if (result != 0 && errno != EINPROGRESS) lose(one, strerror(errno));
}

static void finish_connecting(channel *one) {
    int error = ETIMEDOUT;
    struct sockaddr_in own = {0};
    socklen_t error_size = sizeof error, own_size = sizeof own;
    if (is_ready(one->descriptor, POLLOUT))
        getsockopt(one->descriptor, SOL_SOCKET, SO_ERROR, &error, &error_size);
    else if (now_ns() < one->due_ns) return;
    /* With no server on a port of this computer, a client can by chance connect to itself. */
    getsockname(one->descriptor, (struct sockaddr *)&own, &own_size);
    if (own.sin_port == one->address.sin_port &&
        own.sin_addr.s_addr == one->address.sin_addr.s_addr)
        error = ECONNREFUSED;
    if (error) lose(one, strerror(error));
    one->is_connecting = false;
}

static int open_path(const channel *one) {
    if (!strcmp(one->name, "-")) return one->is_output ? STDOUT_FILENO : STDIN_FILENO;
    struct stat found;
    int flags = one->is_output ? O_WRONLY : O_RDONLY;
    bool is_new = stat(one->name, &found) != 0;
    bool may_be_made = !is_device(one) && (one->is_file || !one->has_opened);
    if (one->is_output && (is_new ? may_be_made : S_ISREG(found.st_mode)))
        flags = O_RDWR | O_APPEND | O_CREAT;
    int descriptor = open(one->name, flags | O_NOCTTY | O_NONBLOCK, 0644);
    if (descriptor >= 0 && isatty(descriptor) && !is_inherited(one) &&
        !set_line(descriptor, one->baud)) {
        close(descriptor);
        return -1;
    }
    return descriptor;
}

static void open_now(channel *one) {
    struct stat found;
    one->descriptor = open_path(one);
    if (one->descriptor >= 0 && fstat(one->descriptor, &found) == 0) {
        if (S_ISDIR(found.st_mode)) fail(one->name, strerror(EISDIR));
        one->is_file = S_ISREG(found.st_mode);
        if (one->is_file && one->is_second)
            fail(one->name, "is a file, and would run ahead of the receiver. `rtpod replay` takes "
                            "two recordings.");
        return;
    }
    bool may_come =
        one->has_opened || one->is_second || errno == ENXIO || (is_device(one) && errno != EACCES);
    if (!may_come || is_inherited(one)) fail(one->name, strerror(errno)); /* ENXIO: no reader yet */
    lose(one, strerror(errno));
}

bool tend_channel(channel *one) {
    if (one->has_ended || is_usable(one)) return false;
    if (one->descriptor < 0 && now_ns() >= one->due_ns) {
        if (one->is_tcp) begin_connecting(one);
        else open_now(one);
    }
    if (one->is_connecting) finish_connecting(one);
    if (!is_usable(one)) return false;
    if (one->is_tcp || one->wait_ns) say(one->name, "connected");
    one->opened_ns = now_ns();
    one->has_opened = true;
    return true;
}

struct pollfd channel_wait(const channel *one, bool is_wanted, int64_t *until_ns) {
    if (!one->has_ended && !is_usable(one) && one->due_ns < *until_ns) *until_ns = one->due_ns;
    short events = one->is_output || one->is_connecting ? POLLOUT : POLLIN;
    return (struct pollfd){is_wanted || one->is_connecting ? one->descriptor : -1, events, 0};
}

long read_channel(channel *one, uint8_t *data, size_t capacity) {
    if (!is_usable(one) || !is_ready(one->descriptor, POLLIN)) return 0;
    ssize_t count = read(one->descriptor, data, capacity);
    if (count > 0) return (long)count;
    if (count < 0 && (errno == EAGAIN || errno == EINTR)) return 0;
    if (one->is_file || is_inherited(one)) {
        if (count < 0) say(one->name, strerror(errno));
        one->descriptor = -1;
        one->has_ended = true;
    } else {
        lose(one, count < 0 ? strerror(errno) : "has closed");
    }
    return -1;
}

/* An inherited descriptor blocks, but a pipe that is ready takes PIPE_BUF bytes at once. */
long write_channel(channel *one, const char *data, size_t count) {
    if (!is_usable(one) || !is_ready(one->descriptor, POLLOUT)) return 0;
    ssize_t written =
        write(one->descriptor, data, count < PIPE_BUF || one->is_file ? count : PIPE_BUF);
    if (written >= 0) return (long)written;
    if (errno == EAGAIN || errno == EINTR) return 0;
    if (is_inherited(one)) fail(one->name, strerror(errno));
    lose(one, strerror(errno));
    return -1;
}

void wait_until(struct pollfd *waits, size_t count, int64_t until_ns) {
    int64_t left_ns = until_ns - now_ns();
    poll(waits, count, left_ns > 0 ? (int)(left_ns / 1000000 + 1) : 0);
}
