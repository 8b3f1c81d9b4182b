"""The target's end of the link, in the compiled executable, against docs/reference/link.md."""

import socket
import struct
import zlib

import numpy as np
import pytest

from firmware_py import framing
from firmware_py.framing import check_frame, gather
from firmware_py.link_format import (
    ANTENNA,
    FOR_DECODERS,
    IDENTITY,
    MAX_PAYLOAD_BYTES,
    RECEIPT,
    RECORDS,
    STATE_REQUEST,
    AntennaUpdate,
    Kind,
    Outcome,
)
from firmware_py.model import parse_model
from firmware_py.model_format import LoadStatus
from firmware_py.sources import Health
from hil_tests.rig.channels import open_port
from hil_tests.rig.frames import Decoder, Frame, encode
from hil_tests.rig.ground import Ground
from recursive_ls.compiler.records import allocate
from recursive_ls.constants import WEEK_NS
from recursive_ls.engine import SOLUTION
from recursive_ls.measurements.observations import EPOCH, OBSERVATION
from recursive_ls.navigation import NAVIGATION, Estimates
from recursive_ls.status import Status
from rtpod._models import SHIPPED_FOLDER
from tests import model_editing
from tests.bundles import assert_same, built, exchange, play, recorded, running, solutions_in

MODEL = (SHIPPED_FOLDER / "broadcast.tflite").read_bytes()


def outcomes(bundle, *frames):
    stream = b"".join(one if isinstance(one, bytes) else encode(one) for one in frames)
    return [one["outcome"] for kind, _, one in exchange(bundle, stream) if kind == Kind.RECEIPT]


def numbered(frames, first=1):
    return [Frame(kind, first + n, payload) for n, (kind, payload) in enumerate(frames)]


def other_model():
    """The shipped model, with a guard that lets almost nothing through."""
    data, header = bytearray(MODEL), model_editing.header_position(MODEL)
    layout, first = model_editing.INPUTS[2]
    struct.pack_into("<2f", data, header + first + layout.fields["guard"][1], 1e6, 2e6)
    return model_editing.seal(bytes(data), header)


def test_the_layouts_are_those_of_version_1():
    records = [EPOCH, OBSERVATION, SOLUTION, RECEIPT, IDENTITY, *list(RECORDS.values())[:7]]
    sizes = [1328, 40, 248, 48, 24, 184, 216, 48, 248, 24, 5584, 72]
    assert [record.itemsize for record in records] == sizes
    layouts = repr([record.descr for record in records])
    for name in ("lost_lock", "code_biased"):  # once flags, whose one bit has kept its meaning
        layouts = layouts.replace(f"('{name}', '|u1')", f"('{name}', '|b1')")
    assert zlib.crc32(layouts.encode()) == 3673635594


def test_so_are_those_of_the_kinds_that_were_added():
    records = [*list(RECORDS.values())[7:], STATE_REQUEST, NAVIGATION, Estimates.dtype]
    records += [*FOR_DECODERS.values(), Health.dtype]
    assert [record.itemsize for record in records] == [216, 64, 32, 16, 88, 128, 72, 16, 1, 176]
    assert zlib.crc32(repr([record.descr for record in records]).encode()) == 3116805202


def test_the_manuals_hello_gets_an_identity_and_a_receipt(native):
    hello = bytes.fromhex("c0 01 01 00 00 01 00 00 00 26 b3 43 b7 c0")
    assert encode(Frame(Kind.HELLO, 1)) == hello
    (_, _, identity), (kind, sequence, receipt) = exchange(native, hello)
    assert identity["configuration"] == native.manifest.configuration
    assert identity["model_checksum"] == parse_model(MODEL).checksum
    assert (identity["checkpoint"], identity["last_epoch_ns"]) == (Outcome.NO_CHECKPOINT, 0)
    assert (kind, sequence, receipt["outcome"], receipt["greeted"]) == (Kind.RECEIPT, 1, 0, True)


