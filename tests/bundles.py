"""Bundles that tests share, and a way to talk to one. Do not change a shared bundle's files."""

import os
import re
import struct
import subprocess
import warnings
from contextlib import contextmanager

import numpy as np

from export.bundle import MODEL, SELF_TEST, read_bundle, write_bundle
from export.data_files import self_test_file
from export.targets import NATIVE
from firmware_py.link_format import RECORDS, Kind
from firmware_py.model import parse_model
from gnss_io.playback.configuration import Configuration
from gnss_io.playback.receiver_antenna import set_receiver_antennas
from gnss_io.reading.source import open_source
from hil_tests.rig.frames import Decoder
from hil_tests.rig.ground import REPLIES, Ground
from hil_tests.rig.local_target import LocalTarget
from recursive_ls.compiler.records import allocate
from recursive_ls.engine import SOLUTION, Engine
from rtpod._board.build import build_bundle
from rtpod._board.connection import bundle_configuration
from rtpod._board.known_answers import known_answers
from tests.hidden_model import hidden_model
from tests.real_day import ANTEX
from tests.sharing import shared_folder
from tests.tools import need, need_linux

FULL = bool(os.environ.get("RTPOD_FULL"))
"""Set by `make test-all`, for the runs that are too long for every change."""

MODELS = ("shipped", "hidden")
"""The shipped models have no offsets and no linear path, so only the second tests those."""


def need_to_run(target):
    """x86_64 is linked by gcc, which tests a named compiler and spares Zig a third C library."""
    need_linux("x86_64" if target == "x86_64" else None)
    if target in NATIVE:
        need("gcc" if target == "x86_64" else NATIVE[target].emulator)


def built(tmp_path_factory, target, mission="grace-a", ephemeris="broadcast", model="shipped"):
    need_to_run(target)
    key = target, mission, ephemeris, model
    with shared_folder(tmp_path_factory, "built", key) as parent, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*antenna offset is")
        folder = parent / "bundle"
        if folder.is_dir():
            return read_bundle(folder)
        if model == "hidden":
            return with_hidden_model(built(tmp_path_factory, target, mission, ephemeris), folder)
        configuration = Configuration.parse(mission, ephemeris, None, "orbit", 30.0)
        compiler = "gcc" if target == "x86_64" else None
        return build_bundle(folder, target, mission, configuration, "auto", compiler=compiler)


def built_with_antennas(tmp_path_factory, target, day):
    """For the real day, with precise ephemerides and its GNSS antennas."""
    need_to_run(target)
    with shared_folder(tmp_path_factory, "antennas", target) as parent:
        folder, compiler = parent / "bundle", "gcc" if target == "x86_64" else None
        if folder.is_dir():
            return read_bundle(folder)
        configuration = Configuration.parse("grace-a", "precise", None, "orbit", 30.0)
        return build_bundle(
            folder, target, "grace-a", configuration, "auto", [day / ANTEX], compiler
        )


def with_hidden_model(bundle, folder):
    """A copy with the same program, the other model, and the host's answers with that model."""
    configuration, engine = bundle_configuration(bundle), allocate(Engine)
    configuration.apply(engine)
    set_receiver_antennas(engine.settings, configuration.mission, [])
    model = hidden_model(configuration.ephemeris)
    answers = known_answers(configuration, parse_model(model), engine.settings)
    files = {name: (bundle.folder / name).read_bytes() for name in bundle.files}
    files |= {MODEL: model, SELF_TEST: self_test_file(answers, bundle.manifest.configuration)}
    return write_bundle(folder, bundle.manifest, files)


@contextmanager
def running(bundle, *flags, link="pipe"):
    """The ground's end of a greeted target, whose `channel` is the LocalTarget."""
    with LocalTarget(bundle, link, [str(flag) for flag in flags]) as target:
        ground = Ground(target)
        ground.identity = ground.command(Kind.HELLO).answer
        yield ground


def first_hours(day, folder, hours):
    """A simulated day's inputs, with only its first whole hours of observations."""
    (whole,), short = day.glob("observations.*"), folder / "short.rnx"
    text = open_source(whole).text
    short.write_bytes(text[: re.search(rb"\n> .{10} +0?%d +0?0 " % hours, text).start() + 1])
    return [short, *(path for path in day.iterdir() if path != whole and path.suffix != ".json")]


def recorded(bundle):
    """The frames of the bundle's self-test, and the solutions that its epochs must give."""
    frames = [one for one in entries(bundle) if one[0] == Kind.EPOCH or one[0] in RECORDS]
    return frames, expected_of(bundle, Kind.SOLUTION, SOLUTION)


def entries(bundle):
    """The kind and the payload of each entry of the self-test."""
    data, at = (bundle.folder / "self-test.bin").read_bytes(), 24
    while at < len(data):
        kind, length = struct.unpack_from("<II", data, at)
        yield Kind(kind), data[at + 8 : at + 8 + length]
        at += 8 + length


def expected_of(bundle, kind, dtype):
    payloads = [payload for found, payload in entries(bundle) if found == kind]
    return np.frombuffer(bytearray(b"".join(payloads)), dtype)


def split(frames, epochs):
    """The frames up to and with that many epochs, and the rest."""
    end = [index for index, (kind, _) in enumerate(frames) if kind == Kind.EPOCH][epochs - 1] + 1
    return frames[:end], frames[end:]


def play(ground, frames):
    """The target's solution to each epoch among the frames."""
    answers = [ground.command(*frame).answer for frame in frames]
    return np.array([answer for answer in answers if answer is not None], SOLUTION)


def assert_same(solutions, expected, tolerance_m=1e-3):
    np.testing.assert_array_equal(solutions["status"], expected["status"])
    np.testing.assert_allclose(solutions["position_m"], expected["position_m"], 0, tolerance_m)


def replies_in(stream):
    """Each reply's kind, sequence number and record."""
    return [
        (frame.kind, frame.sequence, np.frombuffer(frame.payload, REPLIES[frame.kind])[0])
        for frame in Decoder().feed(stream)
    ]


def exchange(bundle, stream):
    """The replies to a whole stream. The program must end by itself, and well."""
    command = [bundle.folder / "rtpod-onboard"]
    done = subprocess.run(command, input=stream, capture_output=True, timeout=120, check=True)
    return replies_in(done.stdout)


def answers_in(replies, wanted, dtype):
    return np.array([one for kind, _, one in replies if kind == wanted], dtype)


def solutions_in(replies):
    return answers_in(replies, Kind.SOLUTION, SOLUTION)
