"""`rtpod forecast catalogue`: the page's commands on a small study, and users' own states."""

import json
import shlex
import shutil
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from gnss_io.errors import InputError, InputWarning
from gnss_io.gps_time import DAY_NS, MINUTE_NS
from gnss_io.orbits.oem import Segment, read_oem, write_oem
from gnss_io.reading.source import open_source
from orbit_forecast.catalogue.corrector import DRAG_RULE, Corrector
from orbit_forecast.catalogue.dynamics import Dynamics, ForceModel
from orbit_forecast.catalogue.history import read_history, with_drag
from orbit_forecast.catalogue.prediction import Predictor
from orbit_forecast.catalogue.scenario import Scenario, read_scenario
from orbit_forecast.catalogue.scores import score_methods
from orbit_forecast.catalogue.simulation import both_dynamics, initial_state, simulate
from orbit_forecast.catalogue.stored import load_corrector, save_corrector
from orbit_forecast.catalogue.training import thinned
from orbit_forecast.physics.density_tables import HARRIS_PRIESTER
from orbit_forecast.physics.frames import from_inertial, to_inertial
from rtpod.cli import app
from tests.rtpod.test_docs import blocks

PAGE = "forecast-catalogue.md"
STORED = Path(__file__).parents[1] / "stored" / "forecast-catalogue-v1.zip"
SMALL = """
study = {history_days = 7, test_days = 2, prediction_days = 2}
neighbours = {inclination_deg = [], height_km = [30], node_deg = []}
search = {widths = [6], depths = [1, 2], seeds = 2, samples = 200}
"""

pytestmark = pytest.mark.filterwarnings("ignore:.*changes? nothing")