def test_solutions_and_step_times_come_down_while_the_sequence_number_wraps(native):
    frames, expected = recorded(native)
    wrapping = [one._replace(sequence=one.sequence % 2**32) for one in numbered(frames, 2**32 - 9)]
    replies = exchange(native, b"".join(map(encode, wrapping)))
    assert_same(solutions_in(replies), expected)
    receipt = replies[-1][2]
    assert 0 < receipt["inference_ns"] < receipt["output_ns"] < receipt["epoch_ns"]
    assert (receipt["missed"], receipt["late"], receipt["greeted"]) == (0, 0, False)


def test_a_frame_is_acted_on_once_and_never_out_of_turn(native):
    frames, expected = recorded(native)
    *start, before, last = numbered(frames)
    stream = [*start, before, last, last, before, Frame(Kind.SAVE, last.sequence + 4)]
    replies = exchange(native, b"".join(map(encode, stream)))
    assert_same(solutions_in(replies), expected[[*range(len(expected)), -1]])
    late, counted = replies[-2][2], replies[-1][2]
    assert late["outcome"] == Outcome.LATE
    assert (counted["repeated"], counted["late"], counted["missed"]) == (1, 1, 3)
    assert counted["outcome"] == Outcome.NOT_SAVED  # it was started with no checkpoint file


def test_only_a_sender_that_asks_gets_more_than_the_solution_and_again_for_a_repeat(native):
    *start, plain, asking = numbered(recorded(native)[0])
    assert plain.kind == asking.kind == Kind.EPOCH
    asking, estimate = asking._replace(kind=Kind.NAVIGATE), Frame(Kind.ESTIMATE, 5000)
    stream = [*start, plain, asking, asking, estimate, estimate]
    kinds = [kind for kind, _, _ in exchange(native, b"".join(map(encode, stream)))]
    assert set(kinds[:-10]) == {Kind.SOLUTION, Kind.RECEIPT}
    assert kinds[-10:-4] == [Kind.SOLUTION, Kind.NAVIGATION, Kind.RECEIPT] * 2
    assert kinds[-4:] == [Kind.ESTIMATES, Kind.RECEIPT] * 2


def test_a_sender_that_starts_counting_again_is_heard(native):
    frames = Frame(Kind.RESET, 5000), Frame(Kind.RESET, 1), Frame(Kind.RESET, 900)
    assert outcomes(native, *frames, Frame(Kind.HELLO, 1), Frame(Kind.RESET, 2)) == [0] * 5


def test_another_frame_under_the_last_number_is_not_taken_for_a_repeat(native):
    frames = Frame(Kind.MODEL, 1, MODEL), Frame(Kind.MODEL, 1, b"junk")
    assert outcomes(native, *frames) == [Outcome.OK, Outcome.LATE]


def test_a_state_starts_the_orbit_filter_but_never_overrules_it(native):
    frames, expected = recorded(native)
    state = struct.pack("<q8d", expected["time_ns"][0], 7.7e6, 0, 0, 0, 7e3, 0, 0.05, 1e-4)
    with running(native) as ground:
        ground.command(Kind.STATE, state)
        early = play(ground, frames[:-3])  # the observations contradict it
        assert ground.request(Kind.STATE, state).receipt.outcome == Outcome.BAD_VALUE
        assert_same(np.concatenate([early, play(ground, frames[-3:])]), expected)


def test_a_date_weeks_ahead_that_the_codes_bore_out_does_not_block_for_good(native):
    def weeks_ahead(kind, payload):
        dtype = EPOCH if kind == Kind.EPOCH else RECORDS[kind]
        records = np.frombuffer(bytearray(payload.ljust(dtype.itemsize, b"\0")), dtype)
        fields = records["message"] if kind == Kind.FULL_MESSAGE else records
        for name in fields.dtype.names:
            if name.endswith("_ns"):
                fields[name] += 1024 * WEEK_NS
        return kind, records.tobytes()[: len(payload)]

    frames, expected = recorded(native)
    with running(native) as ground:
        misdated = play(ground, [weeks_ahead(*frame) for frame in frames[:12]])
        after = play(ground, frames)
    assert misdated["status"][-1] <= Status.OUT_OF_RANGE
    assert 1 <= np.count_nonzero(after["status"] == Status.OUT_OF_ORDER) <= len(misdated)
    assert np.linalg.norm(after["position_m"][-1] - expected["position_m"][-1]) < 3.0


