"""Each row of the table of faults in the manual, on the real day and its reference orbit."""

from types import SimpleNamespace

import numpy as np
import pytest

from firmware_py.link_format import Kind
from gnss_io.gps_time import from_datetime64
from gnss_io.inputs import read_inputs
from gnss_io.orbits.reference import reference_track
from gnss_io.reading.source import FileKind
from hil_tests.rig.faults import FAULTS, ON_THE_LINK, NoisyChannel
from hil_tests.rig.frames import Frame, encode
from hil_tests.rig.payloads import Deliveries, epoch_payload
from recursive_ls.status import LAST_WITH_POSITION
from rtpod._board.connection import Connection, host_runtime
from rtpod._board.replay import replay
from tests import real_day
from tests.bundles import built, exchange, solutions_in

pytestmark = pytest.mark.filterwarnings("ignore::rtpod.InputWarning")

WRONG_M = {"precise": 1.0, "broadcast": 10.0}
ONSET = 120  # the step at which faults begin: 01:00


@pytest.fixture(scope="module")
def error_m(grace_day):
    track = reference_track(read_inputs(grace_day / real_day.REFERENCE, {FileKind.SP3}).references)
    return lambda time_ns, position_m: np.linalg.norm(
        position_m - track.state_at(time_ns)[0], axis=1
    )


@pytest.fixture(scope="module")
def inputs(grace_day, tmp_path_factory):
    def first(hours, ephemeris):
        observations = real_day.first_hours(grace_day, tmp_path_factory.mktemp("hours"), hours)
        navigation, *precise = real_day.products(grace_day)
        return [observations, *(precise if ephemeris == "precise" else [navigation])]

    return first


@pytest.fixture(scope="module")
def run(tmp_path_factory, inputs, error_m):
    """A replay that agreed with the host, and gave no wrong position."""

    def replayed(*faults, ephemeris="precise", hours=2, target="x86_64", link="pipe"):
        bundle = built(tmp_path_factory, target, ephemeris=ephemeris)
        result = replay(inputs(hours, ephemeris), bundle, Connection(link=link), faults=faults)
        result.agreement.check()
        orbit = result.orbit
        time_ns = np.array([from_datetime64(time) for time in orbit.time[orbit.solved]])
        assert error_m(time_ns, orbit.position_m[orbit.solved]).max() < WRONG_M[ephemeris]
        assert orbit.status[-1] == "corrected"
        return result

    return replayed


@pytest.fixture(scope="module")
def clean(run):
    return run().orbit


def assert_unharmed(result, clean):
    np.testing.assert_array_equal(result.orbit.position_m, clean.position_m)


@pytest.mark.parametrize(
    ("fault", "counter"),
    [("drop", "resent"), ("repeat", "repeated"), ("reorder", "late"), ("flip", "damaged")],
)
def test_a_fault_on_the_link_is_counted_and_mended(run, clean, fault, counter):
    result = run(fault)
    assert result.frames[counter] >= 3
    assert_unharmed(result, clean)


@pytest.mark.parametrize("ephemeris", ["precise", "broadcast"])
def test_a_one_way_stream_with_no_second_sending_gives_no_wrong_position(
    tmp_path_factory, inputs, error_m, ephemeris
):
    bundle, sent = built(tmp_path_factory, "x86_64", ephemeris=ephemeris), []
    tracking, playback = host_runtime(inputs(8, ephemeris), bundle)
    (epochs,), deliveries = tracking.epochs(), Deliveries(playback.uplink)
    frames = [
        frame
        for epoch in epochs
        for frame in [*deliveries.due(epoch.time_ns), (Kind.EPOCH, epoch_payload(epoch))]
    ]
    line = NoisyChannel(SimpleNamespace(write=sent.append), ON_THE_LINK, seed=1)
    for sequence, (kind, payload) in enumerate(frames):
        line.write(encode(Frame(kind, sequence, payload)))
    replies = exchange(bundle, b"".join(sent))
    assert min(replies[-1][2][name] for name in ("missed", "damaged", "repeated", "late")) > 10
    solved = solutions_in(replies)
    solved = solved[solved["status"] <= LAST_WITH_POSITION]
    assert len(solved) > 800
    assert error_m(solved["time_ns"], solved["position_m"]).max() < WRONG_M[ephemeris]


def test_kill(run, clean):
    result = run("kill")
    assert result.agreement.restarts == 1
    assert_unharmed(result, clean)


def test_crowd(run, clean):
    assert_unharmed(run("crowd"), clean)


@pytest.mark.parametrize("ephemeris", ["precise", "broadcast"])
@pytest.mark.parametrize(
    ("fault", "steps"), [("nan", 10), ("backwards", 10), ("rollover", 10), ("outage", 60)]
)
def test_a_spell_without_usable_epochs_gives_no_position_and_passes(run, fault, steps, ephemeris):
    orbit = run(fault, ephemeris=ephemeris).orbit
    assert set(orbit.status[ONSET : ONSET + steps]) == {"no_observations"}
    assert orbit.solved[ONSET + steps + 20 :].mean() > 0.95


@pytest.mark.parametrize(("ephemeris", "from_step"), [("precise", 125), ("broadcast", 700)])
def test_stale(run, ephemeris, from_step):
    orbit = run("stale", ephemeris=ephemeris, hours=9).orbit
    assert set(orbit.status[from_step:715]) == {"no_ephemeris"}


def test_all_at_once_on_arm_over_a_pseudo_terminal(run):
    faults = set(FAULTS) - {"stale"}
    assert run(*faults, ephemeris="broadcast", target="armv7", link="pty").agreement.restarts == 1
