"""Rows at an output step, the state at any time, and the files that hold them."""

import copy
import csv
import json
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from brahe.ccsds import OEM
from typer.testing import CliRunner

import rtpod
from gnss_io.earth.frames import inertial_to_earth_fixed
from gnss_io.gps_time import from_datetime64
from gnss_io.playback.signals import Tracking
from rtpod.cli import app
from tests import real_day

START, SECOND = np.datetime64("2007-03-21T00:00:00"), np.timedelta64(1, "s")
CHOICES = {"mission": "grace-a", "ephemeris": "broadcast", "model": None}
STORED = Path(__file__).parents[1] / "stored"


def is_observed(second):
    return second <= 10_800 and not 7200 < second < 7800


def numbers(orbit):
    return np.column_stack([orbit.position_m, orbit.velocity_m_s, orbit.sigma_m])


@pytest.fixture(scope="module")
def files(grace_day, tmp_path_factory):
    path = tmp_path_factory.mktemp("rows") / "short.07o"
    return [real_day.cut_down(grace_day, path, keep=is_observed), grace_day / real_day.NAVIGATION]


@pytest.fixture(scope="module")
def stepped(files):
    return rtpod.solve(files, **CHOICES)


@pytest.fixture(scope="module")
def filled(files):
    return rtpod.solve(files, **CHOICES, output_step_s=1)


@pytest.fixture(scope="module")
def epochs(files):
    return list(rtpod.read_epochs(files[0]))


def fed(files, epochs):
    solver = rtpod.Solver(files[1], **CHOICES)
    return solver, [one for one in map(solver.feed, epochs) if one]


def test_steps_keep_their_rows_and_the_filter_fills_the_rest(stepped, filled):
    np.testing.assert_array_equal(filled.time, START + SECOND * np.arange(10_801))
    np.testing.assert_array_equal(
        numbers(filled)[::30][stepped.solved], numbers(stepped)[stepped.solved]
    )
    assert filled.status[:2].tolist() == ["starting", "no_state"]
    assert filled.status[7200:7232].tolist() == [
        "kinematic",
        *["propagated"] * 29,
        *["coasting"] * 2,
    ]
    assert set(stepped.status[241:260]) == {"no_observations"}
    assert filled.solved[30:].all()
    assert np.isnan(filled.kinematic_m[7201:7800]).all()


@pytest.mark.parametrize("last_s", [3000, 7200, 7810])
def test_cutting_the_input_changes_no_earlier_row(grace_day, files, filled, tmp_path, last_s):
    cut = real_day.cut_down(
        grace_day, tmp_path / "cut", keep=lambda s: is_observed(s) and s <= last_s
    )
    part = rtpod.solve([cut, files[1]], **CHOICES, output_step_s=1)
    np.testing.assert_array_equal(numbers(part), numbers(filled)[: last_s + 1])
    np.testing.assert_array_equal(part.status, filled.status[: last_s + 1])


def test_the_division_into_chunks_changes_nothing(files, filled, monkeypatch):
    whole = Tracking.epochs
    monkeypatch.setattr(Tracking, "epochs", lambda self: whole(self, 7))
    np.testing.assert_array_equal(
        numbers(rtpod.solve(files, **CHOICES, output_step_s=1)), numbers(filled)
    )


def test_a_row_is_what_a_solver_knew_at_that_time(files, epochs, filled):
    solver, compared = rtpod.Solver(files[1], **CHOICES), 0
    assert (solver.state_at(START).status, solver.estimates) == ("no_state", None)
    for epoch, following in zip(epochs, [*epochs[1:], epochs[-1]], strict=True):
        if solution := solver.feed(epoch):
            solver.state_at(
                epoch.time - 100 * SECOND, frame="inertial"
            )  # which must change nothing
        for state in (solution, solver.state_at(following.time - SECOND)):
            if state and np.isfinite(state.position_m).all() and epoch is not following:
                row = (state.time - START) // SECOND
                assert (state.status, state.flags) == (filled.status[row], filled.flags[row])
                np.testing.assert_array_equal(numbers(state).T.ravel(), numbers(filled)[row])
                compared += 1
    assert compared > 1300
    np.testing.assert_array_equal(solver.estimates.pole_arcsec, filled.estimates.pole_arcsec)
    assert solver.estimates.pole_arcsec == pytest.approx([0.007, 0.471], abs=0.01)  # the IERS's


