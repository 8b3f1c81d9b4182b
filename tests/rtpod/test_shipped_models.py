"""The models in the package: chosen by `solve`, run by every interpreter, judged on real data."""

import itertools
import json
import logging
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest

import rtpod
from firmware_py.model import correct_all, in_range_all, parse_model, predict_all
from gnss_io.playback.configuration import Configuration
from recursive_ls.choices import EphemerisKind
from recursive_ls.feature_names import ORBIT_FEATURE_NAMES
from rtpod._models import model_content, read_network, shipped_path
from scripts.shipped_models.report import real_cases, real_runs, shipped
from scripts.shipped_models.runs import burn_runs, solve_days
from scripts.shipped_models.scores import run_scores, with_network
from tests import real_day
from tests.hidden_model import hidden_model
from tests.model_editing import input_counts, pack, run_in_litert, unpack
from tests.tools import need_older_interpreters
from trainer.metrics import rms_3d_m
from trainer.samples import OFFSET_FEATURES
from trainer.trained import dequantise

TESTS = Path(__file__).parents[1]


def judged(day, inputs, ephemeris, **options):
    orbit = real_day.solve(inputs, ephemeris, model="auto", **options)
    result = rtpod.evaluate(orbit, day, **real_day.WINDOW)
    assert result.statuses.get("out_of_range", 0) <= 0.002 * result.epochs
    return result


@pytest.fixture(scope="module")
def cases(grace_day, tmp_path_factory):
    return real_cases(grace_day, tmp_path_factory.mktemp("signals"))


@pytest.mark.filterwarnings("ignore:no bias is known for C1 of")
@pytest.mark.parametrize(
    ("case", "limit_m"),
    [
        ("broadcast", 0.31),
        ("30 s clocks", 0.034),
        ("SP3 clocks", 0.080),
        ("L1, broadcast", 0.55),
        ("L1, 30 s clocks", 0.55),
        ("C/A, broadcast", 1.3),
        ("C/A, 30 s clocks", 1.3),
    ],
)
def test_the_real_day_is_corrected_with_every_kind_of_signal_and_product(
    grace_day, cases, caplog, case, limit_m
):
    inputs, ephemeris = cases[case]
    with caplog.at_level(logging.INFO, "rtpod"):
        result = judged(grace_day, inputs, ephemeris)
    assert f"Using the shipped model {ephemeris}.tflite" in caplog.text
    assert result.solved >= 0.98 * result.epochs
    assert result.corrected.rms_3d_m <= limit_m
    assert result.corrected.rms_3d_m < result.kinematic.rms_3d_m
    if case == "broadcast":
        assert result.corrected.worse_share < 0.12
    if case == "SP3 clocks":
        assert result.corrected.rms_3d_m < 0.6 * result.kinematic.rms_3d_m


@pytest.fixture(scope="module")
def runs(grace_day):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rtpod.InputWarning)
        return {run.group: run for run in real_runs(grace_day)}


def values_of(runs, kind):
    run = runs["broadcast" if kind == EphemerisKind.BROADCAST else "30 s clocks"]
    return run.samples.orbit["values"][run.settled]


@pytest.mark.parametrize(
    ("case", "most_loss"), [("30 s clocks", 0.9), ("SP3 clocks", 0.9), ("broadcast", 1.0)]
)
def test_the_sigmas_beat_the_filter_s_scaled_ones_on_the_real_day(runs, case, most_loss):
    scores = run_scores(runs[case], *shipped(runs[case].ephemeris))
    assert scores["pinball/trained"] <= most_loss
    assert all(0.90 <= scores[axis] <= 0.99 for axis in ("radial", "along", "cross"))


@pytest.mark.parametrize(
    "case",
    [
        "30 s clocks",
        "SP3 clocks",
        pytest.param(
            "broadcast", marks=pytest.mark.xfail(reason="its caution costs just over 2 %")
        ),
    ],
)
def test_the_position_is_within_2_per_cent_of_the_filter_s_on_the_real_day(runs, case):
    assert run_scores(runs[case], *shipped(runs[case].ephemeris))["network/filter"] < 1.02


def assert_burns_are_handled(runs):
    within = []
    for run in runs:
        error_m, sigma_m = with_network(run, shipped(run.ephemeris)[0])
        for rows in run.after_burns():
            assert rms_3d_m(error_m[rows]) <= 1.2 * rms_3d_m(run.samples.error_m[rows])
            within.append(np.mean(np.abs(error_m[rows]) <= 1.96 * sigma_m[rows]))
    assert len(within) == 6 * len(runs) and 0.90 <= np.mean(within) <= 0.99


@pytest.mark.filterwarnings("ignore::rtpod.InputWarning")
def test_after_burns_it_stays_near_the_kinematic_error_and_within_its_sigmas(tmp_path):
    runs = burn_runs(tmp_path)
    for kind in EphemerisKind:
        assert_burns_are_handled([run for run in runs if run.ephemeris == kind])


@pytest.mark.xfail(reason="with one frequency a small burn goes unseen for too long", strict=True)
@pytest.mark.filterwarnings("ignore::rtpod.InputWarning")
def test_likewise_on_a_stressed_test_day_with_l1_alone(tmp_path):
    assert_burns_are_handled(solve_days(tmp_path, [297])[1:2])


