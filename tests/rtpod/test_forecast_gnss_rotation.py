"""`rtpod forecast gnss` learns the rotation common to all satellites apart from the rest."""

import json
import zipfile

import numpy as np
import pytest
from scipy.signal import lfilter

from orbit_forecast.gnss.day_by_day import daily_gain
from orbit_forecast.gnss.products import read_products
from orbit_forecast.gnss.rotation import separate
from orbit_forecast.gnss.samples import Features, Sampler
from tests import ultra_rapids as made
from tests.rtpod.test_forecast_gnss import STORED, error_m, forecast, read

SATELLITES = tuple(f"G{number:02}" for number in range(1, 13))
ANGLES_MAS = np.array([0.5, -1.0, 2.0])
OWN_M = np.random.default_rng(0).normal(0, [0.01, 0.05, 0.02], (16, len(SATELLITES), 3))


def write(folder, day, sizes_m, angles_mas=ANGLES_MAS):
    return made.write_ultra_rapid(
        folder, round(24 * day), sizes_m, satellites=SATELLITES, angles_mas=angles_mas
    )


def separated(paths):
    sampler = Sampler(read_products(paths), Features(), None)
    return separate(sampler, sampler.cases()[0], "G")


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """The rotation stays, and each satellite's own error is new every day."""
    folder = tmp_path_factory.mktemp("turned")
    return [write(folder, day, OWN_M[day]) for day in range(14)]


def test_a_planted_rotation_is_found_beside_a_bad_satellite(tmp_path):
    sizes_m = 0.1 * OWN_M[0]
    sizes_m[3, 1] = 2.0
    samples = separated([write(tmp_path, day, sizes_m, (1 + day) * ANGLES_MAS) for day in range(3)])
    growth = np.arange(96)[:, None] / 96
    assert samples.rotation.inputs[0] == pytest.approx(growth * ANGLES_MAS, abs=0.03)
    assert samples.rotation.error[0] == pytest.approx(2 * growth * ANGLES_MAS, abs=0.03)
    assert samples.rest.error == pytest.approx(growth * sizes_m[:, None], abs=0.006)


def test_a_later_manoeuvre_does_not_change_the_inputs(history, tmp_path):
    burn_m = OWN_M[1].copy()
    burn_m[0, 1] = 100.0
    calm, burnt = (
        separated(history[:3]),
        separated([history[0], write(tmp_path, 1, burn_m), history[2]]),
    )
    assert len(burnt.rest) == len(calm.rest) - 1
    assert burnt.rotation.inputs == pytest.approx(calm.rotation.inputs, abs=1e-5)
    assert burnt.rest.inputs == pytest.approx(calm.rest.inputs[1:], abs=1e-5)


def test_only_the_part_that_can_be_predicted_is_corrected(history, tmp_path):
    flags = "--models", "persistence", "--save-model", tmp_path / "m.zip"
    printed, statistics, improved = forecast(tmp_path, *history, *flags, "--html", tmp_path / "a")
    gps = statistics["systems"]["GPS"]
    assert (gps["rotation"]["chosen"], gps["rest"]["chosen"]) == (["persistence"] * 3, ["none"] * 3)
    assert gps["rotation"]["test"]["chosen"]["horizons"][-1]["gain"] > 0.8
    assert error_m(improved).mean() < 0.3 * error_m(read(history[-1])).mean()
    daily = gps["day_by_day"]
    assert daily["rotation"]["persistence"]["interval"][0] > 0.5
    assert daily["rest"]["persistence"]["gain"] < 0.01
    rotation, rest, _ = printed.splitlines()[-3:]
    assert ("which is reliable" in rotation, "no reliable gain" in rest) == (True, True)
    assert "GPS: the common rotation" in (tmp_path / "a").read_text()
    assert improved.comments[-1].startswith("GPS rotation: persistence")
    again = forecast(tmp_path, *history[-2:], "--model", tmp_path / "m.zip")[2]
    assert np.array_equal(again.position_m, improved.position_m)
    with zipfile.ZipFile(tmp_path / "m.zip") as archive:
        assert json.loads(archive.read("header.json"))["format_version"] == 2


def test_six_hourly_files_and_solar_features_have_their_rotation_too(tmp_path):
    paths = [write(tmp_path, quarter / 4, OWN_M[quarter % 16]) for quarter in range(53)]
    flags = "--models", "persistence", "--solar", "kp", "--save-model", tmp_path / "m.zip"
    improved = forecast(tmp_path, *paths, *flags)[2]
    assert error_m(improved).mean() < 0.3 * error_m(read(paths[-1])).mean()
    again = forecast(tmp_path, *paths[-5:], "--model", tmp_path / "m.zip")[2]
    assert np.array_equal(again.position_m, improved.position_m)


def test_a_rotation_that_loses_in_the_test_is_vetoed_alone(tmp_path):
    signs = [1] * 9 + [-1, 1, -1, 1, -1]
    paths = [write(tmp_path, day, OWN_M[0], sign * ANGLES_MAS) for day, sign in enumerate(signs)]
    printed = forecast(tmp_path, *paths, "--models", "persistence")[0]
    assert "The choice for the common rotation of GPS raised the test error" in printed
    assert "For the common rotation of GPS: no correction to 24 h." in printed
    assert "For the rest of GPS: persistence to 24 h." in printed


def test_the_stored_model_of_format_2_removes_both_parts(tmp_path):
    model = STORED.with_name("forecast-gnss-v2.zip")
    paths = [write(tmp_path, day, OWN_M[15], -ANGLES_MAS) for day in (40, 41, 42)]
    _, statistics, improved = forecast(tmp_path, *paths, "--model", model)
    for part in "rotation", "rest":
        assert statistics["systems"]["GPS"][part]["test"]["chosen"]["horizons"][-1]["gain"] > 0.8
    assert error_m(improved).mean() < 0.1 * error_m(read(paths[-1])).mean()
    for name in SATELLITES[:5]:
        made.edit_records(paths[-1], name, lambda x: x[:78] + "M" + x[79:], slice(30, 31))
    printed, statistics, _ = forecast(tmp_path, *paths, "--model", model)
    assert "too few satellites are usable" in printed
    assert "fewer than 8 usable satellites: 7" in printed
    assert statistics["corrected"] == []


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_the_days_needed_show_a_gain_four_times_in_five(correlation, monkeypatch):
    monkeypatch.setattr("orbit_forecast.gnss.day_by_day._MOST_DAYS", 200)
    noise = np.random.default_rng(0).normal(0, 0.25, 20_000)
    saved = 0.1 + lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)
    days = daily_gain(np.ones(len(saved)), 1 - saved).days_needed
    trials = saved[: len(saved) // days * days].reshape(-1, days)
    found = [daily_gain(np.ones(days), 1 - trial).is_reliable for trial in trials]
    assert np.mean(found) == pytest.approx(0.8, abs=0.08)
    assert daily_gain(np.ones(days), 1 + trials.mean(axis=0)).days_needed is None


def test_the_rotation_is_most_of_a_real_samples_error(data, tmp_path):
    statistics = forecast(tmp_path, data / "ultra-rapid" / "2018-07", "--models", "persistence")[1]
    gps = statistics["systems"]["GPS"]
    assert gps["median_sample_rms_m"]["rest"] < 0.5 * gps["median_sample_rms_m"]["whole"]
    assert gps["day_by_day"]["rotation"]["persistence"]["gain"] > 0.1
