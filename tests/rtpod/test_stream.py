"""The object that is fed one epoch at a time, and through it, faults in the real day's data."""

import copy
import gzip
import operator
from dataclasses import replace
from functools import cache
from inspect import signature
from itertools import islice

import numpy as np
import pytest

import rtpod
from gnss_io.reading.source import open_source
from gnss_io.rinex.navigation import read_navigation
from gnss_io.rinex.navigation_writer import write_navigation
from recursive_ls.constants import FREQUENCY_HZ, LIGHT_SPEED_M_S
from recursive_ls.estimators.states import AMBIGUITY
from tests import real_day
from tests.gnss_io.sample_files import with_warnings
from tests.real_day import solved

STEPS = 480
AT = 900  # an epoch on a step, two and a half hours in


@pytest.fixture(scope="module")
def epochs(grace_day):
    return list(islice(rtpod.read_epochs(grace_day / real_day.OBSERVATIONS), 3 * STEPS))


@pytest.fixture(scope="module")
def run(grace_day, epochs):
    """Most tests leave the first hours alone, and go on from a copy of the solver after them."""

    def new_solver(ephemeris, **options):
        products = real_day.products(grace_day)
        return rtpod.Solver(products, mission="grace-a", ephemeris=ephemeris, model=None, **options)

    def fed(solver, given):
        return [solution for solution in map(solver.feed, given) if solution]

    @cache
    def after_the_first_hours(ephemeris):
        solver = new_solver(ephemeris)
        return solver, fed(solver, epochs[:AT])

    def run(given, ephemeris="precise", **options):
        if options or len(given) < AT or any(map(operator.is_not, given[:AT], epochs)):
            return fed(new_solver(ephemeris, **options), given)
        solver, early = after_the_first_hours(ephemeris)
        return early + fed(copy.deepcopy(solver), given[AT:])

    return run


def changes_m(solutions, day, ephemeris="precise"):
    """From the undisturbed orbit."""
    orbit = solved(day, ephemeris)
    rows = np.searchsorted(orbit.time, [solution.time for solution in solutions])
    return np.linalg.norm([one.position_m for one in solutions] - orbit.position_m[rows], axis=1)


def edited(epochs, change, start=0, end=None):
    """With `change` applied to each observation of some epochs."""
    middle = [
        replace(e, observations=[change(o) for o in e.observations]) for e in epochs[start:end]
    ]
    return epochs[:start] + middle + epochs[start + len(middle) :]


def plus(observation, code_m=0.0, cycles=0.0):
    code_m, cycles = np.add(observation.code_m, code_m), np.add(observation.phase_cycles, cycles)
    return replace(observation, code_m=tuple(code_m), phase_cycles=tuple(cycles))


@pytest.mark.nojit
@pytest.mark.parametrize(("ephemeris", "limit_m"), [("precise", 0.5), ("broadcast", 4.0)])
def test_a_cold_start_finds_the_orbit(grace_day, epochs, run, ephemeris, limit_m):
    solutions = run(epochs[:31], ephemeris)
    waiting = 6 if ephemeris == "precise" else 0
    statuses = ["starting"] + ["converging"] * waiting + ["kinematic"] * (10 - waiting)
    assert [one.status for one in solutions] == statuses
    reference = rtpod.read_orbit(grace_day / real_day.REFERENCE)
    (expected_m,) = reference.position_m[reference.time == solutions[-1].time]
    prior_m = [solutions[-1].features[name] for name in ("PX", "PY", "PZ")]
    assert np.linalg.norm([solutions[-1].position_m, prior_m] - expected_m, axis=1).max() < limit_m


@pytest.mark.parametrize("ephemeris", ["broadcast", "precise"])
def test_it_gives_exactly_what_solve_gives(grace_day, epochs, run, ephemeris):
    solutions, orbit = run(epochs, ephemeris), solved(grace_day, ephemeris)
    rows = [[*one.position_m, *one.kinematic_m, *one.features.values()] for one in solutions]
    np.testing.assert_array_equal(rows, real_day.table(orbit)[:STEPS])
    assert [one.status for one in solutions] == orbit.status[:STEPS].tolist()


def test_it_takes_the_arguments_of_solve():
    ours, theirs = (
        [*signature(one).parameters.values()][1:] for one in (rtpod.Solver, rtpod.solve)
    )
    assert ours == theirs


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [("accuracy_m", 8192.0, "announce no accuracy"), ("transmit_time_ns", 0, "It is guessed")],
)
def test_it_warns_of_messages_as_solve_does(grace_day, tmp_path, field, value, words):
    sound, choices = (
        grace_day / real_day.NAVIGATION,
        {"mission": "grace-a", "ephemeris": "broadcast"},
    )
    messages = read_navigation(open_source(sound)).messages.copy()
    messages[field][::4] = value
    write_navigation(tmp_path / "poor.rnx", messages, version=3)
    with pytest.warns(rtpod.InputWarning, match=words):
        rtpod.Solver(tmp_path, **choices)
    solver, said = with_warnings(lambda: rtpod.Solver(sound, **choices))
    assert said == []
    with pytest.warns(rtpod.InputWarning, match=words):
        solver.add_products(tmp_path)