def test_a_solver_gives_the_rows_of_solve_as_they_come(files, epochs, filled):
    solver = rtpod.Solver(files[1], **CHOICES, output_step_s=1)
    parts = [solver.take_orbit()]
    for index, epoch in enumerate(epochs):
        solver.feed(epoch)
        if index < 10 or index % 100 == 0 or epoch is epochs[-1]:
            parts.append(solver.take_orbit())
            assert parts[-1].time[-1] == epoch.time
    np.testing.assert_array_equal(np.vstack([*map(numbers, parts)]), numbers(filled))
    for name in ("time", "status", "flags", "kinematic_m"):
        whole = np.concatenate([getattr(part, name) for part in parts])
        np.testing.assert_array_equal(whole, getattr(filled, name))
    with pytest.raises(rtpod.InputError, match="output_step_s"):
        rtpod.Solver(files[1], **CHOICES).take_orbit()


@pytest.mark.parametrize("ahead_s", [1800, 7 * 86_400])
def test_a_tag_that_is_ahead_does_not_stop_a_solvers_rows(files, epochs, ahead_s):
    solver = rtpod.Solver(files[1], **CHOICES, output_step_s=5)
    for epoch in [*epochs[:90], replace(epochs[90], time=epochs[90].time + ahead_s * SECOND)]:
        solver.feed(epoch)
    assert len(solver.take_orbit()) < 600
    for epoch in epochs[91:121]:
        solver.feed(epoch)
    rows = solver.take_orbit()
    np.testing.assert_array_equal(rows.time[-50:], START + SECOND * np.arange(955, 1201, 5))
    assert rows.solved[-50:].all()


def test_a_copy_of_a_solver_gives_its_own_states(files, epochs):
    solver, _ = fed(files, epochs[:10])
    time = epochs[12].time
    before = solver.state_at(time)
    twin = copy.deepcopy(solver)
    for epoch in epochs[10:13]:
        twin.feed(epoch)
    assert (solver.state_at(time).position_m == before.position_m).all()
    for epoch in epochs[10:13]:
        solver.feed(epoch)
    after = twin.state_at(time + SECOND).position_m
    assert (after == solver.state_at((time + SECOND).astype("M8[s]")).position_m).all()
    assert np.linalg.norm(after - before.position_m) == pytest.approx(7650, abs=150)


def test_the_inertial_state_is_the_rotated_one(files, epochs):
    solver, _ = fed(files, epochs)
    time = epochs[-1].time + 7 * SECOND
    fixed, inertial = solver.state_at(time), solver.state_at(time, frame="inertial")
    (rotation,) = inertial_to_earth_fixed(from_datetime64(np.array([time])))
    assert np.linalg.norm(rotation @ inertial.position_m - fixed.position_m) < 0.06
    assert inertial.sigma_m[0] == fixed.sigma_m[0]
    assert np.all(inertial.sigma_m[1:] > fixed.sigma_m[1:])
    assert solver.state_at(time + 7 * 3600 * SECOND).status == "no_state"
    for wrong in ("2007-03-21", np.datetime64("NaT"), np.datetime64("2600-01-01")):
        with pytest.raises(rtpod.InputError, match="datetime64"):
            solver.state_at(wrong)
    with pytest.raises(rtpod.InputError, match="earth_fixed or inertial"):
        solver.state_at(time, frame="J2000")


