/* An example of the runtime inside your own program. In the bundle's folder, with a C compiler for
 * the bundle's target, run:
 *
 *     cc -I include example.c lib/librtpod.a -lm -o example && ./example
 *
 * The recorded inputs of self-test.bin stand in for a receiver and for the uplink. Each line of
 * the output gives the GPS time in nanoseconds, the status, the position and the velocity.
 */
#include <stdio.h>
#include <string.h>

#include "rtpod.h"

static rtpod_onboard onboard;
static uint8_t mission[RTPOD_MISSION_BYTES], file[RTPOD_FILE_BYTES];
static int64_t last_ns;

static uint32_t load(const char *name, uint8_t *data, size_t capacity) {
    FILE *stream = fopen(name, "rb");
    if (!stream) return 0;
    size_t count = fread(data, 1, capacity, stream);
    fclose(stream);
    return (uint32_t)count;
}

static void print(const rtpod_navigation *state) {
    const double *r = state->position_m, *v = state->velocity_m_s;
    if (RTPOD_HAS_POSITION(state->status))
        printf("%lld %d %.4f %.4f %.4f %.6f %.6f %.6f\n", (long long)state->time_ns,
               (int)state->status, r[0], r[1], r[2], v[0], v[1], v[2]);
}

static void on_epoch(const rtpod_epoch *epoch) {
    static rtpod_solution solution;
    rtpod_navigation navigation;
    rtpod_step(&onboard, epoch, &solution);
    rtpod_step_navigation(&onboard, &solution, &navigation);
    print(&navigation);
    rtpod_prepare_next(&onboard); /* This can wait, now that the result is out. */
    last_ns = solution.time_ns;
}

int main(void) {
    uint32_t mission_bytes = load("mission.bin", mission, sizeof mission);
    uint32_t bytes = load("earth.bin", file, sizeof file);
    if (rtpod_start(&onboard, mission, mission_bytes, file, bytes) != RTPOD_OK) return 1;
    bytes = load("model.tflite", file, sizeof file);
    if (bytes && rtpod_install_model(&onboard, file, bytes) != RTPOD_OK) return 2;
    bytes = load("self-test.bin", file, sizeof file);
    if (rtpod_self_test(&onboard, file, bytes) != RTPOD_OK) return 3;

    /* After the file's 24-byte header, each entry is a kind, a length and a payload. */
    for (uint32_t at = 24, head[2]; at < bytes; at += sizeof head + head[1]) {
        static rtpod_epoch epoch;
        memcpy(head, file + at, sizeof head);
        const uint8_t *payload = file + at + sizeof head;
        if (head[0] == RTPOD_KIND_EPOCH) on_epoch(memcpy(&epoch, payload, head[1]));
        else if (head[0] >= RTPOD_KIND_MESSAGE && head[0] < RTPOD_KIND_RECEIPT)
            rtpod_accept(&onboard, head[0], payload, head[1]);
    }

    /* For an attitude controller: the inertial state, 100 s after the last epoch. */
    rtpod_navigation ahead;
    rtpod_navigation_at(&onboard, last_ns + INT64_C(100000000000), RTPOD_FRAME_INERTIAL, &ahead);
    print(&ahead);
    return 0;
}