def test_every_flipped_bit_and_every_cut_is_noticed(native):
    whole = encode(Frame(Kind.EARTH, 0xC0DB, struct.pack("<3d", 1e-6, -2e-6, -18.0)))
    number = int.from_bytes(whole)
    spoilt = [(number ^ 1 << bit).to_bytes(len(whole)) for bit in range(8, 8 * len(whole) - 8)]
    spoilt += [whole[:cut] for cut in range(2, len(whole) - 1)]
    hello = encode(Frame(Kind.HELLO, 1))
    found = outcomes(native, *(part for frame in spoilt for part in (frame, hello)), whole)
    assert found == [Outcome.DAMAGED, Outcome.OK] * len(spoilt) + [Outcome.OK]


def filled(kind, **fields):
    record = allocate(RECORDS[kind])
    for name, value in fields.items():
        record[name] = value
    return Frame(kind, 1, record.tobytes())


def nan_antenna():
    record = allocate(AntennaUpdate)
    record.antenna.variation_m[72, 18] = np.nan
    return Frame(Kind.ANTENNA, 1, record.tobytes())


@pytest.mark.parametrize(
    ("frame", "outcome"),
    [
        (Frame(Kind.HELLO, 1, version=2), Outcome.OTHER_VERSION),
        (Frame(0, 1), Outcome.UNKNOWN_KIND),
        (Frame(77, 1), Outcome.UNKNOWN_KIND),
        (Frame(Kind.RESET, 1, b"x"), Outcome.BAD_LENGTH),
        (Frame(Kind.MESSAGE, 1, bytes(183)), Outcome.BAD_LENGTH),
        (Frame(Kind.MESSAGE, 1), Outcome.BAD_LENGTH),
        (Frame(Kind.EPOCH, 1), Outcome.BAD_LENGTH),
        (Frame(Kind.EPOCH, 1, struct.pack("<qi36x", 10**18, 1)), Outcome.BAD_LENGTH),
        (Frame(Kind.EPOCH, 1, struct.pack("<qi36x", -5, 0)), Outcome.BAD_VALUE),
        (Frame(Kind.NAVIGATE, 1), Outcome.BAD_LENGTH),
        (Frame(Kind.ESTIMATE, 1, b"x"), Outcome.BAD_LENGTH),
        (Frame(Kind.STATE_AT, 1, struct.pack("<q", 10**18)), Outcome.BAD_LENGTH),
        (Frame(Kind.STATE_AT, 1, struct.pack("<qi4x", 10**18, 2)), Outcome.BAD_VALUE),
        (Frame(Kind.STATE_AT, 1, struct.pack("<qi4x", -(2**63), 0)), Outcome.BAD_VALUE),
        (filled(Kind.FULL_MESSAGE, accuracy_m=np.nan), Outcome.BAD_VALUE),
        (Frame(Kind.CHECK_HEALTH, 1, b"x"), Outcome.BAD_LENGTH),
        (Frame(Kind.HAS_PAGE, 1, bytes(71)), Outcome.BAD_LENGTH),
        (Frame(Kind.DATE, 1, struct.pack("<q8x", 2**63 - 1)), Outcome.BAD_VALUE),
        (Frame(Kind.SSR_REFERENCE + 1, 1, b"x"), Outcome.UNKNOWN_KIND),
        (Frame(Kind.RECEIVER_BYTES, 1, b"\xd3" * MAX_PAYLOAD_BYTES), Outcome.OK),
        (filled(Kind.DATED_EARTH), Outcome.BAD_VALUE),
        (filled(Kind.DATED_EARTH, time_ns=10**18, ut1_rate=1.0), Outcome.BAD_VALUE),
        (filled(Kind.DATED_EARTH, time_ns=10**18), Outcome.OK),
        (filled(Kind.SEAM, step_m=1e7), Outcome.BAD_VALUE),
        (filled(Kind.SEAM, step_m=0.1), Outcome.OK),
        (Frame(Kind.MODEL, 1, bytes(MAX_PAYLOAD_BYTES + 1)), Outcome.DAMAGED),
        (filled(Kind.MESSAGE, satellite=72), Outcome.BAD_VALUE),
        (filled(Kind.MESSAGE, cis=np.nan), Outcome.BAD_VALUE),
        (filled(Kind.MESSAGE, healthy=True, sqrt_a=-5153.0), Outcome.BAD_VALUE),
        (filled(Kind.MESSAGE, healthy=True, sqrt_a=5153.0), Outcome.OK),
        (Frame(Kind.ANTENNA, 1, struct.pack("<i4x3d5552x", 0, 0, 0, -414)), Outcome.BAD_VALUE),
        (filled(Kind.ORBIT, end_ns=1, coefficients_m=-np.inf), Outcome.BAD_VALUE),
        (filled(Kind.ORBIT, end_ns=1, coefficients_m=-2e7), Outcome.OK),
        (filled(Kind.CLOCK, end_ns=0), Outcome.BAD_VALUE),
        (filled(Kind.CLOCK, end_ns=1, noise_m2_s=-1.0), Outcome.BAD_VALUE),
        (filled(Kind.TRANSMITTER, variation_m=1e30), Outcome.BAD_VALUE),
        (filled(Kind.EARTH, pole_x_rad=0.2), Outcome.BAD_VALUE),
        (filled(Kind.ANTENNA, system=2), Outcome.BAD_VALUE),
        (nan_antenna(), Outcome.BAD_VALUE),
        (filled(Kind.STATE, time_ns=10**18, position_m=4e3), Outcome.BAD_VALUE),
    ],
    ids=lambda value: value.name if isinstance(value, Outcome) else f"kind{value.kind}",
)
def test_a_refusal_names_its_cause(native, frame, outcome):
    assert outcomes(native, frame) == [outcome]