def test_products_can_arrive_on_the_way(grace_day, epochs, tmp_path):
    lines = real_day.plain(grace_day, real_day.NAVIGATION).splitlines(keepends=True)
    (tmp_path / "first").write_bytes(b"".join(lines[: 8 + 8 * 40]))
    solver = rtpod.Solver(tmp_path / "first", mission="grace-a", ephemeris="broadcast", model=None)
    first = [solver.feed(epoch) for epoch in epochs[:1]]
    solver.add_products(grace_day / real_day.NAVIGATION)
    solutions = [one for one in first + [solver.feed(epoch) for epoch in epochs[1:]] if one]
    assert np.nanmax(changes_m(solutions, grace_day, "broadcast")) < 1e-3


@pytest.mark.parametrize(("count", "status"), [(0, "no_observations"), (4, "too_few_satellites")])
def test_too_few_satellites_give_a_status_and_no_position(grace_day, epochs, run, count, status):
    few = [replace(epoch, observations=epoch.observations[:count]) for epoch in epochs[AT : AT + 3]]
    solutions = run(epochs[:AT] + few + epochs[AT + 3 :])
    assert solutions[AT // 3].status == status
    assert np.isnan(solutions[AT // 3].position_m).all()
    assert np.nanmax(changes_m(solutions, grace_day)[AT // 3 + 1 :]) < 0.5


def test_five_satellites_with_a_gross_error_give_no_position(epochs, run):
    five = epochs[AT].observations[:5]
    wrong = replace(epochs[AT], observations=[plus(five[0], 3000.0, 5e4), *five[1:]])
    assert run([*epochs[:AT], wrong])[-1].status in ("inconsistent", "too_few_satellites")


@pytest.mark.parametrize("cycles", [(1, 1), (9, 7), (77, 60), (0, 1), (-1e6, 3)])
@pytest.mark.parametrize("start", [AT, AT + 1])
def test_an_unflagged_slip_on_or_between_steps_does_no_harm(grace_day, epochs, run, cycles, start):
    victim = epochs[AT].observations[2].satellite
    slipped = edited(
        epochs, lambda o: plus(o, cycles=cycles) if o.satellite == victim else o, start
    )
    assert changes_m(run(slipped), grace_day)[7:].max() < 0.05


@pytest.mark.parametrize("error_m", [20.0, 1e3, 2e6, np.nan, np.inf, 1e300])
def test_a_wrong_code_does_no_harm(grace_day, epochs, run, error_m):
    victim = epochs[AT].observations[2].satellite
    wrong = edited(
        epochs, lambda o: plus(o, (error_m, 0)) if o.satellite == victim else o, AT, AT + 1
    )
    assert changes_m(run(wrong), grace_day)[7:].max() < 0.03


@pytest.mark.parametrize("phase_follows", [True, False])
def test_a_millisecond_clock_jump_does_no_harm(grace_day, epochs, run, phase_follows):
    """The clock reads a millisecond more, so the tags and the codes rise alike."""
    cycles = 1e-3 * FREQUENCY_HZ[0] * phase_follows
    jumped = edited(epochs, lambda o: plus(o, 1e-3 * LIGHT_SPEED_M_S, cycles), AT)
    jumped[AT:] = [replace(e, time=e.time + np.timedelta64(1, "ms")) for e in jumped[AT:]]
    assert changes_m(run(jumped), grace_day)[7:].max() < 0.002


@pytest.mark.parametrize(("offset_s", "drift"), [(0.05, 0), (0.08, 0), (-0.7, 0), (0, 2e-5)])
def test_a_clock_far_from_gps_time_changes_nothing(grace_day, epochs, run, offset_s, drift):
    shifted = []
    for index, epoch in enumerate(epochs):
        clock_ns = round(1e9 * (offset_s + drift * 10 * index))
        shift = clock_ns * 1e-9 * LIGHT_SPEED_M_S, clock_ns * 1e-9 * FREQUENCY_HZ[0]
        observations = [plus(one, *shift) for one in epoch.observations]
        shifted.append(rtpod.Epoch(epoch.time + np.timedelta64(clock_ns, "ns"), observations))
    solutions = run(shifted)
    assert len(solutions) >= STEPS - 1
    assert changes_m(solutions, grace_day)[60:].max() < 0.02


def test_one_wrong_time_tag_does_not_block_the_rest(grace_day, epochs, run):
    wrong = replace(epochs[AT], time=epochs[AT].time + np.timedelta64(7, "D"))
    solutions = run([*epochs[:AT], wrong, *epochs[AT + 1 :]])
    assert np.isnan(solutions.pop(AT // 3).position_m).all()
    assert changes_m(solutions, grace_day)[-20:].max() < 0.05


def test_lost_lock_counts_also_on_a_row_without_a_code(grace_day, epochs):
    victim = epochs[AT].observations[2].satellite

    def flag(one):
        return (
            replace(one, code_m=(np.nan, np.nan), lost_lock=True)
            if one.satellite == victim
            else one
        )

    solver = rtpod.Solver(
        real_day.products(grace_day), mission="grace-a", ephemeris="precise", model=None
    )
    arcs = solver._playback.runtime.engine.screen.arcs["number"]
    for epoch in epochs[:AT]:
        solver.feed(epoch)
    before = arcs[int(victim[1:]) - 1]
    for epoch in edited(epochs[AT : AT + 2], flag, 0, 1):
        solver.feed(epoch)
    assert arcs[int(victim[1:]) - 1] == before + 1


def test_wrong_ambiguities_that_agree_do_not_leave_it_wrong(grace_day, epochs):
    """As after slips blamed on the wrong phases: here they look like a move of 6 m."""
    solver = rtpod.Solver(
        real_day.products(grace_day), mission="grace-a", ephemeris="precise", model=None
    )
    for epoch in epochs[:AT]:
        solver.feed(epoch)
    engine = solver._playback.runtime.engine
    for measurement in engine.in_view.measurements[: engine.in_view.count]:
        ambiguity = engine.kinematic.slots[measurement.satellite].states[AMBIGUITY]
        engine.kinematic.filter.state[ambiguity] += 6.0 * measurement.direction[0]
    solutions = [one for one in map(solver.feed, epochs[AT:]) if one]
    assert "inconsistent" in [one.status for one in solutions[:10]]
    assert np.nanmax(changes_m(solutions, grace_day)[10:]) < 0.6


def test_five_satellites_give_no_large_error(grace_day, epochs, run):
    nearest = [
        replace(e, observations=sorted(e.observations, key=lambda o: o.code_m[0])[:5])
        for e in epochs
    ]
    errors_m = changes_m(run(nearest), grace_day)
    assert np.isfinite(errors_m).mean() > 0.5
    assert np.nanmax(errors_m) < 3


def test_a_stray_epoch_does_not_stop_steps_that_are_off_the_grid(epochs, run):
    sparse = epochs[1::3]
    stray = rtpod.Epoch(sparse[100].time + np.timedelta64(1, "s"), [])
    assert len(run([*sparse[:101], stray, *sparse[101:]], "broadcast")) >= STEPS - 2


def test_epochs_off_the_round_seconds_still_make_steps(grace_day, epochs, run):
    solutions = run(epochs[1::3], "broadcast")
    assert len(solutions) == STEPS - 1
    assert solutions[-1].time == epochs[-2].time
    assert solutions[-1].status == "kinematic"


@pytest.mark.parametrize(("minutes", "coasts"), [(30, True), (70, False)])
def test_it_recovers_from_an_outage(grace_day, epochs, run, minutes, coasts):
    solutions = run(epochs[:600] + epochs[600 + 6 * minutes :], "broadcast")
    assert [one.status for one in solutions[200:202]] == ["starting", "kinematic"]
    prior_m = [solutions[201].features[name] for name in ("PX", "PY", "PZ")]
    assert (changes_m([replace(solutions[201], position_m=prior_m)], grace_day) < 1.2) == coasts
    assert changes_m(solutions, grace_day, "broadcast")[-20:].max() < 0.5


def test_a_repeated_or_earlier_epoch_is_ignored(grace_day, epochs, run):
    solutions = run([*epochs[:AT], epochs[AT - 1], epochs[3], *epochs[AT:]])
    assert [one.status for one in solutions[AT // 3 : AT // 3 + 2]] == ["out_of_order"] * 2
    assert np.nanmax(changes_m(solutions, grace_day)) == 0


def test_an_unhealthy_satellite_is_left_out(grace_day, epochs, tmp_path):
    lines = real_day.plain(grace_day, real_day.NAVIGATION).splitlines(keepends=True)
    for first in range(8, len(lines), 8):
        if lines[first].startswith(b" 9 "):
            lines[first + 6] = (
                lines[first + 6][:22] + b" 0.630000000000E+02" + lines[first + 6][41:]
            )
    (tmp_path / "sick.gz").write_bytes(gzip.compress(b"".join(lines)))
    solver = rtpod.Solver(tmp_path, mission="grace-a", ephemeris="broadcast", model=None)
    last = [solver.feed(epoch) for epoch in epochs[:4]][-1]
    assert last.features["Nobs"] == solved(grace_day, "broadcast").features["Nobs"][1] - 1


@pytest.mark.parametrize(
    "change",
    [{"code_m": (1.0, 2.0, 3.0)}, {"code_m": 2e7}, {"signals": ("C1C", "C7Q", "L1C", "L7Q")}],
)
def test_a_malformed_observation_is_named(epochs, run, change):
    with pytest.raises(rtpod.InputError, match=r"G01.*not a tuple of pseudoranges"):
        run(edited(epochs[:1], lambda o: replace(o, **change)))
