from dataclasses import astuple, replace

import numpy as np
import pytest

from gnss_io.errors import InputError
from recursive_ls.choices import EphemerisKind, Prior
from recursive_ls.feature_names import FEATURE_NAMES, ORBIT_FEATURE_NAMES
from rtpod._models import read_network, shipped_path
from tests.synthetic_samples import (
    COLUMN,
    ORBIT_COLUMN,
    PLANTED,
    rms_3d,
    split_samples,
    synthetic_samples,
)
from trainer.baselines import apply_linear_map, fit_linear_map
from trainer.metrics import sigma_scores
from trainer.ranking import rank_features
from trainer.recipe import RECIPES, halving_widths
from trainer.samples import from_orbit_frame, into_orbit_frame
from trainer.search import best_architecture, search_architectures
from trainer.trained import dequantise, read_outputs
from trainer.training import Recipe, Start, is_proven, rank_inputs, train_network

QUICK = Recipe(max_epochs=5, ranking_trees=10, min_gain_sigmas=0.0)
LINEAR = replace(QUICK, max_epochs=0)
TRAIN, VALIDATION, TEST = split_samples(synthetic_samples(8000, bend_m=1.0, turning=True))
NOISE_M = 0.2 * np.sqrt(3)


def network_rms_m(trained, samples):
    return rms_3d(samples.error_m - trained.network.correction_m(samples))


def linear_rms_m(train, samples):
    return rms_3d(samples.error_m - apply_linear_map(fit_linear_map(train), samples.features))


def outputs_of(trained, samples):
    return trained.network.outputs(samples.orbit["values"])


def with_error(samples, orbit_error_m):
    return replace(samples, error_m=from_orbit_frame(samples.orbit["axes"], orbit_error_m))


@pytest.fixture(scope="module")
def quick():
    return train_network(TRAIN, VALIDATION, QUICK)


def test_the_paper_s_ranking_finds_the_planted_features():
    ranking = rank_features(synthetic_samples(2000, bend_m=1.0))
    np.testing.assert_allclose(ranking.importance.sum(axis=1), 1.0)
    for columns, planted in zip(ranking.best_first, zip(("dX", "dY", "dZ"), PLANTED)):  # noqa: B905
        assert {FEATURE_NAMES[column] for column in columns[:2]} == set(planted)


def test_the_ranking_in_the_orbit_s_frame_is_of_what_the_prior_leaves(quick):
    assert quick.ranking.best_in_turn(3).tolist() == [COLUMN[name] for name in PLANTED]


def test_the_network_learns_a_bend_that_no_linear_path_can():
    reports = []
    trained = train_network(TRAIN, VALIDATION, on_progress=reports.append)
    linear_m = network_rms_m(train_network(TRAIN, VALIDATION, LINEAR), TEST)
    assert network_rms_m(trained, TEST) < 1.25 * NOISE_M < 0.5 * linear_m
    assert trained.best_epoch == trained.validation_loss.argmin()
    assert [report.validation_loss for report in reports] == list(trained.validation_loss[1:])


@pytest.mark.parametrize("prior", Prior)
def test_a_constant_in_the_orbit_s_frame_is_learnt_where_an_earth_fixed_map_fails(prior):
    samples = synthetic_samples(turning=True, memory=0.9)
    own_m = np.random.default_rng(0).normal([0.5, -0.4, 0.0], 0.1, (len(samples), 3))
    samples = with_error(samples, own_m - samples.orbit["offset_m"] * (prior == Prior.ORBIT))
    train, validation, test = split_samples(samples)
    trained = train_network(train, validation, LINEAR, Start(prior))
    assert network_rms_m(trained, test) < 0.3 < 0.55 < linear_rms_m(train, test)


def test_the_sigmas_follow_an_error_whose_size_a_feature_tells():
    samples = synthetic_samples(12_000, turning=True)
    size_m = 0.2 * np.exp(0.7 * samples.orbit["values"][:, [ORBIT_COLUMN["Burn"]]]) * [1, 2, 0.5]
    noise_m = np.random.default_rng(0).normal(0, size_m)
    samples = with_error(samples, noise_m - samples.orbit["offset_m"])
    train, validation, test = split_samples(samples)
    trained = train_network(train, validation, Recipe(least_log_factor=-2.0, max_epochs=30))
    _, sigma_m = read_outputs(outputs_of(trained, test), 1.0, test.orbit)
    rows = slice(-len(test), None)
    found, true = (sigma_scores(noise_m[rows], one) for one in (sigma_m, size_m[rows]))
    assert found["pinball_m"] < 1.1 * true["pinball_m"]
    assert all(0.92 < found[axis] < 0.98 for axis in ("radial", "along_track", "cross_track"))


def test_the_gain_falls_where_a_feature_tells_that_the_prior_is_wrong():
    samples = synthetic_samples(8000, turning=True)
    is_wrong = samples.orbit["values"][:, [ORBIT_COLUMN["Burn"]]] > 0.5
    noise_m = np.random.default_rng(0).normal(0, 0.05, (len(samples), 3))
    samples = with_error(samples, noise_m - samples.orbit["offset_m"] * ~is_wrong)
    train, validation, test = split_samples(samples)
    gain = outputs_of(train_network(train, validation, Recipe(max_epochs=20)), test)[:, 3:6]
    burn = test.orbit["values"][:, ORBIT_COLUMN["Burn"]]
    assert np.median(gain[burn > 1]) < 0.15 and np.median(gain[burn < 0]) > 0.9