def test_a_wrong_pole_is_warned_of_and_widens_the_inertial_sigmas(files, epochs):
    solver = rtpod.Solver(files[1], **CHOICES)
    solver._playback.prepare(rtpod._stream._pack(epochs[0], "G"))
    solver._playback.uplink.earth["record"]["pole_x_rad"] += np.radians(0.3 / 3600)
    with pytest.warns(rtpod.InputWarning, match="contradicts the given pole") as caught:
        solutions = [one for one in map(solver.feed, epochs) if one]
    assert len(caught) == 1
    assert "orientation_contradicted" in solutions[-1].flags
    assert solver.estimates.pole_arcsec[0] == pytest.approx(0.007, abs=0.05)
    assert solver.state_at(epochs[-1].time, frame="inertial").sigma_m.max() > 10


@pytest.mark.parametrize(
    ("codes", "phases", "flags"),
    [
        (1, 1, "single_frequency"),
        (2, 0, "no_carrier_phase"),
        (1, 0, "single_frequency no_carrier_phase"),
    ],
)
def test_an_observation_may_lack_a_band_or_its_phases(
    files, epochs, caplog, monkeypatch, codes, phases, flags
):
    def less(one):
        signals = one.signals[:codes] + one.signals[2 : 2 + phases]
        return rtpod.Observation(
            one.satellite, one.code_m[:codes], one.phase_cycles[:phases], signals=signals
        )

    monkeypatch.setattr(logging.getLogger("rtpod"), "propagate", True)
    caplog.set_level(logging.INFO, "rtpod")
    later = [
        replace(epoch, observations=[*map(less, epoch.observations)]) for epoch in epochs[90:240]
    ]
    _, solutions = fed(files, epochs[:90] + later)
    assert (solutions[29].flags, solutions[-1].flags) == ("", flags)
    first, second = caplog.messages
    assert first == "Found and using dual-frequency pseudorange and carrier phase."
    assert second.startswith("From 2007-03-21 00:")


@pytest.mark.filterwarnings("ignore:.*antenna offset is not known")
@pytest.mark.parametrize("ending", [".csv", ".sp3", ".oem"])
@pytest.mark.parametrize(
    ("prior", "point"), [("orbit", "antenna_along_track"), ("code", "antenna")]
)
def test_each_format_gives_back_states_and_point(files, tmp_path, ending, prior, point):
    orbit = rtpod.solve(files, **CHOICES | {"mission": "swarm-a"}, prior=prior)
    for _ in range(2):  # its own file may be replaced
        rtpod.write_orbit(orbit, tmp_path / f"orbit{ending}")
    again = rtpod.read_orbit(tmp_path / f"orbit{ending}")
    assert (orbit.point, again.point, again.sp3_id) == (point, point, orbit.sp3_id)
    np.testing.assert_array_equal(again.time[again.solved], orbit.time[orbit.solved])
    difference = numbers(again)[again.solved] - numbers(orbit)[orbit.solved]
    assert np.all(np.abs(difference[:, :6]) <= [0.51e-3] * 3 + [0.51e-6] * 3)


def test_the_table_gains_its_columns_after_the_released_ones(filled, tmp_path):
    rtpod.write_orbit(filled, tmp_path / "orbit.csv")
    header, *rows = csv.reader((tmp_path / "orbit.csv").read_text().splitlines())
    released = (STORED / "orbit-v1.csv").read_text().splitlines()[0]
    added = "vx_m_s,vy_m_s,vz_m_s,sigma_radial_m,sigma_along_m,sigma_cross_m,flags"
    assert ",".join(header) == f"{released},{added}"
    assert (rows[0][-7:], rows[31][-1]) == ([""] * 7, "unsettled")
    again = rtpod.read_orbit(tmp_path / "orbit.csv")
    np.testing.assert_allclose(numbers(again), numbers(filled), 0, 0.51e-4)
    np.testing.assert_array_equal(again.flags, filled.flags)


