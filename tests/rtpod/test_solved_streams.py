"""Real GRACE-A observations as RTCM, with corrections made from the day's final products."""

from functools import cache

import numpy as np
import pytest

import rtpod
from gnss_io.gps_time import noon_of
from gnss_io.rinex.observations_writer import write_observations
from hil_tests.simulator.correction_service import Service
from hil_tests.simulator.day_stream import read_day, timed_stream
from hil_tests.simulator.rtcm_frames import frame
from hil_tests.simulator.rtcm_observations import observation_messages
from tests.day_streams import (
    ANTEX,
    BIASES,
    DATE,
    EPHEMERIS,
    NAVIGATION,
    SSR,
    Judge,
    delayed,
    edited,
    half_an_hour_ahead,
    joined,
    number,
    predicted_m,
    solve,
    until,
    without,
)
from tests.recordings import read_quietly

END_S, LOSS_S, MSM7 = 4 * 3600, (7200, 8400), 1077
LIMIT_M = 0.045


@pytest.fixture(scope="module")
def whole_day(grace_day):
    return read_day(grace_day)


@pytest.fixture(scope="module")
def judge(grace_day):
    return Judge(grace_day)


@pytest.fixture(scope="module")
def stream(whole_day):
    """Of four hours. Corrections are at the products' own 30 s samples, ahead of their epoch."""

    @cache
    def make(**choices):
        service = Service(**{"latency_s": 0, "clock_interval_s": 30} | choices)
        return timed_stream(until(whole_day, END_S), service)

    return make


@pytest.fixture
def run(tmp_path, grace_day):
    return lambda timed, *others, **options: solve(tmp_path, grace_day, timed, *others, **options)


@pytest.fixture(scope="module")
def plain(tmp_path_factory, grace_day, stream):
    return solve(tmp_path_factory.mktemp("plain"), grace_day, stream())[0]


def same(one, other, rows=slice(None)):
    return np.array_equal(one.position_m[rows], other.position_m[rows], equal_nan=True)


def test_the_day_solves_from_its_stream_and_an_antex_file(run, whole_day, judge):
    orbit, _ = run(timed_stream(whole_day, Service()), model="auto")
    assert judge.rms_m(orbit, orbit.position_m) <= LIMIT_M
    assert 0.9 < judge.coverage(orbit).mean() < 0.995


def test_with_broadcast_ephemerides_it_is_as_good_as_rinex(run, stream, grace_day, judge):
    orbit, _ = run(stream(), ephemeris="broadcast")
    assert same(orbit, run(without(stream(), SSR), ephemeris="broadcast")[0])
    rinex = rtpod.solve(grace_day, mission="grace-a", ephemeris="broadcast", model=None)
    ours, theirs = (judge.rms_m(one, one.position_m, 1800, END_S - 30) for one in (orbit, rinex))
    assert ours == pytest.approx(theirs, rel=0.02)