def test_its_own_frames_and_long_noise_do_not_flood_the_downlink(native):
    noise = np.random.default_rng(1).bytes(200_000)
    assert outcomes(native, Frame(Kind.RECEIPT, 1, bytes(48)), noise) == [Outcome.DAMAGED]


def test_a_new_model_flies_at_once_and_a_bad_one_never(native):
    frames, expected = recorded(native)
    precise = (SHIPPED_FOLDER / "precise.tflite").read_bytes()
    flipped = MODEL[:2000] + bytes([MODEL[2000] ^ 1]) + MODEL[2001:]
    with running(native) as ground:
        play(ground, frames[:-6])
        refusals = [ground.request(Kind.MODEL, one) for one in (flipped, MODEL[:-9], b"", precise)]
        before = play(ground, frames[-6:-3])
        ground.command(Kind.MODEL, other_model())
        after = play(ground, frames[-3:])
        assert ground.command(Kind.HELLO).answer.model_checksum != ground.identity.model_checksum
        ground.command(Kind.RESET)
        assert ground.command(Kind.HELLO).answer == ground.identity
    causes = [LoadStatus.BAD_CHECKSUM, LoadStatus.CUT_SHORT, LoadStatus.NOT_TFLITE]
    assert [reply.receipt.outcome for reply in refusals] == [
        *(Outcome.MODEL_REFUSED + cause for cause in causes),
        Outcome.OTHER_CONFIGURATION,
    ]
    assert set(before["status"]) == {Status.CORRECTED}
    assert_same(before, expected[-len(before) - len(after) : -len(after)])
    assert set(after["status"]) == {Status.OUT_OF_RANGE}
    np.testing.assert_allclose(after["position_m"], expected["kinematic_m"][-len(after) :], 0, 1e-3)


