"""Manoeuvres and warm starts."""

import numpy as np
import pytest

import rtpod
from gnss_io.gps_time import from_datetime64
from gnss_io.inputs import read_inputs
from gnss_io.orbits.reference import reference_track
from gnss_io.reading.source import FileKind
from hil_tests.simulator import Options
from tests import real_day
from tests.simulated_days import simulated

pytestmark = pytest.mark.filterwarnings("ignore:.*no attitude for")
START = np.datetime64("2007-03-21T00:00:00")


@pytest.mark.parametrize("ephemeris", ["broadcast", "precise"])
def test_the_orbit_after_each_burn_is_no_worse_than_kinematic(tmp_path_factory, ephemeris):
    day = simulated(tmp_path_factory, "grace-a", Options(interval_s=30, manoeuvres=6, gaps=0), 50)
    orbit = rtpod.solve(day.folder, mission="grace-a", ephemeris=ephemeris)
    sizes_m_s = [np.linalg.norm(burn["velocity_change_m_s"]) for burn in day.events("manoeuvres")]
    assert min(sizes_m_s) < 0.002 and max(sizes_m_s) > 0.5
    for burn in day.events("manoeuvres"):
        start = np.datetime64(burn["start"])
        end = start + np.timedelta64(90, "m")
        result = rtpod.evaluate(orbit, day.folder / "reference.sp3", start=start, end=end)
        assert result.corrected.rms_3d_m < 1.2 * result.kinematic.rms_3d_m
        assert 0 < result.statuses["prior_unsettled"] < result.statuses["corrected"]


@pytest.fixture
def warm(grace_day, tmp_path):
    """The real day's first hour, started from a state 5 cm and 0.1 mm/s off."""
    track = reference_track(read_inputs(grace_day / real_day.REFERENCE, {FileKind.SP3}).references)
    (position_m,), (velocity_m_s,) = track.state_at(from_datetime64(np.array([START])))
    inputs = [real_day.first_hours(grace_day, tmp_path, 1), *real_day.products(grace_day)]

    def warm(ephemeris, error_m=0.03, time=START, **options):
        (tmp_path / "state.toml").write_text(
            f'format_version = 1\ntime_gps = "{time}"\n'
            f"position_m = {(position_m + error_m).tolist()}\n"
            f"velocity_m_s = {(velocity_m_s + 6e-5).tolist()}\n"
        )
        return real_day.solve(inputs, ephemeris, warm_start=tmp_path / "state.toml", **options)

    return warm


@pytest.mark.parametrize(("ephemeris", "limit_m"), [("precise", 0.12), ("broadcast", 0.8)])
def test_a_warm_start_converges_within_two_minutes(grace_day, warm, ephemeris, limit_m):
    cold_s, warm_s = (
        rtpod.evaluate(orbit, grace_day, convergence_limit_m=limit_m).corrected.convergence_s
        for orbit in (real_day.solved(grace_day, ephemeris), warm(ephemeris, model="auto"))
    )
    assert warm_s < 120 < cold_s


def test_a_wrong_state_is_dropped(grace_day, warm):
    cold = real_day.solved(grace_day, "precise")
    with pytest.warns(rtpod.InputWarning, match="the start is cold"):
        orbit = warm("precise", 100.0)
    np.testing.assert_array_equal(real_day.table(orbit), real_day.table(cold)[:120])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time": "2007-03-20T12:00"}, "must be of the hour before"),
        ({"time": "2007-03-21T00:00Z"}, "line 2: `time_gps` has a zone"),
        ({"error_m": -2e6}, "position_m is not a LEO's"),
        ({"prior": "code"}, "needs the reduced-dynamic filter"),
    ],
)
def test_an_unfit_state_is_refused(warm, options, cause):
    with pytest.raises(rtpod.InputError, match=cause):
        warm("precise", **options)
