"""The same start-up, checkpoint and crash cases for the C program and for the Python bundle.

Each case runs in a folder of its own. That holds a bundle's data files, and `state` and
`state.previous` as the C program left them when it was killed after CUT epochs.
"""

import os
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from export.data_files import self_test_file
from export.launch import launch_command
from firmware_py.checkpoint import MAX_CHECKPOINT_BYTES
from firmware_py.link_format import Kind, Outcome, describe
from recursive_ls.navigation import NAVIGATION, Estimates
from recursive_ls.status import Status
from tests.bundles import assert_same, built, entries, expected_of, play, recorded, running, split
from tests.checkpoints import Runtime, put_together, taken_apart, with_good_checksum
from tests.firmware_py.test_link import other_model

CUT = 20
DATA_FILES = ("mission.bin", "earth.bin", "model.tflite", "self-test.bin")
HERE = ("--bundle", ".")
KEEPING = (*HERE, "--checkpoint", "state")
SELF_TEST = (*HERE, "--self-test")

DAMAGED, MODEL_REFUSED = describe(Outcome.DAMAGED), describe(Outcome.MODEL_REFUSED)
WRONG_ANSWER = f"self-test: {describe(Outcome.WRONG_ANSWER)}"
OUT_OF_RANGE = "is not a whole number in the range that --help gives"
MISSING = "No such file or directory"


@pytest.fixture(scope="module", params=["x86_64", "python"])
def program(request, tmp_path_factory):
    return built(tmp_path_factory, request.param)


