/* The onboard executable: a port, a clock and a few files around the compiled kernels. */
#include "standalone.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define DEFAULT_BAUD 115200

static const char usage[] =
    "usage: rtpod-onboard [OPTION]...\n"
    "Determines a LEO satellite's orbit from GNSS observations, one epoch at a time.\n"
    "\n"
    "  --self-test              Check the bundle's known answers, and exit.\n"
    "  --bundle FOLDER          Read the data files from here. Default: beside this program.\n"
    "  --checkpoint FILE        Resume from this file, and keep it up to date.\n"
    "  --checkpoint-every N     Save every N steps, up to 1000000; 0 is on request. Default: 1.\n"
    "  --baud N                 Set the baud rate of --serial or --receiver. Default: 115200.\n"
    "\n"
    "By default it serves the link, leo-rtpod's binary protocol, on standard input and output.\n"
    "  --serial DEVICE          Serve the link on this serial line.\n"
    "  --listen [ADDRESS:]PORT  Serve the link on this TCP port. Default address: 127.0.0.1.\n"
    "\n"
    "With --receiver it serves no link. It decodes RTCM 3 or UBX, and writes the orbit as CSV.\n"
    "A PLACE is a serial device, a named pipe, a file, tcp://A.B.C.D:PORT, or - for standard I/O.\n"
    "  --receiver PLACE         Read the receiver's observations and ephemerides from here.\n"
    "  --corrections PLACE      Read SSR or Galileo HAS corrections from this second source.\n"
    "  --corrections-baud N     Set the baud rate of --corrections. Default: 115200.\n"
    "  --ssr-reference apc|com  Say whether RTCM and IGS orbit corrections refer to the antenna\n"
    "                           phase centre or to the centre of mass. Default: apc.\n"
    "  --date YYYY-MM-DD|clock  Take this day, or the clock's, if the stream has no full date.\n"
    "  --output PLACE           Append the rows here. Default: standard output.\n"
    "  --output-baud N          Set the baud rate of --output. Default: 115200.\n"
    "  --output-step SECONDS    Write a row at this interval, 0.01 to 86400, also in outages.\n"
    "                           Default: a row for each step that has an epoch.\n"
    "  --status-every SECONDS   Print a status line at this interval, 1 to 86400. Default: 60.\n";

static struct {
    const char *bundle, *serial, *listen, *checkpoint;
    long baud, checkpoint_every;
    bool self_test;
} options = {.baud = DEFAULT_BAUD, .checkpoint_every = 1};
static standalone_options alone = {
    .receiver = {.baud_flag = "--baud"},
    .corrections = {.baud = DEFAULT_BAUD, .baud_flag = "--corrections-baud"},
    .output = {.name = "-", .baud = DEFAULT_BAUD, .baud_flag = "--output-baud", .is_output = true},
    .status_every_s = 60};

/* A buffer of its own for files would be a sixth of all memory, so they borrow what is idle:
 * - A bundle's files are read at the start, over the link and the decoders.
 * - A checkpoint is read next, over the decoders and the work space that begins rtpod_onboard.
 * - A checkpoint is written between epochs, a piece at a time, through that work space.
 * Each reading has room for one byte more, by which a file that is too long is refused. */
#define BUNDLE_FILE_BYTES (RTPOD_BUNDLE_FILE_BYTES + 1)
#define CHECKPOINT_FILE_BYTES (RTPOD_CHECKPOINT_BYTES + 1)
static struct memory {
    union {
        struct {
            rtpod_link ground;
            rtpod_decoders decoders;
        };
        uint8_t bundle_file[BUNDLE_FILE_BYTES];
    };
    rtpod_onboard onboard;
} memory;
#define CHECKPOINT_FILE_AT offsetof(struct memory, decoders)
_Static_assert(CHECKPOINT_FILE_AT + CHECKPOINT_FILE_BYTES <=
                   offsetof(struct memory, onboard) + RTPOD_WORK_SPACE_BYTES,
               "a checkpoint must end within the work space");