def run(*arguments, status=0):
    command = ["forecast", "catalogue", "--workers", "1", *map(str, arguments)]
    done = CliRunner().invoke(app, command, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def read(path):
    return read_oem(open_source(path))[0]


def write(path, segment, rows=slice(None), **changes):
    part = replace(segment, time_ns=segment.time_ns[rows], state=segment.state[rows])
    write_oem(path, [replace(part, **changes)], [], is_smooth=False)
    return path


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The folder in which the page's commands have run."""
    folder = tmp_path_factory.mktemp("catalogue")
    (folder / "small.toml").write_text(SMALL)
    with chdir(folder):
        for line in blocks(PAGE, "sh")[0].splitlines():
            run(*shlex.split(line)[3:], *["--config", "small.toml"] * (" --model" not in line))
            Path("small.toml").write_text(SMALL.replace("[1, 2], seeds = 2", "[1], seeds = 1"))
    return folder


@pytest.fixture(scope="module")
def history(page):
    return read(page / "estimates.oem")


def test_the_study_gains_in_all_three_ways(page):
    statistics = json.loads((page / "study.json").read_text())
    assert statistics["simulated"]
    assert (
        statistics["future_along_track_p"]
        == statistics["future"]["methods"]["chosen"]["p"][1]
        < 0.6
    )
    for scores in statistics["within"], statistics["neighbours"]["height_km +30"]:
        assert scores["methods"]["none"]["p"] == [1] * 6
        assert scores["methods"]["linear"]["p"][1] < 0.8
    for name in ("svm", "network", "papers-svm", "papers-network"):
        assert statistics["future"]["methods"][name]["p"][1] < 0.9
    assert "estimated_axis" in set(statistics["uncovered_for_neighbours"]) - set(
        statistics["uncovered"]
    )
    assert len(set(statistics["network_seeds_along_track_p"]["network"])) == 2
    assert {(6,), (6, 6)} < {tuple(trial["widths"]) for trial in statistics["search"]}
    assert (page / "study.html").read_text().count("<figure>") == 8
    assert statistics["future_suspended_share"] < 0.25


def test_a_saved_model_predicts_the_same(page):
    assert np.array_equal(read(page / "next.oem").state, read(page / "again.oem").state)


def test_the_stored_model_brings_predictions_nearer_the_truth_all_round_the_orbit(history):
    usual, (corrector, forces) = Scenario(), load_corrector(STORED)
    true = Dynamics(usual.truth, usual.epoch_ns, history.time_ns[-1] + 2 * DAY_NS, 850e3)
    errors_m = np.zeros(2)
    for last in range(-1, -30, -7):
        known = replace(
            history, time_ns=history.time_ns[:last][-30:], state=history.state[:last][-30:]
        )
        predictor = Predictor(known, forces, corrector.lead_ns)
        both = [predictor.predict(one, None, 10 * MINUTE_NS) for one in ("plain", corrector)]
        truth = true.propagate(usual.epoch_ns, initial_state(usual.orbit), 2.2, both[0].time_ns)
        errors_m += [np.linalg.norm(one.state[:, :3] - truth[:, :3], axis=1).sum() for one in both]
    assert errors_m[1] < 0.8 * errors_m[0]


def test_a_correction_that_has_begun_to_do_harm_is_suspended_and_says_so(history, tmp_path):
    corrector, forces = load_corrector(STORED)
    linear = [*corrector.methods["linear"]]
    (model,) = linear[1].models
    backwards = replace(model, weights={name: -part for name, part in model.weights.items()})
    states, found = write(tmp_path / "a.oem", history, slice(-70, None)), []
    for one in model, backwards:
        linear[1] = replace(linear[1], models=[one])
        changed = replace(corrector, methods={"linear": linear}, chosen=["linear"] * 3)
        save_corrector(tmp_path / "m.zip", changed, forces)
        flags = "--model", tmp_path / "m.zip", "--step", 600, "--json", tmp_path / "a.json"
        printed = run(states, "-o", tmp_path / "out.oem", *flags)
        found.append(json.loads((tmp_path / "a.json").read_text()))
    assert [one["monitor"]["suspended"] for one in found] == [False, True]
    assert [one["largest_correction_m"] > 0 for one in found] == [True, False]
    assert "with no correction: the monitor has suspended it" in printed
    assert "No correction: the monitor" in (tmp_path / "out.oem").read_text()


def test_at_400_km_with_two_atmospheres_the_monitor_prevents_the_loss(tmp_path):
    """With the drag rule, which needs no training, and loses most there."""
    (tmp_path / "s.toml").write_text(blocks(PAGE, "toml")[1])
    scenario = read_scenario(tmp_path / "s.toml")
    own = simulate(scenario, both_dynamics(scenario), scenario.orbit, scenario.epoch_ns, seed=5)
    test = thinned(own.cases[own.cases.issue_ns >= scenario.test_ns[0]], 1000)
    without_truth = replace(own.cases, error=np.nan * own.cases.error)
    rule = Corrector(scenario.lead_ns, {}, [DRAG_RULE] * 3)
    scores = score_methods(rule, test, without_truth, own.estimates)
    assert scores.methods["unmonitored"].p[1] > 1.5
    assert scores.methods["chosen"].p[1] <= 1.05


def test_the_prediction_keeps_the_frame_and_time_system_of_the_states(history, tmp_path):
    fixed = replace(history, frame="ITRF2014", time_system="TAI")
    fixed = replace(fixed, state=from_inertial("ITRF", history.time_ns, history.state))
    files = (
        write(tmp_path / "a", fixed, slice(-25, None)),
        write(tmp_path / "b", fixed, slice(-45, -20)),
    )
    for name, given in (
        ("fixed", files),
        ("inertial", [write(tmp_path / "c", history, slice(-45, None))]),
    ):
        assert "corrected by" in run(
            *given, "-o", tmp_path / name, "--model", STORED, "--step", 600
        )
    out = read(tmp_path / "fixed")
    assert (out.frame, out.time_system, out.time_ns[0]) == ("ITRF2014", "TAI", history.time_ns[-1])
    inertial = to_inertial(out.frame, out.time_ns, out.state)
    assert inertial == pytest.approx(read(tmp_path / "inertial").state, abs=5)
    assert "too little history" in run(*files, "-o", tmp_path / "plain", "--step", 600)


def test_a_dense_ephemeris_is_thinned_and_gives_back_its_drag(tmp_path):
    usual = Scenario()
    time_ns = usual.epoch_ns + 5 * MINUTE_NS * np.arange(400)
    dynamics = Dynamics(ForceModel(10, HARRIS_PRIESTER), time_ns[0], time_ns[-1], 500e3)
    start = initial_state(replace(usual.orbit, axis_km=6800.0))
    state = dynamics.propagate(time_ns[0], start, 0.3, time_ns)[:, :6]
    thin, _ = read_history(
        write(tmp_path / "a.oem", Segment("A", "B", "GCRF", "GPS", time_ns, state))
    )
    assert np.array_equal(thin.time_ns, time_ns[3::12])
    assert with_drag(dynamics, thin, DAY_NS, 7 * DAY_NS).drag == pytest.approx(0.3, abs=1e-3)


def test_an_empty_file_is_refused_only_if_it_is_named(tmp_path):
    usual = Scenario()
    time_ns, state = np.array([usual.epoch_ns]), initial_state(usual.orbit)[None]
    write(tmp_path / "a.oem", Segment("A", "B", "GCRF", "GPS", time_ns, state))
    (tmp_path / "run.log").touch()
    with pytest.warns(InputWarning, match=r"passing over .*run\.log"):
        assert np.array_equal(read_history(tmp_path)[0].time_ns, time_ns)
    with pytest.raises(InputError, match=r"run\.log"):
        read_history(tmp_path / "run.log")


def test_no_correction_and_why(history, tmp_path):
    out = tmp_path / "out.oem"
    with pytest.warns(InputWarning, match="too little to fit drag"):
        printed = run(
            write(tmp_path / "a.oem", history, slice(-1, None)), "-o", out, "--model", STORED
        )
    assert "no correction: the model needs states through the last" in printed
    assert "COMMENT No correction" in out.read_text()
    burnt = history.state.copy()
    burnt[-1, 3:] *= 1 + 1e-4
    path = write(tmp_path / "a.oem", replace(history, state=burnt), slice(-40, None))
    assert "Was there a manoeuvre?" in run(path, "-o", out, "--model", STORED)


def test_flags_and_settings_that_change_nothing_are_accepted_with_a_warning(history, tmp_path):
    states, out = write(tmp_path / "a.oem", history, slice(-20, None)), tmp_path / "out.oem"
    with pytest.warns(InputWarning) as caught:
        run(states, "-o", out, "--model", STORED, "--seed", 0)
    assert [str(one.message).split()[0] for one in caught] == ["--seed", "--workers"]
    (tmp_path / "s.toml").write_text("truth.gravity_degree = 8\nobject.reflectivity = 1")
    with pytest.warns(InputWarning, match=r"s.toml: .* change nothing: \[truth\]$"):
        run(states, "-o", out, "--config", tmp_path / "s.toml")


def test_bad_states_and_outputs(history, page, tmp_path):
    good, out = write(tmp_path / "good.oem", history, slice(-20, None)), tmp_path / "out.oem"
    for changes, message in (
        ({"state": 1e3 * history.state}, "bad.oem: the state of .* Is it in km"),
        ({"frame": "TOD"}, "bad.oem: the frame 'TOD'"),
        ({"object_id": "2002-009A"}, "one object at a time"),
    ):
        with pytest.raises(InputError, match=message):
            run(good, write(tmp_path / "bad.oem", history, **changes), "-o", out)
    for flags, message in (
        (["-o", tmp_path / "bad.oem"], "holds an OEM, and would be overwritten"),
        (["-o", good], "named twice"),
        (["-o", out, "--save-model", tmp_path / "m.zip"], "too little history"),
        (["-o", out, "--model", STORED.with_name("forecast-gnss-v1.zip")], "not for `catalogue`"),
    ):
        with pytest.raises(InputError, match=message):
            run(good, *flags)
    assert not out.exists()
    shutil.copy(page / "next.oem", out)
    with pytest.warns(InputWarning, match="passed over"), pytest.raises(InputError, match="no OEM"):
        read_history(out)
    assert "give -o FILE" in run(good, status=2)
    assert "need OEM files" in run("-o", out, status=2)


def test_an_object_that_no_radar_sees(tmp_path):
    (tmp_path / "s.toml").write_text(
        f"{SMALL}object = {{inclination_deg = 5}}\ntruth = {{atmosphere = 'harris-priester'}}\n"
        "[radars.clear]"
    )
    with pytest.raises(InputError, match="the object: no radar ever sees it"):
        run("--config", tmp_path / "s.toml")


def test_the_pages_settings_are_the_defaults(tmp_path):
    scenarios = []
    for text in blocks(PAGE, "toml"):
        (tmp_path / "s.toml").write_text(text)
        scenarios.append(read_scenario(tmp_path / "s.toml"))
    assert scenarios[0] == Scenario()
    assert scenarios[1].orbit.axis_km == 6783.34