@pytest.mark.parametrize("name", ["orbit-v1.csv", "orbit-v1.sp3"])
def test_released_files_have_no_velocities_and_so_make_no_oem(name, tmp_path):
    orbit = rtpod.read_orbit(STORED / name)
    assert np.isnan(numbers(orbit)[:, 3:]).all()
    with pytest.raises(rtpod.InputError, match="needs positions with velocities"):
        rtpod.write_orbit(orbit, tmp_path / "orbit.oem")


def test_brahe_reads_the_oem_with_a_segment_on_each_side_of_a_gap(stepped, tmp_path):
    rtpod.write_orbit(stepped, tmp_path / "orbit.oem")
    segments = OEM.from_file(str(tmp_path / "orbit.oem")).segments
    assert [(one.ref_frame, one.time_system) for one in segments] == [("ITRF", "GPS")] * 2
    states = [[*state.position, *state.velocity] for one in segments for state in one.states]
    np.testing.assert_allclose(states, numbers(stepped)[stepped.solved, :6], 0, 0.51e-3)
    (tmp_path / "other").write_text((tmp_path / "orbit.oem").read_text().replace("ITRF", "GCRF"))
    with pytest.raises(rtpod.InputError, match="is in GCRF"):
        rtpod.read_orbit(tmp_path / "other")


@pytest.mark.parametrize("seconds", [0, -1, np.nan, 1e6])
def test_a_wrong_output_step_is_refused(files, seconds):
    with pytest.raises(rtpod.InputError, match="the output step must be"):
        rtpod.solve(files, **CHOICES, output_step_s=seconds)


@pytest.mark.filterwarnings("ignore:.*cut short")  # the file holds 11 epochs
def test_evaluate_finds_planted_errors_of_velocity_and_sigmas(data):
    path = data / "swarm-a-2017-002/reference.sp3.gz"
    reference = rtpod.read_orbit(path)
    position_m, rows = reference.position_m, np.arange(len(reference))
    up = position_m / np.linalg.norm(position_m, axis=1)[:, None]
    planted = replace(
        reference,
        status=np.where(rows % 2, "coasting", "solved"),
        position_m=position_m + up * np.where(rows % 4 == 1, 0.2, 0.19)[:, None],
        velocity_m_s=reference.velocity_m_s + 0.003 * up,
        sigma_m=np.full_like(up, 0.1),
    )
    result = rtpod.evaluate(planted, path)
    assert result.velocity_rms_m_s == pytest.approx(0.003, rel=1e-6)
    shares = {name: one.radial for name, one in result.coverage.items()}
    assert shares == pytest.approx({"all": 8 / 11, "steps": 1.0, "coasting": 2 / 5})
    assert result.coverage["all"].along_track == 1.0


@pytest.mark.long
def test_the_commands_solve_and_score_an_output_step(grace_day, files, tmp_path):
    def run(*words):
        result = CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    flags = "--mission", "grace-a", "--ephemeris", "broadcast", "--no-model", "--output-step", 5
    orbit, page, figures = (tmp_path / name for name in ("orbit.csv", "page.html", "figures.json"))
    assert "Estimated pole, arcseconds: x 0.0" in run("solve", *files, *flags, "-o", orbit)
    run("solve", files[0].parent, files[1], *flags, "--each", "-o", tmp_path / "each")
    assert [path.read_text() for path in tmp_path.glob("each/*.csv")] == [orbit.read_text()]
    reference = grace_day / real_day.REFERENCE
    text = run("evaluate", orbit, reference, "--start", "00:30", "--html", page, "--json", figures)
    assert "nan" not in text
    assert "Velocity and sigmas" in page.read_text()
    assert ">nan<" not in page.read_text()
    result = json.loads(figures.read_text())
    assert list(result["coverage"]) == ["all", "steps", "propagated", "coasting"]
    assert result["corrected"]["rms_3d_m"] < 0.8 * result["kinematic"]["rms_3d_m"]