_Static_assert(RTPOD_PIECE_BYTES <= RTPOD_WORK_SPACE_BYTES, "a piece must fit");

static rtpod_onboard *const onboard = &memory.onboard;
static rtpod_link *const ground = &memory.ground;
static port connection;
static char path[PATH_BYTES], previous_checkpoint[PATH_BYTES];

static const char *describe(int32_t outcome) {
    return rtpod_outcome_names[outcome < RTPOD_MODEL_REFUSED ? outcome : RTPOD_MODEL_REFUSED];
}

static int64_t output_step_ns(const char *text) {
    char *end;
    double step_s = strtod(text, &end);
    if (*end != '\0' || !(step_s >= 0.01 && step_s <= 86400.0))
        fail(text, "is not a number in the range that --help gives");
    return 1000 * (int64_t)(step_s * 1e6 + 0.5);
}

/* Returns whether it is one of those that go with --receiver. */
static bool read_standalone_option(const char *name, const char *value) {
    if (!strcmp(name, "--corrections")) alone.corrections.name = value;
    else if (!strcmp(name, "--output")) alone.output.name = value;
    else if (!strcmp(name, "--date")) alone.date = value;
    else if (!strcmp(name, "--output-step")) alone.output_step_ns = output_step_ns(value);
    else if (!strcmp(name, "--output-baud")) alone.output.baud = whole_number(value, 1, 3000000);
    else if (!strcmp(name, "--status-every")) alone.status_every_s = whole_number(value, 1, 86400);
    else if (!strcmp(name, "--corrections-baud"))
        alone.corrections.baud = whole_number(value, 1, 3000000);
    else if (!strcmp(name, "--ssr-reference")) {
        alone.is_of_centre_of_mass = !strcmp(value, "com");
        if (!alone.is_of_centre_of_mass && strcmp(value, "apc")) fail(name, "must be apc or com");
    } else return false;
    return true;
}

static void read_options(char **words) {
    const char *needs_receiver = NULL;
    for (; *words; words++) {
        const char *name = *words;
        if (!strcmp(name, "--help")) _exit(!write_all(1, (const uint8_t *)usage, sizeof usage - 1));
        if (!strcmp(name, "--self-test")) {
            options.self_test = true;
            continue;
        }
        const char *value = *++words;
        if (!value) fail(name, "is not an option, or lacks its value. See --help.");
        else if (!strcmp(name, "--bundle")) options.bundle = value;
        else if (!strcmp(name, "--serial")) options.serial = value;
        else if (!strcmp(name, "--listen")) options.listen = value;
        else if (!strcmp(name, "--checkpoint")) options.checkpoint = value;
        else if (!strcmp(name, "--baud")) options.baud = whole_number(value, 1, 3000000);
        else if (!strcmp(name, "--checkpoint-every"))
            options.checkpoint_every = whole_number(value, 0, 1000000);
        else if (!strcmp(name, "--receiver")) alone.receiver.name = value;
        else if (read_standalone_option(name, value)) needs_receiver = name;
        else fail(name, "is not an option. See --help.");
    }
    alone.receiver.baud = options.baud;
    if (needs_receiver && !alone.receiver.name) fail(needs_receiver, "needs --receiver");
    if (alone.receiver.name && (options.serial || options.listen))
        fail("--receiver", "cannot be given with --serial or --listen, which serve the link");
    if (options.serial && options.listen) fail("--serial", "cannot be given with --listen");
}

static const char *own_folder(const char *called_as) {
    static char folder[PATH_BYTES];
    if (strchr(called_as, '/')) join(folder, called_as, "");
    else if (readlink("/proc/self/exe", folder, sizeof folder - 1) < 0) return ".";
    *strrchr(folder, '/') = '\0';
    return folder;
}

static uint32_t read_needed(const char *name, uint8_t *data, size_t capacity) {
    join(path, options.bundle, name);
    long count = read_file(path, data, capacity);
    if (count < 0) fail(path, strerror(errno));
    return (uint32_t)count;
}