@pytest.fixture(scope="module")
def template(native, tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    for name in DATA_FILES:
        shutil.copy(native.folder / name, folder)
    with running(native, "--checkpoint", folder / "state") as ground:
        play(ground, split(recorded(native)[0], CUT)[0])
    return folder


@pytest.fixture(autouse=True)
def folder(template, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(template, tmp_path / "case"))


def rewritten(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


def flipped(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def made_a_folder(path):
    path.unlink()
    path.mkdir()


removed = Path.unlink
emptied = rewritten(lambda data: b"")
halved = rewritten(lambda data: data[: len(data) // 2])
lengthened = rewritten(lambda data: data + b"\0")
made_huge = rewritten(lambda data: data + bytes(5_000_000))
without_a_sector = rewritten(lambda data: data[:4096] + b"\xff" * 512 + data[4608:])


def apply(changes):
    for name, change in changes.items():
        change(Path(name))


def checkpoints():
    return {path.name: path.read_bytes() for path in Path().glob("state*")}


def resumption(ground):
    return ground.identity.checkpoint, ground.identity.fell_back


# The flags, the changes to the files, and the lines that it prints before it exits with status 1.
REFUSALS = {
    "no value": (["--baud"], {}, ["--baud: is not an option, or lacks its value. See --help."]),
    "unknown flag": (["--fast", "1"], {}, ["--fast: is not an option. See --help."]),
    "not a number": (["--baud", "x"], {}, [f"x: {OUT_OF_RANGE}"]),
    "negative": (["--checkpoint-every", "-1"], {}, [f"-1: {OUT_OF_RANGE}"]),
    "two ports": (
        ["--serial", "line", "--listen", "0"], {}, ["--serial: cannot be given with --listen"]
    ),
    "no such port": (["--listen", "70000"], {}, [f"70000: {OUT_OF_RANGE}"]),
    "host name": (["--listen", "localhost:0"], {}, ["localhost: is not an IPv4 address"]),
    "no serial line": (["--serial", "line"], {}, [f"line: {MISSING}"]),
    "not a serial line": (
        ["--serial", os.devnull], {}, [f"{os.devnull}: Inappropriate ioctl for device"]
    ),
    "no mission": (HERE, {"mission.bin": removed}, [f"./mission.bin: {MISSING}"]),
    "damaged mission": (HERE, {"mission.bin": flipped}, [f"mission.bin or earth.bin: {DAMAGED}"]),
    "damaged Earth": (HERE, {"earth.bin": flipped}, [f"mission.bin or earth.bin: {DAMAGED}"]),
    "damaged self-test": (SELF_TEST, {"self-test.bin": flipped}, [f"self-test: {DAMAGED}"]),
    "self-test with no model": (SELF_TEST, {"model.tflite": removed}, [WRONG_ANSWER]),
    "self-test with a damaged model": (
        SELF_TEST, {"model.tflite": flipped}, [f"./model.tflite: {MODEL_REFUSED}", WRONG_ANSWER]
    ),
    "checkpoint is a folder": (KEEPING, {"state": made_a_folder}, ["state: Is a directory"]),
    "checkpoint ends in a slash": (["--checkpoint", "state/"], {}, ["state/: Not a directory"]),
}  # fmt: skip


@pytest.mark.parametrize(("flags", "changes", "lines"), REFUSALS.values(), ids=REFUSALS)
def test_it_refuses_to_start(program, flags, changes, lines):
    apply(changes)
    done = subprocess.run(
        [*launch_command(program), *flags], stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr.splitlines()) == (1, "", lines)


def test_the_python_program_has_every_flag_of_the_c_program(native, tmp_path_factory):
    in_python, in_c = (
        subprocess.check_output([*launch_command(one), "--help"])
        for one in (built(tmp_path_factory, "python"), native)
    )
    assert in_python.startswith(in_c)


# The changes to the files, the identity's outcome, the epochs that it remembers, and the files that
# it sets aside.
RESUMPTIONS = {
    "whole": ({}, Outcome.OK, CUT, []),
    "reset between the two renames": ({"state": removed}, Outcome.OK, CUT - 1, []),
    "none": ({"state": removed, "state.previous": removed}, Outcome.NO_CHECKPOINT, 0, []),
    "cut": ({"state": halved}, Outcome.OK, CUT - 1, ["state"]),
    "empty": ({"state": emptied}, Outcome.OK, CUT - 1, ["state"]),
    "lost sector": ({"state": without_a_sector}, Outcome.OK, CUT - 1, ["state"]),
    "flipped bit": ({"state": flipped}, Outcome.OK, CUT - 1, ["state"]),
    "longer": ({"state": lengthened}, Outcome.OK, CUT - 1, ["state"]),
    "both torn": (
        {"state": made_huge, "state.previous": halved},
        Outcome.DAMAGED, 0, ["state", "state.previous"],
    ),
}  # fmt: skip


@pytest.mark.parametrize(
    ("changes", "outcome", "epochs", "refused"), RESUMPTIONS.values(), ids=RESUMPTIONS
)
def test_it_resumes_from_the_newest_whole_checkpoint(program, changes, outcome, epochs, refused):
    apply(changes)
    before, (frames, expected) = checkpoints(), recorded(program)
    with running(program, *KEEPING) as ground:
        assert resumption(ground) == (outcome, epochs == CUT - 1)
        assert ground.channel.messages().splitlines() == [f"{name}: {DAMAGED}" for name in refused]
        assert_same(play(ground, split(frames, epochs)[1] if epochs else frames), expected[epochs:])
    kept_aside = {name: data for name, data in checkpoints().items() if name.endswith(".refused")}
    assert kept_aside == {f"{name}.refused": before[name] for name in refused}


def test_it_resumes_from_a_checkpoint_of_the_greatest_length(program):
    """In the C program, the end of such a file lies in memory that belongs to the runtime."""
    data, (frames, expected) = Path("state").read_bytes(), recorded(program)
    heads = 12 + 8  # of the unknown section and of its field
    unknown = {(0, 1): {0: b"\xff" * (MAX_CHECKPOINT_BYTES - len(data) - heads)}}
    Path("state").write_bytes(put_together(data, unknown | taken_apart(data)))
    assert Path("state").stat().st_size == MAX_CHECKPOINT_BYTES
    with running(program, *KEEPING) as ground:
        assert resumption(ground) == (Outcome.OK, False)
        assert_same(play(ground, split(frames, CUT)[1]), expected[CUT:])


def test_a_checkpoint_written_in_pieces_is_the_one_written_whole():
    runtime, in_pieces = Runtime(), Path("state").read_bytes()
    assert runtime.restore(in_pieces) == Outcome.OK
    assert runtime.save() == in_pieces == with_good_checksum(in_pieces)


def test_it_gives_velocities_states_and_estimates(program):
    frames, navigations = recorded(program)[0], expected_of(program, Kind.NAVIGATION, NAVIGATION)
    requests = [one for one in entries(program) if one[0] == Kind.STATE_AT]
    frames = [(Kind.NAVIGATE if kind == Kind.EPOCH else kind, data) for kind, data in frames]
    with running(program) as ground:
        assert ground.command(*requests[0]).answer.status == Status.NO_STATE
        replies = [ground.command(*frame) for frame in [*frames, *requests]]
        estimates = ground.command(Kind.ESTIMATE).answer
    found = np.array([reply.answers[-1] for reply in replies if reply.answers], NAVIGATION)
    assert_same(found, navigations)
    assert found["status"][-2:].tolist() == [Status.PROPAGATED, Status.COASTING]
    np.testing.assert_allclose(found["velocity_m_s"], navigations["velocity_m_s"], 0, 1e-4)
    (expected,) = expected_of(program, Kind.ESTIMATES, Estimates.dtype)
    assert estimates.phase_offset_m == pytest.approx(expected["phase_offset_m"], abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "byte"),
    [(Kind.NAVIGATION, 40), (Kind.NAVIGATION, 64), (Kind.ESTIMATES, 0), (Kind.ESTIMATES, 96)],
    ids=["velocity", "sigma", "antenna", "pole"],
)
def test_the_self_test_covers_them(program, kind, byte):
    answers = [(found, bytearray(payload)) for found, payload in entries(program)]
    last = [payload for found, payload in answers if found == kind][-1]
    np.frombuffer(last, np.float64)[byte // 8] += 0.002
    Path("self-test.bin").write_bytes(self_test_file(answers, program.manifest.configuration))
    done = subprocess.run([*launch_command(program), *SELF_TEST], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (1, WRONG_ANSWER)


def test_the_c_program_resumes_from_its_checkpoint(program, native):
    frames, expected = recorded(native)
    middle, last = split(split(frames, CUT)[1], 5)
    with running(program, *KEEPING) as ground:
        play(ground, middle)
    with running(native, *KEEPING) as ground:
        assert resumption(ground) == (Outcome.OK, False)
        assert_same(play(ground, last), expected[CUT + 5 :])


def test_a_checkpoint_of_another_mission_is_refused(program, tmp_path_factory):
    other = built(tmp_path_factory, "x86_64", "sentinel-6a")
    with running(program, "--bundle", other.folder, "--checkpoint", "state") as ground:
        assert ground.identity.checkpoint == Outcome.OTHER_CONFIGURATION
        assert ground.identity.last_epoch_ns == 0
    assert set(checkpoints()) == {"state.refused", "state.previous.refused"}


def test_an_uplinked_model_outlasts_a_reset_but_not_a_newly_deployed_one(program):
    flags = *KEEPING, "--checkpoint-every", 0
    with running(program, *flags) as ground:
        ground.command(Kind.MODEL, other_model())
        uplinked = ground.command(Kind.HELLO).answer.model_checksum
        assert uplinked != ground.identity.model_checksum
    with running(program, *flags) as ground:
        assert ground.identity.model_checksum == uplinked
    Path("model.tflite").unlink()
    with running(program, *flags) as ground:
        assert (ground.identity.checkpoint, ground.identity.model_checksum) == (Outcome.OK, 0)


@pytest.mark.parametrize("path", ["no folder/state", ""], ids=["no folder", "empty name"])
def test_a_checkpoint_that_cannot_be_written_is_reported_and_costs_no_position(program, path):
    frames, expected = recorded(program)
    with running(program, "--checkpoint", path) as ground:
        *_, reply = (ground.request(*frame) for frame in frames)
        assert ground.channel.messages() == f"{path}: {MISSING}"
    assert reply.receipt.outcome == Outcome.NOT_SAVED
    assert_same(np.array([reply.answer]), expected[-1:])


def end_by(number, ground):
    process = ground.channel.process
    resource.prlimit(process.pid, resource.RLIMIT_CORE, (0, 0))
    process.send_signal(number)
    assert process.wait(10) == -number


# What becomes of `state` when the signal ends the program.
SIGNALS = {
    signal.SIGBUS: "state.refused",
    signal.SIGILL: "state.refused",
    signal.SIGFPE: "state.refused",
    signal.SIGTERM: "state",
}


@pytest.mark.parametrize("number", SIGNALS, ids=lambda number: number.name)
def test_only_a_crash_sets_the_checkpoint_aside(program, number):
    before = checkpoints()
    with running(program, *KEEPING) as ground:
        end_by(number, ground)
    assert checkpoints() == {
        SIGNALS[number]: before["state"],
        "state.previous": before["state.previous"],
    }


def test_a_crash_that_a_checkpoint_causes_cannot_recur_for_ever(program):
    for expected in ((Outcome.OK, False), (Outcome.OK, True), (Outcome.NO_CHECKPOINT, False)):
        with running(program, *KEEPING) as ground:
            assert resumption(ground) == expected
            end_by(signal.SIGSEGV, ground)
