/* The link's bytes, over standard input and output, a serial line or TCP. */
#include "system.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <termios.h>
#include <unistd.h>

static const struct {
    long baud;
    speed_t code;
} speeds[] = {{9600, B9600},     {19200, B19200},   {38400, B38400},     {57600, B57600},
              {115200, B115200}, {230400, B230400}, {460800, B460800},   {921600, B921600},
              {1000000, B1000000}, {2000000, B2000000}, {3000000, B3000000}};

port open_pipe(void) { return (port){STDIN_FILENO, STDOUT_FILENO, -1}; }

/* Raw, eight bits, no parity, one stop bit, no flow control. */
port open_serial(const char *device, long baud) {
    speed_t code = B0;
    for (size_t index = 0; index < sizeof speeds / sizeof *speeds; index++)
        if (speeds[index].baud == baud) code = speeds[index].code;
    if (code == B0) fail("--baud", "is not a standard rate from 9600 to 3000000");
    struct termios settings;
    int line = open(device, O_RDWR | O_NOCTTY | O_NONBLOCK); /* not to wait for a carrier */
    if (line < 0 || tcgetattr(line, &settings) != 0) fail(device, strerror(errno));
    cfmakeraw(&settings);
    settings.c_iflag &= ~(tcflag_t)IXOFF;
    settings.c_cflag = (settings.c_cflag | CLOCAL | CREAD) & ~(tcflag_t)(CSTOPB | CRTSCTS);
    cfsetspeed(&settings, code);
    if (tcsetattr(line, TCSANOW, &settings) != 0 || fcntl(line, F_SETFL, 0) != 0)
        fail(device, strerror(errno));
    return (port){line, line, -1};
}

static void announce(const struct sockaddr_in *bound, const char *host) {
    static char text[PATH_BYTES];
    char digits[] = ":00000", *first = digits + sizeof digits - 1;
    for (unsigned number = ntohs(bound->sin_port); number > 0; number /= 10)
        *--first = (char)('0' + number % 10);
    *--first = ':';
    join(text, host, first);
    say("listening", text);
}

/* `address` is PORT, on loopback, or A.B.C.D:PORT. Port 0 takes any free one. */
port open_tcp(const char *address) {
    static char host[PATH_BYTES];
    const char *colon = strchr(address, ':');
    join(host, colon ? address : "127.0.0.1", "");
    if (colon) host[colon - address] = '\0';
    struct sockaddr_in bound = {.sin_family = AF_INET};
    bound.sin_port = htons((uint16_t)whole_number(colon ? colon + 1 : address, 0, 65535));
    if (inet_pton(AF_INET, host, &bound.sin_addr) != 1) fail(host, "is not an IPv4 address");

    int listener = socket(AF_INET, SOCK_STREAM, 0), yes = 1;
    socklen_t size = sizeof bound;
    if (listener < 0 || setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) != 0 ||
        bind(listener, (struct sockaddr *)&bound, size) != 0 || listen(listener, 1) != 0 ||
        getsockname(listener, (struct sockaddr *)&bound, &size) != 0)
        fail(address, strerror(errno));
    announce(&bound, host);
    return (port){-1, -1, listener};
}

static void drop_peer(port *from) {
    if (from->input >= 0) close(from->input);
    from->input = from->output = -1;
}

/* A new peer replaces the old, which may have vanished without a word. */
static void take_peer(port *from) {
    int peer = accept(from->listener, NULL, NULL), yes = 1;
    struct timeval patience = {.tv_sec = 1}; /* with a peer that does not read its replies */
    if (peer < 0) return;
    drop_peer(from);
    setsockopt(peer, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
    setsockopt(peer, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    from->input = from->output = peer;
}

size_t read_port(port *from, uint8_t *data, size_t capacity) {
    for (;;) {
        if (from->listener >= 0) {
            struct pollfd waits[] = {{from->listener, POLLIN, 0}, {from->input, POLLIN, 0}};
            if (poll(waits, 2, -1) <= 0) continue;
            if (waits[0].revents) {
                take_peer(from);
                continue;
            }
        }
        ssize_t count = read(from->input, data, capacity);
        if (count > 0) return (size_t)count;
        if (count < 0 && errno == EINTR) continue;
        if (from->listener < 0) return 0;
        drop_peer(from);
    }
}