/* The runtime gives positions without these files, and can be sent what they hold. */
static void install(const char *name, int32_t (*take)(rtpod_onboard *, const void *, uint32_t)) {
    join(path, options.bundle, name);
    long count = read_file(path, memory.bundle_file, BUNDLE_FILE_BYTES);
    if (count < 0 && errno != ENOENT) say(path, strerror(errno));
    int32_t outcome = count < 0 ? RTPOD_OK : take(onboard, memory.bundle_file, (uint32_t)count);
    if (outcome != RTPOD_OK) say(path, describe(outcome));
}

static void start(void) {
    const size_t split = RTPOD_MISSION_BYTES + 1;
    uint8_t *mission = memory.bundle_file, *earth = mission + split;
    uint32_t mission_bytes = read_needed("/mission.bin", mission, split);
    uint32_t earth_bytes = read_needed("/earth.bin", earth, BUNDLE_FILE_BYTES - split);
    int32_t outcome = rtpod_start(onboard, mission, mission_bytes, earth, earth_bytes);
    if (outcome != RTPOD_OK) fail("mission.bin or earth.bin", describe(outcome));
    install("/model.tflite", rtpod_install_model);
    install("/transmitters.bin", rtpod_install_transmitters);
}

/* A refused file is set aside, so that the next checkpoint does not overwrite it. */
static int32_t resume_from(const char *checkpoint) {
    uint8_t *file = (uint8_t *)&memory + CHECKPOINT_FILE_AT;
    long count = read_file(checkpoint, file, CHECKPOINT_FILE_BYTES);
    if (count < 0 && errno == ENOENT) return RTPOD_NO_CHECKPOINT;
    if (count < 0 && errno != EIO) fail(checkpoint, strerror(errno));
    int32_t outcome = count < 0 ? RTPOD_DAMAGED : rtpod_restore(onboard, file, (uint32_t)count);
    memset(file, 0, CHECKPOINT_FILE_BYTES);
    if (outcome != RTPOD_OK) {
        say(checkpoint, describe(outcome));
        join(path, checkpoint, ".refused");
        rename(checkpoint, path);
    }
    return outcome;
}

/* An upset in memory can be saved with a right checksum, and must not crash every later start. */
static void on_crash(int number) {
    join(path, options.checkpoint, ".refused");
    if (rename(options.checkpoint, path) != 0) rename(previous_checkpoint, path);
    signal(number, SIG_DFL);
    raise(number);
}

static void resume(void) {
    ground->identity.checkpoint = RTPOD_NO_CHECKPOINT;
    if (!options.checkpoint) return;
    join(previous_checkpoint, options.checkpoint, ".previous");
    static const int crashes[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE};
    for (size_t index = 0; index < sizeof crashes / sizeof *crashes; index++)
        signal(crashes[index], on_crash);
    if (alone.receiver.name) signal(SIGABRT, on_crash); /* as systemd's watchdog ends a hang */
    int32_t outcome = resume_from(options.checkpoint);
    if (outcome != RTPOD_OK && resume_from(previous_checkpoint) == RTPOD_OK) {
        ground->identity.fell_back = true;
        outcome = RTPOD_OK;
    }
    ground->identity.checkpoint = (uint8_t)outcome;
}

static bool write_checkpoint(int file) {
    uint8_t *piece = (uint8_t *)onboard;
    rtpod_draft draft = {0};
    for (int32_t count; (count = rtpod_save_piece(onboard, &draft, piece, RTPOD_PIECE_BYTES));) {
        if (lseek(file, (off_t)draft.position, SEEK_SET) < 0) return false;
        if (!write_all(file, piece, (size_t)count)) return false;
    }
    return true;
}

static void save(void) {
    static bool has_failed;
    bool is_saved = replace_file(options.checkpoint, previous_checkpoint, write_checkpoint);
    memset(onboard, 0, RTPOD_PIECE_BYTES);
    if (!is_saved) ground->receipt.outcome = RTPOD_NOT_SAVED;
    if (!is_saved && !has_failed) say(options.checkpoint, strerror(errno));
    has_failed = !is_saved;
}

