"""Checkpoints, through the compiled executable."""

import resource
import shutil
import signal

import numpy as np
import pytest

from firmware_py.link_format import Kind, Outcome
from recursive_ls.status import Status
from tests.bundles import assert_same, built, play, recorded, running
from tests.firmware_py.test_link import other_model

CUT = 20


def split(frames, epochs):
    """The frames up to and with that many epochs, and the rest."""
    end = [index for index, (kind, _) in enumerate(frames) if kind == Kind.EPOCH][epochs - 1] + 1
    return frames[:end], frames[end:]


@pytest.fixture
def checkpoint(native, tmp_path):
    """Left by a target that was killed after CUT epochs."""
    with running(native, "--checkpoint", tmp_path / "state") as ground:
        play(ground, split(recorded(native)[0], CUT)[0])
    return tmp_path / "state"


@pytest.mark.parametrize("target", ["x86_64", "aarch64", "armv7"])
def test_any_target_goes_on_as_if_nothing_had_happened(tmp_path_factory, checkpoint, target):
    bundle = built(tmp_path_factory, target)
    frames, expected = recorded(bundle)
    with running(bundle, "--checkpoint", checkpoint) as ground:
        assert (ground.identity.checkpoint, ground.identity.fell_back) == (Outcome.OK, False)
        assert_same(play(ground, split(frames, CUT)[1]), expected[CUT:])


def test_after_a_reset_of_minutes_the_arcs_go_on(tmp_path_factory, tmp_path):
    bundle = built(tmp_path_factory, "x86_64", "sentinel-6a", "precise")
    frames, expected = recorded(bundle)
    before, rest = split(frames, 32)
    missed, after = split(rest, 4)
    after = [frame for frame in missed if frame[0] != Kind.EPOCH] + after
    with running(bundle, "--checkpoint", tmp_path / "state") as ground:
        play(ground, before)
        cold = play(ground, after)  # the same silence, for which the receiver is to blame
        ground.command(Kind.RESET)
        play(ground, before)
        ground.channel.restart()
        resumed = play(ground, after)
    assert cold["status"][0] == Status.CONVERGING
    assert (resumed["status"] <= Status.OUT_OF_RANGE).all()
    assert np.linalg.norm(resumed["kinematic_m"] - expected["kinematic_m"][36:], axis=1).max() < 0.1


def test_a_crash_sets_the_checkpoint_aside_so_that_it_cannot_recur(native, checkpoint):
    for expected in ((Outcome.OK, False), (Outcome.OK, True), (Outcome.NO_CHECKPOINT, False)):
        with running(native, "--checkpoint", checkpoint) as ground:
            assert (ground.identity.checkpoint, ground.identity.fell_back) == expected
            resource.prlimit(ground.channel.process.pid, resource.RLIMIT_CORE, (0, 0))
            ground.channel.process.send_signal(signal.SIGSEGV)
            assert ground.channel.process.wait(10) == -signal.SIGSEGV


@pytest.mark.parametrize(
    "tear",
    [
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda data: data[:4096] + bytes(512) + data[4608:],
        lambda data: data[:-9] + bytes([data[-9] ^ 4]) + data[-8:],
        lambda data: data + b"\0",
    ],
    ids=["cut", "empty", "lost sector", "flipped bit", "longer"],
)
def test_a_torn_one_is_set_aside_for_the_one_before(native, checkpoint, tear):
    frames, expected = recorded(native)
    torn = tear(checkpoint.read_bytes())
    checkpoint.write_bytes(torn)
    with running(native, "--checkpoint", checkpoint) as ground:
        assert (ground.identity.checkpoint, ground.identity.fell_back) == (Outcome.OK, True)
        assert "damaged" in ground.channel.messages()
        assert_same(play(ground, split(frames, CUT - 1)[1]), expected[CUT - 1 :])
    assert checkpoint.with_suffix(".refused").read_bytes() == torn


def test_with_both_torn_the_start_is_cold(native, checkpoint):
    for path in (checkpoint, checkpoint.with_suffix(".previous")):
        path.write_bytes(path.read_bytes()[:-1])
    frames, expected = recorded(native)
    with running(native, "--checkpoint", checkpoint) as ground:
        assert ground.identity.checkpoint == Outcome.DAMAGED
        assert_same(play(ground, frames), expected)


def test_one_of_another_mission_is_refused(tmp_path_factory, checkpoint):
    other = built(tmp_path_factory, "x86_64", "sentinel-6a")
    with running(other, "--checkpoint", checkpoint) as ground:
        assert ground.identity.checkpoint == Outcome.OTHER_CONFIGURATION
        assert ground.identity.last_epoch_ns == 0


def test_an_uplinked_model_outlasts_a_reset_but_not_a_newly_deployed_one(native, tmp_path):
    flags = "--checkpoint", tmp_path / "state", "--checkpoint-every", 0
    with running(native, *flags) as ground:
        ground.command(Kind.MODEL, other_model())
        uplinked = ground.command(Kind.HELLO).answer.model_checksum
    with running(native, *flags) as ground:
        assert ground.identity.model_checksum == uplinked
    newer = shutil.copytree(native.folder, tmp_path / "newer")
    (newer / "model.tflite").unlink()
    with running(native, *flags, "--bundle", newer) as ground:
        assert (ground.identity.checkpoint, ground.identity.model_checksum) == (Outcome.OK, 0)


def test_a_checkpoint_that_cannot_be_written_is_reported_and_costs_no_position(native, tmp_path):
    frames, expected = recorded(native)
    with running(native, "--checkpoint", tmp_path / "no folder" / "state") as ground:
        *_, reply = (ground.request(*frame) for frame in frames)
        assert ground.channel.messages().count("No such file") == 1
    assert reply.receipt.outcome == Outcome.NOT_SAVED
    assert_same(np.array([reply.answer]), expected[-1:])
