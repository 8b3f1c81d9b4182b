"""The features in the orbit's frame on the real day, against NumPy and against brahe's Sun."""

import brahe
import numpy as np
import pytest

from gnss_io.earth.frames import orbit_frames
from gnss_io.gps_time import to_datetime64
from gnss_io.playback.configuration import Configuration, StreamOptions
from hil_tests.simulator.environment import Environment
from recursive_ls.feature_names import FEATURE_NAMES, ORBIT_FEATURE_NAMES
from recursive_ls.status import Status
from rtpod._models import choose_network
from rtpod._samples import collect_features
from rtpod._solve import new_playback, read_run

COFACTORS = [FEATURE_NAMES.index("Q" + min(i, j) + max(i, j)) for i in "XYZ" for j in "XYZ"]


def solved(day, prior):
    configuration = Configuration.parse("grace-a", "broadcast", None, prior, 30.0)
    samples = collect_features(day, configuration, StreamOptions())
    return samples, dict(zip(ORBIT_FEATURE_NAMES, samples.orbit["values"].T, strict=True))


@pytest.fixture(scope="module")
def day(grace_day):
    return solved(grace_day, "orbit")


def columns(values, *names):
    return np.column_stack([values[name] for name in names])


def test_the_axes_are_those_of_the_track(day):
    samples, values = day
    position_m = samples.features[:, 2:5] + samples.features[:, 5:8]
    axes = orbit_frames(position_m, np.gradient(position_m, samples.time_ns * 1e-9, axis=0))
    assert np.median(np.abs(samples.orbit["axes"] - axes).max(axis=(1, 2))) < 1e-3
    np.testing.assert_allclose(values["Radius"], np.linalg.norm(position_m, axis=1), rtol=1e-6)
    np.testing.assert_allclose(values["PoleR"], position_m[:, 2] / values["Radius"], atol=1e-6)
    assert np.corrcoef(values["PoleT"], np.gradient(values["PoleR"]))[0, 1] > 0.99


def test_the_earth_fixed_features_are_turned_onto_them(day):
    samples, values = day
    axes, features = samples.orbit["axes"], samples.features
    offset_m = np.einsum("nij,nj->ni", axes, features[:, 5:8])
    np.testing.assert_allclose(samples.orbit["offset_m"], offset_m, atol=1e-9)
    assert (np.sign(columns(values, "dR", "dT", "dN")) == np.sign(offset_m)).all()

    turned = axes @ features[:, COFACTORS].reshape(-1, 3, 3) @ axes.swapaxes(1, 2)
    sizes = np.sqrt(np.einsum("nii->ni", turned))
    correlations = (turned / sizes[:, None] / sizes[:, :, None])[:, [0, 0, 1], [1, 2, 2]]
    np.testing.assert_allclose(columns(values, "QRT", "QRN", "QTN"), correlations, atol=1e-6)
    np.testing.assert_allclose(np.exp(columns(values, "QRR", "QTT", "QNN")), sizes**2, rtol=1e-5)
    sigmas_m = sizes * (features[:, [22]] + 0.01)
    np.testing.assert_allclose(np.exp(columns(values, "SigR", "SigT", "SigN")), sigmas_m, rtol=1e-5)
    for name in ("Epo", "Nobs", "Clk", "dClk", "Ele"):
        np.testing.assert_allclose(values[name], features[:, FEATURE_NAMES.index(name)], rtol=1e-6)


def test_the_sun_is_where_brahe_has_it(day):
    samples, values = day
    environment = Environment(to_datetime64(samples.time_ns[0]).astype("M8[D]").item())
    time_s = environment.time_s(samples.time_ns)
    sun = environment.to_earth_fixed(time_s, environment.sun_m(time_s)) / brahe.AU
    expected = np.einsum("nij,nj->ni", samples.orbit["axes"], sun)
    np.testing.assert_allclose(columns(values, "SunR", "SunT", "SunN"), expected, atol=0.01)


def test_the_running_means_have_their_memories(day):
    samples, values = day
    late = slice(1500, None)
    assert (np.diff(samples.time_ns[late]) < 31e9).all()
    distance = np.sum(columns(values, "dR", "dT", "dN")[late] ** 2, axis=1)
    np.testing.assert_allclose(np.expm1(values["Dist"][late]), distance, rtol=1e-4)
    for name, least, series, memory_s in [
        ("DistMean", 0.01, distance, 600),
        ("LCMean", 1e-4, samples.features[late, FEATURE_NAMES.index("LC")], 1800),
    ]:
        mean = np.exp(values[name][late].astype(float)) - least
        expected = mean[:-1] + 30 / memory_s * (series[1:] - mean[:-1])
        np.testing.assert_allclose(mean[1:], expected, rtol=1e-4)
    assert values["Recent"][0] > 0.99 > 0.01 > values["Recent"][late].max()


def test_with_the_code_prior_the_filter_s_features_are_zero(grace_day):
    samples, values = solved(grace_day, "code")
    assert np.isfinite(samples.orbit["values"]).all()
    assert not samples.orbit["values"][:, ORBIT_FEATURE_NAMES.index("SigRatio") :].any()
    np.testing.assert_allclose(np.exp(values["PriorT"]), samples.orbit["sigma_m"][:, 1], rtol=1e-5)


@pytest.mark.filterwarnings("ignore::rtpod.InputWarning")
def test_a_value_that_is_not_finite_does_not_stay_in_the_means(grace_day):
    configuration = Configuration.parse("grace-a", "broadcast", None, "orbit", 30.0)
    tracking, files = read_run([grace_day], configuration, StreamOptions())
    playback = new_playback(tracking, files, configuration, choose_network("auto", configuration))
    epochs = next(tracking.epochs())
    assert Status.CORRECTED in playback.run(epochs[:90])["status"]
    means = playback.runtime.engine.means
    means.offset_m[:] = means.change_m2 = means.distance = means.burn = np.nan
    assert Status.CORRECTED in playback.run(epochs[90:102])["status"]
