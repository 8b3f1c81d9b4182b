"""From the real day to a model, and from the model to a corrected orbit."""

import re

import numpy as np
import pytest

import rtpod
from firmware_py.model import correct_all, parse_model
from gnss_io.gps_time import from_datetime64
from gnss_io.mission import mission_path
from gnss_io.playback.configuration import Configuration
from hil_tests.simulator.correction_service import Service
from hil_tests.simulator.day_stream import day_stream, read_day
from rtpod._samples import collect_samples
from tests import real_day
from tests.real_day import solve, solved
from tests.simulated_days import simulated
from tests.synthetic_samples import synthetic_samples
from trainer.metrics import rms_3d_m
from trainer.samples import OFFSET_FEATURES


def configuration(ephemeris, mission="grace-a"):
    return Configuration.parse(mission, ephemeris, None, "orbit", 30)


@pytest.fixture(scope="module")
def trained(grace_day, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.tflite"
    return rtpod.train(grace_day, path, mission="grace-a", ephemeris="broadcast"), path


def test_the_model_cuts_the_error_of_the_last_fifth(grace_day, trained):
    report, path = trained
    assert report.model_bytes == path.stat().st_size <= 4096
    assert [round(count / 287) for count in report.samples.values()] == [7, 1, 2]
    assert len(report.features["x"]) == 10 and report.started_from == "shipped"
    assert list(report.test) == [
        "kinematic", "prior", "linear_map", "gain_offset", "orbit_map", "shipped", "network"
    ]  # fmt: skip

    result = rtpod.evaluate(solve(grace_day, "broadcast", model=path), grace_day, start="19:13")
    assert result.statuses["corrected"] == pytest.approx(report.samples["test"], abs=5)
    assert result.corrected.rms_3d_m < 0.5 * result.kinematic.rms_3d_m
    assert result.corrected.rms_3d_m == pytest.approx(report.test["network"].rms_3d_m, rel=0.05)
    assert result.corrected.rms_3d_m < 1.02 * report.test["linear_map"].rms_3d_m


def test_the_step_adds_the_prediction_once_the_prior_has_settled(grace_day, trained):
    orbit = solve(grace_day, "broadcast", model=trained[1])
    assert orbit.status[:10].tolist() == ["starting", *["prior_unsettled"] * 8, "corrected"]
    np.testing.assert_array_equal(orbit.kinematic_m, solved(grace_day, "broadcast").kinematic_m)
    corrected = orbit.status == "corrected"
    (samples,) = collect_samples(grace_day, [configuration("broadcast")])
    found = correct_all(parse_model(trained[1].read_bytes()), samples.features, samples.orbit)
    rows = np.searchsorted(from_datetime64(orbit.time), samples.time_ns)
    assert corrected[rows].all() and len(rows) > 2800
    moved_m = (orbit.position_m - orbit.kinematic_m)[rows]
    np.testing.assert_allclose(moved_m, found.correction_m, atol=1e-8)
    np.testing.assert_allclose(orbit.sigma_m[rows], found.sigma_m, rtol=1e-9)
    assert not np.allclose(found.sigma_m, samples.orbit["sigma_m"], rtol=0.05)
    np.testing.assert_array_equal(orbit.position_m[~corrected], orbit.kinematic_m[~corrected])


@pytest.mark.filterwarnings("ignore:.*Epochs outside")
@pytest.mark.parametrize(
    ("prior", "has_clocks", "least_gain"),
    [("orbit", True, 0.25), ("code", True, 0.08), ("code", False, 0.08)],
)
def test_the_real_day_after_17_h(grace_day, tmp_path, prior, has_clocks, least_gain):
    """The first 70 % end at 16:40, and validation changes nothing if it keeps no ReLU layers."""
    files = [one for one in grace_day.glob("*.gz") if has_clocks or one.name != real_day.CLOCKS]
    model = tmp_path / "m.tflite"
    assert rtpod.train(files, model, mission="grace-a", ephemeris="precise", prior=prior).is_linear
    orbit = solve(files, "precise", prior=prior, model=model)
    result = rtpod.evaluate(orbit, grace_day, start="17:00", end="23:45")
    assert result.corrected.rms_3d_m <= (1 - least_gain) * result.kinematic.rms_3d_m
    assert result.corrected.rms_3d_m <= result.prior.rms_3d_m
    assert result.statuses["corrected"] >= result.solved - 2


@pytest.mark.filterwarnings("ignore::rtpod.InputWarning")
def test_days_of_several_missions_and_kinds_of_input(tmp_path_factory, tmp_path):
    """One is GRACE-A's on L1 alone, and one is only a stream with corrections."""
    l1 = rtpod.simulate(tmp_path / "l1", mission="grace-a", step_s=30, signals="l1")[0]
    other, streamed = simulated(tmp_path_factory, "sentinel-6a").folder, tmp_path / "streamed"
    streamed.mkdir()
    service = Service(clock_interval_s=30)
    (streamed / "day.rtcm3").write_bytes(day_stream(read_day(other), service))
    for name in ("antennas.atx", "reference.sp3"):
        (streamed / name).symlink_to(other / name)
    options = {"ephemeris": "precise", "mission": ["sentinel-6a", "grace-a"]}
    report = rtpod.train([l1, streamed], tmp_path / "m.tflite", **options)
    assert sum(report.samples.values()) > 2 * 2700
    assert report.test["network"].rms_3d_m < 0.8 * report.test["kinematic"].rms_3d_m

    options["mission"] = ["sentinel-6a", "swarm-a"]
    with pytest.raises(rtpod.InputError, match=r"l1.*of L09, and the missions are .*L47 \(Swarm"):
        rtpod.train([l1, streamed], tmp_path / "m.tflite", **options)


def test_the_reference_of_the_last_fifth_does_not_shape_the_model(grace_day, trained, tmp_path):
    lines = real_day.plain(grace_day, real_day.REFERENCE).splitlines(keepends=True)
    late = lines.index(b"*  2007 03 21 19 30 00.00000000\n")
    lines[late:] = [
        b"PL09%14.6f" % (float(line[4:18]) + 0.005) + line[18:] if line.startswith(b"P") else line
        for line in lines[late:]
    ]
    (tmp_path / "moved.sp3").write_bytes(b"".join(lines))
    files = [
        tmp_path / "moved.sp3",
        grace_day / real_day.OBSERVATIONS,
        grace_day / real_day.NAVIGATION,
    ]
    report = rtpod.train(files, tmp_path / "again.tflite", mission="grace-a", ephemeris="broadcast")
    assert report.test["kinematic"].rms_3d_m > 4
    assert (tmp_path / "again.tflite").read_bytes() == trained[1].read_bytes()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ephemeris": "precise"}, "with broadcast ephemerides, but this run has precise"),
        ({"ephemeris": "broadcast", "prior": "code"}, "the orbit prior, but this run has the code"),
        ({"ephemeris": "broadcast", "step_s": 10}, "a step of 30 s, but this run has a step of 10"),
    ],
)
def test_a_mismatched_model_is_refused(grace_day, trained, options, cause):
    with pytest.raises(rtpod.InputError, match=f"model.tflite: .*{cause}"):
        solve(grace_day, model=trained[1], **options)


