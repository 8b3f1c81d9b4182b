"""`rtpod study`, on a few hours of the shared days."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import rtpod
from gnss_io.gps_time import DAY_NS
from rtpod import InputError
from rtpod._campaign.runner import Campaign
from rtpod._study.gain import describe_gain, summarise_gain
from rtpod._study.methods import METHODS
from rtpod._study.plan import read_plan
from rtpod._study.run import run_study
from rtpod._study.solved_day import STEP
from rtpod._study.split import read_split
from tests import real_day
from tests.simulated_days import eventful_grace  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::rtpod.InputWarning")
STUDIES = Path(__file__).parents[2] / "studies"
START = 'format_version = 1\nephemerides = ["broadcast"]\n'


def study(folder, text):
    (folder / "small.toml").write_text(START + text)
    run_study(folder / "small.toml", folder / "out", Campaign(1))
    return json.loads((folder / "out" / "study.json").read_text())


def cut(day, folder, first_hour, last_hour):
    """A day of its own from some hours of a simulated one."""
    folder.mkdir(parents=True)
    text = (day / "observations.rnx").read_bytes()
    hours = {}
    for found in re.finditer(rb"^ 23 +0?3 +0?1 +(\d+) ", text, re.MULTILINE):
        hours.setdefault(int(found[1]), found.start())
    (folder / "short.rnx").write_bytes(
        text[: hours[0]] + text[hours[first_hour] : hours[last_hour]]
    )
    for name in ("navigation.rnx", "reference.sp3", "simulation.json"):
        (folder / name).symlink_to(day / name)


def test_every_experiment_on_days_that_support_it(eventful_grace, tmp_path):  # noqa: F811
    fault_hour = int(eventful_grace.events("faulty_ephemerides")[-1]["start"][11:13])
    for name, hours in {"a": (0, 3), "b": (3, 4), "c": (fault_hour, fault_hour + 2)}.items():
        cut(eventful_grace.folder, tmp_path / "days" / name, *hours)
    satellite = '[satellites.{}]\nmission = "grace-a"\ndays = ["days/*"]\n'
    search = "[architectures]\ndepths = [1]\nwidths = [2, 4]\n"
    result = study(tmp_path, search + satellite.format("one") + satellite.format("two"))

    assert (result["simulated"], result["left_out"], result["failures"]) == (True, {}, {})
    case, (moved,) = result["cases"][0], result["transfers"]
    assert case["split"]["validation"]["end"] < "2023-03-01T04:01" < case["split"]["test"]["start"]
    assert case["fault"]["count"] == 1
    assert len(result["architectures"][0]["candidates"]) == 2
    assert list(case["convergence"]["times_s"]) == list(METHODS)
    # The two satellites have the same days, so either's network is the other's.
    assert moved["accuracy"]["methods"]["network"] == moved["own_network"]

    tested = tmp_path / "days" / "c"
    orbit = rtpod.solve(tested, mission="grace-a", ephemeris="broadcast", model=None)
    assert case["accuracy"]["methods"]["kinematic"]["rms_3d_m"] == pytest.approx(
        rtpod.evaluate(orbit, tested).kinematic.rms_3d_m, rel=0.02
    )
    tables = (tmp_path / "out" / "study.md").read_text()
    assert {tables.count(f"\n| {name} |") for name in METHODS.values()} == {5}
    assert "real data)" not in (tmp_path / "out" / "study.html").read_text()
    assert case["networks"]["orbit"]["started_from"] == "shipped"
    assert 0.8 < case["sigmas"]["network"]["cross_track"] <= 1
    assert "\n| filter, scaled |" in tables


def test_one_real_day_beside_a_bad_one(grace_day, tmp_path):
    for name in ("good", "bad"):
        (tmp_path / name).mkdir()
    real_day.first_hours(grace_day, tmp_path / "good", 4)
    files = json.dumps(
        [str(grace_day / name) for name in (real_day.NAVIGATION, real_day.REFERENCE)]
    )
    result = study(tmp_path, f'[satellites.grace-a]\ndays = ["good", "bad"]\nfiles = {files}\n')
    assert not result["simulated"]
    assert list(result["failures"]) == ["grace-a G broadcast bad"]
    assert set(result["left_out"]) == {
        "transfer", "architecture map", "faulty ephemeris", "convergence"
    }  # fmt: skip
    assert result["cases"][0]["split"]["test"]["start"].startswith("2007-03-21T03:1")
    assert "INCOMPLETE" in (tmp_path / "out" / "study.html").read_text()


def test_a_file_of_the_users_is_not_replaced(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "study.md").write_text("My notes")
    with pytest.raises(InputError, match="would be overwritten"):
        study(tmp_path, "[simulation]\n[satellites.swarm-a]")
    assert (tmp_path / "out" / "study.md").read_text() == "My notes"


def test_overlapping_days_do_not_leak_into_the_test(tmp_path):
    for day in range(10):
        steps = np.zeros(30, STEP)
        steps["time_ns"] = day * DAY_NS + np.arange(30) * DAY_NS // 24
        np.savez(tmp_path / f"{9 - day}.npz", steps=steps, solve_s=1.0)
    split = read_split(sorted(tmp_path.iterdir()))
    assert split.training["time_ns"].max() < split.validation["time_ns"].min() == 7 * DAY_NS
    assert split.validation["time_ns"].max() < split.test["time_ns"].min() == 8 * DAY_NS


@pytest.mark.parametrize(
    ("prior_m", "network_m", "words"),
    [
        (0.7, 0.6, "75 % of the gain is the prediction's"),
        (0.5, 0.6, "All of the gain is the prediction's"),
        (1.2, 0.9, "prediction gains nothing by itself"),
        (0.9, 1.1, "10.0 % worse than kinematic .* no gain"),
    ],
)
def test_the_statement_follows_the_figures(prior_m, network_m, words):
    rms_m = dict.fromkeys(METHODS, 1.0) | {"prior": prior_m, "network": network_m}
    methods = {name: {"rms_1d_m": value} for name, value in rms_m.items()}
    gain = summarise_gain([{"ephemeris": "precise", "accuracy": {"methods": methods}}])
    assert re.search(words, describe_gain(gain["precise"]))


def test_the_example_has_the_papers_cases():
    plan = read_plan(STUDIES / "paper.toml")
    assert (len(plan.satellites), len(plan.cases), len(plan.transfers)) == (6, 16, 6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sede = 1\n[simulation]\n[satellites.swarm-a]", "line 3: `sede` is not a known key"),
        ("[simulation]\ndays = 2\n[satellites.swarm-a]\ndays = []", "line 6: .* without"),
        ("[satellites.swarm-a]", "line 3: .* has no `days`"),
        ('[satellites.swarm-a]\ndays = ["none/*"]', "line 4: .* finds no folder"),
        ("[simulation]\n[satellites.hubble]", "line 4: .* neither a file nor"),
        ('[simulation]\n[satellites.swarm-a]\nsystems = ["E"]', "line 5: .* more than Swarm-A"),
        ('transfers = [["swarm-a"]]\n[simulation]\n[satellites.swarm-a]', "line 3: .* pairs"),
        ('[satellites.swarm-a]\ndays = ["real"]\nfaults = [[1, 2]]', "line 5: .* GPS times"),
        ('[satellites.swarm-a]\ndays = ["real", "made"]', "mixes real and simulated"),
    ],
)
def test_a_wrong_file_is_refused_with_its_line(tmp_path, text, words):
    for name in ("real", "made"):
        (tmp_path / name).mkdir()
    (tmp_path / "made" / "simulation.json").touch()
    with pytest.raises(InputError, match=words):
        study(tmp_path, text)
    assert not (tmp_path / "out").exists()