def test_cutting_the_stream_changes_no_earlier_row(run, stream, plain):
    data = joined(stream())
    orbit, warned = run([(0, data[: len(data) // 2 + 7])])
    assert 200 < len(orbit) < 280
    assert same(orbit, plain, slice(len(orbit)))
    assert "cut short" in warned


def test_a_solver_takes_the_bytes_in_any_division(stream, plain, grace_day):
    solver = rtpod.Solver(
        grace_day / ANTEX, mission="grace-a", ephemeris="precise", model=None, date=DATE
    )
    data = np.frombuffer(joined(stream()), np.uint8)
    cuts = np.sort(np.random.default_rng(1).integers(len(data), size=300))
    solutions = [one for part in np.split(data, cuts) for one in solver.feed_bytes(part.tobytes())]
    assert solver.feed_bytes(b"", ends=True) == []
    np.testing.assert_array_equal([one.position_m for one in solutions], plain.position_m)


def test_bytes_give_a_solver_the_rows_of_solve(run, stream, grace_day):
    timed, choices = stream()[:1000], {"model": None, "output_step_s": 4}
    solver = rtpod.Solver(
        grace_day / ANTEX, mission="grace-a", ephemeris="precise", date=DATE, **choices
    )
    solver.feed_bytes(joined(timed), ends=True)
    rows, expected = solver.take_orbit(), run(timed, **choices)[0]
    assert same(rows, expected) and rows.solved.sum() > 100


def test_separate_corrections_are_merged_by_time(run, stream, plain, tmp_path):
    path = tmp_path / "corrections"
    path.write_bytes(joined(one for one in stream() if number(one[1]) in SSR))
    assert same(run(without(stream(), SSR), path)[0], plain)


def test_a_tag_that_is_ahead_brings_no_separate_correction_forward(run, stream, tmp_path):
    own, corrections = without(stream(), SSR), [one for one in stream() if number(one[1]) in SSR]
    index = [i for i, (_, one) in enumerate(own) if number(one) == 1077][361]
    own[index] = own[index][0], half_an_hour_ahead(own[index][1])
    (tmp_path / "ssr").write_bytes(joined(corrections))
    orbit = run(own, tmp_path / "ssr")[0]
    assert orbit.solved[130:170].all() and "no_corrections" not in " ".join(orbit.flags[130:170])


def test_a_correction_whose_tag_is_ahead_holds_back_no_later_one(run, stream, tmp_path):
    corrections = [one for one in stream() if number(one[1]) in SSR]
    index = [i for i, (_, one) in enumerate(corrections) if number(one) == 1060][120]
    time_ns, payload = corrections[index][0], corrections[index][1][3:-3]
    ahead = int.from_bytes(payload) + (1800 << 8 * len(payload) - 32)  # seconds of week
    corrections[index] = time_ns, frame(ahead.to_bytes(len(payload)))
    (tmp_path / "ssr").write_bytes(joined(corrections))
    orbit = run(without(stream(), SSR), tmp_path / "ssr")[0]
    assert orbit.solved[130:170].all() and "no_corrections" not in " ".join(orbit.flags[130:170])


def test_rinex_takes_a_recording_of_corrections(stream, grace_day, judge, tmp_path):
    observations = read_quietly(joined(without(stream(), SSR)), noon_of(DATE)).observations
    types = {"G": list(observations.values)}
    write_observations(tmp_path / "obs", observations, types)
    (tmp_path / "ssr").write_bytes(joined(one for one in stream() if number(one[1]) in SSR))
    inputs = [tmp_path, grace_day / NAVIGATION, grace_day / ANTEX]
    with pytest.warns(rtpod.InputWarning, match="no full date.*start at 2007-03-21 00:00"):
        orbit = rtpod.solve(inputs, mission="grace-a", ephemeris="precise", model=None)
    assert judge.rms_m(orbit, predicted_m(orbit)) < LIMIT_M


@pytest.mark.parametrize(("latency_s", "growth"), [(0, 1.1), (30, 1.5)])
def test_late_corrections_cost_the_prediction_little(run, stream, plain, judge, latency_s, growth):
    """Each follows the epoch of that time, so it is too late for it."""
    orbit, _ = run(delayed(stream(), SSR, latency_s))
    assert judge.rms_m(orbit, orbit.kinematic_m) > 1.1 * judge.rms_m(plain, plain.kinematic_m)
    assert judge.rms_m(orbit, predicted_m(orbit)) < growth * judge.rms_m(plain, predicted_m(plain))


def test_a_loss_of_corrections_makes_no_jump(run, stream, plain, judge):
    orbit, warned = run(without(stream(), SSR, *LOSS_S), model="auto")
    errors_m, rows = judge.errors_m(orbit, orbit.position_m)
    assert orbit.solved[rows].all()
    assert np.linalg.norm(np.diff(errors_m, axis=0), axis=1).max() < 0.2
    assert judge.coverage(orbit, *LOSS_S).mean() >= 0.9
    assert judge.rms_m(orbit, orbit.kinematic_m, LOSS_S[1] + 30, LOSS_S[1] + 600) < 0.25
    ours_m, plain_m = (
        judge.rms_m(one, predicted_m(one), LOSS_S[1] + 600) for one in (orbit, plain)
    )
    assert ours_m < 1.15 * plain_m
    assert "from 2007-03-21 02:02:00 to 2007-03-21 02:19:30" in warned


def test_satellites_with_and_without_corrections_work_together(run, stream, judge):
    """The service's time is 40 m from the broadcast one."""
    orbit, warned = run(edited(stream(), step_m=lambda prn: 40.0, keeps=lambda prn: prn % 2))
    broadcast, _ = run(stream(), ephemeris="broadcast")
    assert orbit.features["Nobs"][60:].mean() > 0.98 * broadcast.features["Nobs"][60:].mean()
    assert judge.rms_m(orbit, predicted_m(orbit)) < 0.5 * judge.rms_m(
        broadcast, predicted_m(broadcast)
    )
    assert "no usable corrections came for G02 G04" in warned


def test_another_providers_clocks_make_no_jump(run, stream, plain):
    orbit, _ = run(edited(stream(), LOSS_S[0], 7, lambda prn: 30.0 + 0.05 * (prn % 5)))
    assert np.linalg.norm(orbit.position_m - plain.position_m, axis=1)[60:].max() < 0.2
    assert np.linalg.norm(predicted_m(orbit) - predicted_m(plain), axis=1)[60:].max() < 0.05


def test_of_two_services_at_once_the_first_is_followed(run, stream, plain):
    other = edited(stream(), 0, 7, lambda prn: prn)
    other = [one for one in other if number(one[1]) in SSR]
    both = sorted(stream() + other, key=lambda one: (one[0], number(one[1]) == MSM7))
    assert same(run(both)[0], plain)


def test_a_correction_waits_for_its_message(run, stream, plain):
    """At the start the messages come after the corrections, and still before the epoch."""
    timed = stream()
    first = next(row for row, one in enumerate(timed) if number(one[1]) == MSM7)
    start = sorted(timed[:first], key=lambda one: number(one[1]) == EPHEMERIS)
    assert number(start[0][1]) in SSR
    assert same(run(start + timed[first:])[0], plain)


def test_corrections_with_no_message_are_told_of(run, stream):
    _, warned = run(without(stream(), [EPHEMERIS], 3600))
    assert "were to navigation messages that had not come" in warned


ENCODERS = {
    "messages sent once": lambda make, day: list({f: (t, f) for t, f in make()[::-1]}.values())[
        ::-1
    ],
    "old messages repeated": lambda make, day: sorted(
        make() + delayed([one for one in make() if number(one[1]) == EPHEMERIS], [EPHEMERIS], 3605),
        key=lambda one: one[0],
    ),
    "no biases": lambda make, day: without(make(), [BIASES]),
    "every minute": lambda make, day: make(orbit_interval_s=60, clock_interval_s=60),
    "separate, and 10 s late": lambda make, day: make(clock_interval_s=10, latency_s=10),
    "ahead of their time": lambda make, day: delayed(make(), SSR, -10),
    "MSM4": lambda make, day: sorted(
        without(make(), [MSM7]) + observation_messages(until(day, END_S).observations[0], 4),
        key=lambda one: one[0],
    ),
}


@pytest.mark.parametrize("encoder", ENCODERS)
def test_other_encoders_do_as_well(run, stream, whole_day, judge, encoder):
    timed = sorted(ENCODERS[encoder](stream, whole_day), key=lambda one: one[0])
    orbit, _ = run(timed)
    assert judge.rms_m(orbit, predicted_m(orbit)) < LIMIT_M


def test_orbits_of_the_centre_of_mass_must_be_declared(run, stream, plain):
    timed = stream(centre_of_mass=True)
    declared, undeclared = run(timed, ssr_reference="com")[0], run(timed)[0]
    assert np.abs(declared.position_m - plain.position_m)[60:].max() < 0.03
    assert np.nanmax(np.abs(undeclared.position_m - plain.position_m)[60:]) > 0.3


@pytest.mark.parametrize("quality", ["cnes", "has"])
def test_sigmas_are_honest_for_a_real_services_errors(run, stream, judge, quality):
    orbit, _ = run(stream(quality=quality, clock_interval_s=10, latency_s=10), model="auto")
    assert judge.coverage(orbit).mean() > 0.88
    assert np.nanmedian(orbit.sigma_m) < 2 * np.std(judge.errors_m(orbit, orbit.position_m)[0])


def test_rows_come_at_the_output_step(run, stream, plain):
    orbit, _ = run(stream(), output_step_s=5)
    assert orbit.solved[60:].all()
    np.testing.assert_array_equal(orbit.position_m[60::6], plain.position_m[10:])


@pytest.mark.parametrize(
    ("dropped", "options", "cause"),
    [
        ([], {"date": None}, "carries no full date. Give --date"),
        ([], {"ssr_reference": "arp"}, "must be apc or com"),
        (SSR, {}, "or a recording of corrections"),
        ([EPHEMERIS], {}, "hold no navigation messages"),
        ([MSM7], {}, "its recordings hold no observations"),
    ],
)
def test_what_is_missing_is_named(run, stream, dropped, options, cause):
    with pytest.raises(rtpod.InputError, match=cause):
        run(without(stream(), dropped), **options)


def test_corrections_need_no_antex_file_unless_of_the_centre_of_mass(stream, judge, tmp_path):
    (path := tmp_path / "stream").write_bytes(joined(stream()))
    options = {"mission": "grace-a", "ephemeris": "precise", "date": DATE, "model": None}
    with pytest.warns(rtpod.InputWarning, match="no ANTEX file"):
        orbit = rtpod.solve(path, **options)
    assert judge.rms_m(orbit, predicted_m(orbit)) < 0.06
    with pytest.raises(rtpod.InputError, match="need the ANTEX file"):
        rtpod.solve(path, ssr_reference="com", **options)


def test_corrections_take_the_place_of_precise_files(run, stream, plain, grace_day):
    orbit, warned = run(stream(), grace_day / "cod14193.sp3.gz")
    assert same(orbit, plain)
    assert "and so not" in warned