def test_a_day_without_a_reference_is_named(grace_day, tmp_path):
    (tmp_path / "day").mkdir()
    real_day.first_hours(grace_day, tmp_path / "day", 1)
    days = [tmp_path / "day", grace_day / real_day.NAVIGATION]
    with pytest.raises(rtpod.InputError, match="day: there is no reference orbit"):
        rtpod.train(days, tmp_path / "m.tflite", mission="grace-a", ephemeris="broadcast")
    with pytest.raises(rtpod.InputError, match="too few samples for training"):
        days.append(grace_day / real_day.REFERENCE)
        rtpod.train(days, tmp_path / "m.tflite", mission="grace-a", ephemeris="broadcast")
    assert not (tmp_path / "m.tflite").exists()


@pytest.mark.filterwarnings("ignore:.*(antenna offset is|Epochs outside)")
def test_the_targets_allow_for_the_estimate_of_a_doubtful_offset(grace_day, tmp_path):
    """The offset is 10 cm wrong. Once the filter has taken that out, a network must not."""
    text, path = mission_path("grace-a").read_text(), tmp_path / "mission.toml"
    path.write_text(
        text.replace("-0.4", "-0.5").replace("[antenna]", "[antenna]\nverified = false")
    )
    (samples,) = collect_samples(grace_day, [configuration("precise", path)])
    assert abs(np.einsum("nj,nj->n", samples.orbit["axes"][:, 0], samples.error_m).mean()) < 0.02
    assert rms_3d_m(samples.error_m + samples.features[:, OFFSET_FEATURES]) < 0.05

    path.write_text(re.sub(r"(?m)^offset_m.*", "", text))
    with pytest.raises(rtpod.InputError, match=r"offset is not known.*rtpod calibrate"):
        rtpod.train(grace_day, tmp_path / "m.tflite", mission=path, ephemeris="precise")


def test_validation_shows_that_the_time_of_day_is_not_covered(trained):
    report, _ = trained
    assert "Epo" in report.left_out
    assert not set(report.left_out) & set().union(*report.features.values())
    assert abs(report.quantisation_cost) < 0.02


def test_features_not_covered_for_the_target_are_left_out(
    grace_day, tmp_path_factory, tmp_path, monkeypatch
):
    monkeypatch.setattr("rtpod._train.DEPTHS", [3])
    monkeypatch.setattr("rtpod._train.WIDTHS", [6])
    report = rtpod.train(
        grace_day,
        tmp_path / "m.tflite",
        mission="grace-a",
        ephemeris="broadcast",
        recipe="paper",
        search=True,
        target=simulated(tmp_path_factory, "sentinel-6a").folder,
        target_mission="sentinel-6a",
    )
    assert "Nobs" in report.left_out  # with Galileo it tracks twice as many
    assert "dX" not in report.left_out
    assert report.hidden_widths == (6, 3, 2)


def test_a_model_that_loses_is_written_only_by_force(tmp_path, monkeypatch):
    samples = synthetic_samples(1000)
    samples.error_m[700:] *= -1
    monkeypatch.setattr("rtpod._train.collect_samples", lambda *_: [samples])
    path, options = tmp_path / "m.tflite", {"mission": "grace-a", "ephemeris": "precise"}
    options["start_from"] = "scratch"
    with pytest.raises(rtpod.InputError, match=r"loses to the kinematic.*--force"):
        rtpod.train([], path, **options)
    assert not path.exists()
    assert rtpod.train([], path, force=True, **options).model_bytes == path.stat().st_size


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"recipe": "best"}, "must be default or paper, not 'best'"),
        ({"start_from": "mine"}, "must be auto, shipped or scratch, not 'mine'"),
        ({"start_from": "shipped", "prior": "code"}, "Give --start-from scratch"),
        ({"start_from": "shipped", "recipe": "paper"}, "Give --start-from scratch"),
        ({"target_mission": "swarm-a"}, "needs a target"),
        ({"target": "nowhere"}, "in the target day: .*nowhere"),
    ],
)
def test_bad_choices_are_named(tmp_path, options, cause):
    with pytest.raises(rtpod.InputError, match=cause):
        rtpod.train([], tmp_path / "m.tflite", mission="grace-a", ephemeris="precise", **options)