static void count_step(void) {
    static long steps;
    if (!options.checkpoint || !options.checkpoint_every) return;
    steps = (steps + 1) % options.checkpoint_every;
    if (steps == 0) save();
}

/* A reply that cannot be written is lost like any other frame: the ground asks again. */
static void reply(int32_t (*compose)(rtpod_link *, void *, uint32_t)) {
    static uint8_t output[RTPOD_REPLY_BYTES];
    write_all(connection.output, output, (size_t)compose(ground, output, sizeof output));
}

/* The solution leaves before the work that can wait. `rtpod bench` counts the instructions between
 * these five readings of the clock. */
static void solve(void) {
    int64_t observed_ns = now_ns();
    ground->receipt.outcome = (uint8_t)rtpod_solve(onboard, &ground->epoch, &ground->solution);
    int64_t solved_ns = now_ns();
    rtpod_add_correction(onboard, &ground->solution);
    int64_t corrected_ns = now_ns();
    rtpod_step_navigation(onboard, &ground->solution, &ground->navigation);
    reply(rtpod_link_answer);
    int64_t sent_ns = now_ns();
    rtpod_prepare_next(onboard);
    int64_t prepared_ns = now_ns();

    ground->receipt.inference_ns = corrected_ns - solved_ns;
    ground->receipt.output_ns = corrected_ns - observed_ns;
    ground->receipt.epoch_ns = ground->receipt.output_ns + prepared_ns - sent_ns;
    if (RTPOD_IS_STEP(ground->solution.status)) count_step();
}

static void serve_frame(void) {
    int32_t work = rtpod_link_open_frame(onboard, &memory.decoders, ground);
    if (work == RTPOD_WORK_NOTHING) return;
    if (work == RTPOD_WORK_ANSWER) reply(rtpod_link_answer);
    if (work == RTPOD_WORK_SOLVE) solve();
    while (work == RTPOD_WORK_DECODE && rtpod_link_decode(onboard, &memory.decoders, ground))
        solve();
    if (work == RTPOD_WORK_SAVE && !options.checkpoint) ground->receipt.outcome = RTPOD_NOT_SAVED;
    if ((work == RTPOD_WORK_SAVE || work == RTPOD_WORK_STORE) && options.checkpoint) save();
    reply(rtpod_link_acknowledge);
}

int main(int count, char **words) {
    if (count < 1) return 1;
    read_options(words + 1);
    if (!options.bundle) options.bundle = own_folder(words[0]);
    start();
    if (options.self_test) {
        uint32_t bytes = read_needed("/self-test.bin", memory.bundle_file, BUNDLE_FILE_BYTES);
        int32_t outcome = rtpod_self_test(onboard, memory.bundle_file, bytes);
        say("self-test", outcome == RTPOD_OK ? "passed" : describe(outcome));
        return outcome != RTPOD_OK;
    }
    memset(memory.bundle_file, 0, BUNDLE_FILE_BYTES);
    resume();

    signal(SIGPIPE, SIG_IGN);
    if (alone.receiver.name) {
        _Static_assert(offsetof(rtpod_link, epoch) >= PENDING_BYTES, "the rows must fit");
        alone.room = (char *)ground; /* over the link's two frames, which are idle */
        int status = run_standalone(onboard, &memory.decoders, &alone, count_step);
        if (status == 0 && options.checkpoint) save();
        return status;
    }
    if (options.serial) connection = open_serial(options.serial, options.baud);
    else connection = options.listen ? open_tcp(options.listen) : open_pipe();
    uint8_t input[4096];
    for (size_t bytes; (bytes = read_port(&connection, input, sizeof input)) > 0;) {
        for (size_t taken = 0; taken < bytes; serve_frame())
            taken += (size_t)rtpod_link_receive(ground, input + taken, (uint32_t)(bytes - taken));
    }
    if (options.serial) fail(options.serial, "the line has closed");
    return 0;
}