def test_the_states_between_steps_get_the_network_s_larger_sigmas(grace_day):
    """The first release's model gives no sigmas, so with it they are the filter's."""
    new, old = (
        real_day.solve(grace_day, "broadcast", model=model, output_step_s=15)
        for model in ("auto", TESTS / "stored" / "model-v1-shipped.tflite")
    )
    steps = np.flatnonzero((new.status[:-1] == "corrected") & (new.status[1:] == "propagated"))
    excess = (new.sigma_m**2 - (1.25 * old.sigma_m) ** 2)[steps]
    assert len(steps) > 2800 and (excess > 0).sum() > 50
    assert ((new.sigma_m**2 - old.sigma_m**2)[steps + 1] >= excess.clip(0) - 1e-9).all()
    result = rtpod.evaluate(old, grace_day, **real_day.WINDOW)
    assert result.corrected.rms_3d_m < 0.3 and result.statuses["corrected"] > 2780


@pytest.mark.parametrize("kind", EphemerisKind)
def test_an_offset_of_any_size_is_taken_out_where_the_filter_is_trusted(runs, kind):
    samples = runs["broadcast" if kind == EphemerisKind.BROADCAST else "SP3 clocks"].samples[500:]
    orbit = samples.orbit.copy()
    orbit["offset_m"] *= 100
    found = correct_all(read_network(shipped_path(kind)), samples.features, orbit)
    left_m = found.correction_m + 100 * samples.features[:, OFFSET_FEATURES]
    assert found.passed.all() and np.median(np.abs(left_m)) < 0.03 * np.median(
        np.abs(orbit["offset_m"])
    )


def test_a_shorter_step_is_corrected_as_well(grace_day):
    usual, short = (judged(grace_day, grace_day, "broadcast", step_s=step) for step in (30, 10))
    assert short.statuses["corrected"] > 0.98 * 3 * usual.epochs
    assert short.corrected.rms_3d_m < 1.05 * usual.corrected.rms_3d_m


@pytest.mark.parametrize("step_s", [0.1, 1, 30])
@pytest.mark.parametrize("kind", EphemerisKind)
def test_a_bundle_s_model_names_the_mission_s_step_and_is_otherwise_the_shipped_one(kind, step_s):
    configuration = Configuration.parse("grace-a", kind.name, None, "orbit", step_s)
    content, original = model_content("auto", configuration), shipped_path(kind).read_bytes()
    assert parse_model(content).step_ns == configuration.step_ns
    changed = sum(ours != theirs for ours, theirs in zip(content, original, strict=True))
    assert changed <= (0 if step_s == 30 else 12)  # the checksum and the step


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"prior": "code"}, "trained with the orbit prior, but this run has the code prior"),
        ({"step_s": 60}, "trained with a step of 30 s, but this run has a step of 60 s"),
    ],
)
def test_a_run_that_no_model_fits_is_told_why(grace_day, caplog, options, cause):
    with caplog.at_level(logging.INFO, "rtpod"):
        orbit = real_day.solve(grace_day, "broadcast", model="auto", **options)
    assert cause in caplog.text
    assert "corrected" not in orbit.status


@pytest.mark.parametrize("kind", EphemerisKind)
def test_no_model_reads_what_tells_of_one_mission(kind):
    network = read_network(shipped_path(kind))
    read = {ORBIT_FEATURE_NAMES[one["feature"]] for one in network.inputs[: network.input_count]}
    assert not read & {"Epo", "Clk", "dClk", "Nobs", "Radius", "PoleR", "PoleT", "SunN"}
    assert not dequantise(network).layers[-1].weights[:, :3].any()  # so it has no offsets


@pytest.mark.parametrize("model", ["shipped", "hidden"])
@pytest.mark.parametrize("kind", EphemerisKind)
@pytest.mark.parametrize("interpreter", ["litert", "tflite-runtime", "tflite-micro"])
def test_every_interpreter_agrees_with_the_runtime(runs, tmp_path, kind, interpreter, model):
    path = shipped_path(kind)
    if model == "hidden":
        path = tmp_path / "hidden.tflite"
        path.write_bytes(hidden_model(kind))
    network, data = read_network(path), path.read_bytes()
    features = values_of(runs, kind)[::5]
    features = features[in_range_all(network, features)]
    outputs, count = run_in_litert(data, features)
    if interpreter != "litert":
        counts = [[tensor.tolist() for tensor in row] for row in input_counts(data, features)]
        command = [need_older_interpreters(), TESTS / "other_interpreters.py", interpreter, path]
        done = subprocess.run(command, input=json.dumps(counts), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        outputs = np.array(json.loads(done.stdout)) * count
    assert len(features) > 500
    np.testing.assert_allclose(outputs, predict_all(network, features), rtol=0, atol=2.01 * count)


@pytest.mark.parametrize("model", ["shipped", "hidden"])
@pytest.mark.parametrize("kind", EphemerisKind)
def test_every_weight_and_bias_tensor_moves_the_outputs(runs, kind, model):
    """By far more than the two counts that interpreters may differ by."""
    data = hidden_model(kind) if model == "hidden" else shipped_path(kind).read_bytes()
    features = values_of(runs, kind)[::50]
    whole, count = run_in_litert(data, features)
    for layer, operand in itertools.product(range(3), (1, 2)):
        edited = unpack(data)
        (graph,) = edited.subgraphs
        buffer = edited.buffers[graph.tensors[graph.operators[layer].inputs[operand]].buffer]
        buffer.data = np.zeros_like(buffer.data)
        moved = np.linalg.norm(run_in_litert(pack(edited), features)[0] - whole, axis=1)
        assert np.quantile(moved, 0.5 if model == "hidden" else 0.9) > 10 * count