def test_tcp_is_on_loopback_and_a_new_peer_takes_over(native):
    frames, expected = recorded(native)
    with running(native, link="tcp") as first:
        address = first.channel.messages().split()[-1]
        assert address.startswith("127.0.0.1:")
        early = play(first, frames[:20])
        with socket.create_connection(("127.0.0.1", int(address.split(":")[1]))) as rude:
            rude.sendall(encode(Frame(Kind.HELLO, 1))[:7])
        with open_port(f"tcp://{address}", 0) as channel:
            second = Ground(channel)
            second.command(Kind.HELLO)
            assert_same(np.concatenate([early, play(second, frames[20:])]), expected)


def mutated(random, kind, payload):
    """With a right checksum, so that it gets past the frame parser."""
    data = bytearray(payload)
    words = [struct.pack("<d", x) for x in (np.nan, np.inf, 0.0, -1.0, 1e18, 1e-300, 3e7)]
    words += [struct.pack("<q", n) for n in (-1, 1, 71, 72, 2**31, 2**62 - 1, 2**63 - 1, -(2**63))]
    for _ in range(random.integers(1, 6)):
        at = int(random.integers(len(data)))
        if random.random() < 0.5:
            data[at] ^= 1 << random.integers(8)
        elif at // 8 * 8 + 8 <= len(data):
            data[at // 8 * 8 : at // 8 * 8 + 8] = words[random.integers(len(words))]
    if kind == Kind.MODEL:
        return model_editing.seal(bytes(data), MODEL_HEADER)
    return bytes(data[: random.integers(len(data))] if random.random() < 0.05 else data)


MODEL_HEADER = model_editing.header_position(MODEL)


@pytest.mark.parametrize("ephemeris", ["broadcast", "precise"])
def test_fuzzed_frames_and_models_neither_crash_nor_hang_nor_outlast_a_reset(
    tmp_path_factory, ephemeris
):
    bundle = built(tmp_path_factory, "x86_64", "sentinel-6a", ephemeris)
    (frames, expected), random, stream = recorded(bundle), np.random.default_rng(2), []
    state = struct.pack("<q8d", expected["time_ns"][9], *expected["position_m"][9], 7e3, 0, 0, 1, 1)
    extras = [(Kind.MODEL, MODEL), (Kind.STATE, state), (Kind.ANTENNA, bytes(ANTENNA.itemsize))]
    extras.append((Kind.STATE_AT, struct.pack("<qi4x", expected["time_ns"][9], 1)))
    for _ in range(120):
        stream.append((Kind.RESET, b""))
        for frame in frames:
            for kind, payload in [frame, extras[random.integers(4)]][: 1 + (random.random() < 0.2)]:
                is_spoilt = random.random() < (0.15 if kind == Kind.EPOCH else 0.4)
                stream.append((kind, mutated(random, kind, payload) if is_spoilt else payload))
    stream += [(Kind.RESET, b""), *frames]
    replies = exchange(bundle, b"".join(map(encode, numbered(stream))))
    assert sum(kind == Kind.RECEIPT for kind, _, _ in replies) == len(stream)
    solutions = solutions_in(replies)
    solved = solutions[solutions["status"] <= Status.OUT_OF_RANGE]
    assert np.isfinite(solved["position_m"]).all()
    assert_same(solutions[-len(expected) :], expected)


@pytest.mark.nojit
def test_the_frame_parser_agrees_with_the_grounds_on_any_bytes():
    """With the JIT off, an index out of bounds raises."""
    random, frame = np.random.default_rng(3), allocate(framing.Frame)
    special = np.frombuffer(b"\xc0\xdb\xdc\xdd\x00\x01", np.uint8)
    stream = b"\x01" * 9000
    for sequence in range(300):
        piece = bytearray(encode(Frame(4, sequence, random.choice(special, 20).tobytes())))
        if sequence % 2:
            piece[random.integers(len(piece))] = random.choice(special)
        stream += piece
    data, accepted = np.frombuffer(bytearray(stream), np.uint8), []
    while len(data):
        data = data[gather(frame, data[: random.integers(1, 90)]) :]
        if frame.ended and check_frame(frame) == Outcome.OK:
            accepted.append(frame.header.sequence)
    assert accepted == [one.sequence for one in Decoder().feed(stream) if one]
    assert 150 <= len(accepted) < 250