@pytest.mark.parametrize("seed", [0, 1])
def test_one_day_of_correlated_noise_adds_no_relu_layers_and_does_little_harm(seed):
    samples = synthetic_samples(seed=seed, memory=0.97, turning=True)
    train, validation, test = split_samples(samples)
    trained = train_network(train, validation)
    left_m = into_orbit_frame(test.orbit["axes"], test.error_m) + test.orbit["offset_m"]
    assert network_rms_m(trained, test) < 1.04 * rms_3d(left_m)
    assert (trained.best_epoch, trained.network.layers) == (0, ())


def test_a_gain_must_show_in_several_revolutions():
    time_ns, random = 30 * 10**9 * np.arange(1900), np.random.default_rng(0)
    assert is_proven(random.normal(0.2, 1, 1900), time_ns, 2.0)
    assert not is_proven(np.ones(400), time_ns[:400], 2.0)
    assert not is_proven(np.repeat([9, 1, -1, 1, -1, 0, 0, 0, 0, 0], 190), time_ns, 2.0)


def test_start_up_epochs_do_not_dominate():
    train, validation, test = split_samples(synthetic_samples(turning=True))
    clean_m = network_rms_m(train_network(train, validation, LINEAR), test)
    train.error_m[:20] = np.random.default_rng(0).normal(30, 30, (20, 3))
    assert network_rms_m(train_network(train, validation, LINEAR), test) < 1.03 * clean_m


def test_a_start_stays_whole_inside_the_new_network():
    shipped = dequantise(read_network(shipped_path(EphemerisKind.PRECISE)))
    fused = train_network(TRAIN, VALIDATION, QUICK, Start(Prior.ORBIT, shipped))
    assert fused.best_epoch > 0
    for old, new in zip(shipped.layers, fused.network.layers, strict=True):
        rows, columns = old.weights.shape
        np.testing.assert_array_equal(new.weights[:rows, :columns], old.weights)
    assert not fused.network.layers[0].weights[len(shipped.inputs) :, :16].any()
    alone_m = rms_3d(TEST.error_m - shipped.correction_m(TEST))
    assert network_rms_m(fused, TEST) < 0.8 * alone_m


def test_the_seed_alone_decides_the_result(quick):
    again = train_network(TRAIN, VALIDATION, QUICK)
    other = train_network(TRAIN, VALIDATION, replace(QUICK, seed=1))
    np.testing.assert_array_equal(outputs_of(again, TEST), outputs_of(quick, TEST))
    assert not np.array_equal(outputs_of(other, TEST), outputs_of(quick, TEST))


def test_validation_samples_reach_neither_scaling_nor_ranking_nor_gradient(quick):
    turned = VALIDATION.orbit.copy()
    turned["values"] *= 9
    strange = replace(VALIDATION, turned=turned, error_m=-VALIDATION.error_m)
    trained = train_network(TRAIN, strange, QUICK)
    np.testing.assert_equal(trained.network.inputs, quick.network.inputs)
    np.testing.assert_equal(trained.network.linear, quick.network.linear)
    np.testing.assert_equal(astuple(trained.ranking), astuple(quick.ranking))
    np.testing.assert_array_equal(trained.training_loss, quick.training_loss)


def test_inputs_beyond_the_clip_limit_change_nothing(quick):
    far, farther = TEST.orbit["values"].copy(), TEST.orbit["values"].copy()
    far[:, COLUMN["LC"]], farther[:, COLUMN["LC"]] = 20.0, 2e6
    np.testing.assert_array_equal(quick.network.outputs(far), quick.network.outputs(farther))
    assert not np.array_equal(quick.network.outputs(far), outputs_of(quick, TEST))


def test_each_of_the_paper_s_networks_reads_only_its_own_axis_s_features():
    train, validation, _ = split_samples(synthetic_samples(bend_m=1.0))
    trained = train_network(train, validation, replace(RECIPES["paper"], ranking_trees=10))
    first, second, last = (layer.weights != 0 for layer in trained.network.layers)
    reaches = first @ second @ last
    for axis, columns in enumerate(trained.ranking.best_first):
        assert set(trained.network.inputs["feature"][reaches[:, axis]]) == set(columns[:12])


def test_too_few_samples_are_refused():
    with pytest.raises(InputError, match="too few samples for training: 50, where at least 200"):
        train_network(TRAIN[:50], VALIDATION)
    with pytest.raises(InputError, match="too few samples for validation: 0"):
        train_network(TRAIN, VALIDATION[:0])


def test_a_value_that_is_not_finite_is_named():
    features, turned = TRAIN.features.copy(), TRAIN.orbit.copy()
    features[7, COLUMN["Sig0"]] = turned["values"][9, ORBIT_COLUMN["SunR"]] = np.nan
    with pytest.raises(InputError, match="not finite, in Sig0, SunR"):
        train_network(replace(TRAIN, features=features, turned=turned), VALIDATION)


def test_an_excluded_feature_is_never_selected():
    kept = ("dR", "Sig0")
    excluded = tuple(name for name in ORBIT_FEATURE_NAMES if name not in kept)
    ranking = rank_inputs(TRAIN, replace(QUICK, excluded_features=excluded))
    assert {ORBIT_FEATURE_NAMES[column] for column in ranking.best_in_turn(10)} == set(kept)


def test_the_search_chooses_the_best_network_that_fits():
    found = search_architectures(TRAIN, VALIDATION, QUICK, Start(), [2], [2, 10, 64])
    narrow, wide, huge = found
    assert [(one.width, one.fits) for one in found] == [(2, True), (10, True), (64, False)]
    assert wide.p < narrow.p
    assert best_architecture([narrow, wide, huge._replace(p=0.0)]) == wide
    assert halving_widths(4, 10) == (10, 5, 2, 2)
    with pytest.raises(InputError, match="no searched network fits 4,096 bytes"):
        best_architecture([huge])
