from dataclasses import astuple, replace

import numpy as np
import pytest

from gnss_io.errors import InputError
from tests.synthetic_samples import COLUMN, PLANTED, rms_3d, split_samples, synthetic_samples
from trainer.baselines import apply_linear_map, fit_linear_map
from trainer.ranking import rank_features
from trainer.recipe import halving_widths
from trainer.robust import independent_samples
from trainer.samples import OFFSET_FEATURES
from trainer.search import best_architecture, search_architectures
from trainer.training import Recipe, train_network

QUICK = Recipe(max_epochs=5, ranking_trees=10, min_gain_sigmas=0.0)
TRAIN, VALIDATION, TEST = split_samples(synthetic_samples(bend_m=1.0))


def network_rms_m(network, samples):
    return rms_3d(samples.error_m - network.predict(samples.features))


def linear_rms_m(train, samples):
    return rms_3d(samples.error_m - apply_linear_map(fit_linear_map(train), samples.features))


@pytest.fixture(scope="module")
def quick():
    return train_network(TRAIN, VALIDATION, QUICK)


def test_the_ranking_finds_the_planted_features():
    ranking = rank_features(TRAIN)
    assert ranking.selected.shape == (3, 12)
    np.testing.assert_allclose(ranking.importance.sum(axis=1), 1.0)
    for axis, planted in enumerate(zip(("dX", "dY", "dZ"), PLANTED, strict=True)):
        assert set(ranking.names(axis)[:2]) == set(planted)


def test_the_network_learns_a_bend_that_the_linear_map_cannot():
    reports = []
    network = train_network(TRAIN, VALIDATION, on_progress=reports.append)
    noise_m = 0.2 * np.sqrt(3)
    assert network_rms_m(network, TEST) < 1.25 * noise_m < 0.5 * linear_rms_m(TRAIN, TEST)
    assert network.best_epoch == network.validation_loss.argmin()
    assert [report.validation_loss for report in reports] == list(network.validation_loss[1:])


@pytest.mark.parametrize("seed", [0, 1])
def test_one_day_of_correlated_errors_leaves_it_level_with_the_linear_map(seed):
    train, validation, test = split_samples(synthetic_samples(seed=seed, memory=0.97))
    network = train_network(train, validation)
    assert network_rms_m(network, test) < 1.01 * linear_rms_m(train, test)
    assert len(network.validation_loss) < network.recipe.max_epochs


def test_a_gain_that_a_short_correlated_validation_cannot_prove_is_not_taken():
    train, validation, test = split_samples(synthetic_samples(bend_m=0.3, memory=0.97))
    network = train_network(train, validation)
    assert network.validation_loss.min() < network.validation_loss[0]
    assert network.best_epoch == 0
    linear_m = network.scaler.standardise_offsets(test.features) @ network.linear_m
    np.testing.assert_array_equal(network.predict(test.features), linear_m)


def test_start_up_epochs_do_not_dominate():
    train, validation, test = split_samples(synthetic_samples())
    clean_m = linear_rms_m(train, test)
    train.features[:20, OFFSET_FEATURES] = np.random.default_rng(0).normal(0, 30, (20, 3))
    assert linear_rms_m(train, test) > 2 * clean_m
    assert network_rms_m(train_network(train, validation), test) < 1.03 * clean_m


def test_the_seed_alone_decides_the_result(quick):
    again = train_network(TRAIN, VALIDATION, QUICK)
    other = train_network(TRAIN, VALIDATION, replace(QUICK, seed=1))
    np.testing.assert_array_equal(again.predict(TEST.features), quick.predict(TEST.features))
    assert not np.array_equal(other.predict(TEST.features), quick.predict(TEST.features))


def test_validation_samples_reach_neither_scaler_nor_ranking_nor_gradient(quick):
    strange = replace(VALIDATION, features=VALIDATION.features * 9, error_m=-VALIDATION.error_m)
    network = train_network(TRAIN, strange, QUICK)
    np.testing.assert_equal(astuple(network.scaler), astuple(quick.scaler))
    np.testing.assert_equal(astuple(network.ranking), astuple(quick.ranking))
    np.testing.assert_array_equal(network.training_loss, quick.training_loss)


def test_inputs_beyond_the_clip_limit_change_nothing(quick):
    far, farther = TEST.features.copy(), TEST.features.copy()
    far[:, COLUMN["LC"]], farther[:, COLUMN["LC"]] = 20.0, 2e6
    np.testing.assert_array_equal(quick.predict(far), quick.predict(farther))
    assert not np.array_equal(quick.predict(far), quick.predict(TEST.features))


@pytest.mark.parametrize(("memory", "worth"), [(0.0, 20_000), (0.9, 20_000 / 19)])
def test_correlated_samples_count_for_less(memory, worth):
    series = synthetic_samples(20_000, memory=memory).features[:, -3:] - 5.0
    assert independent_samples(series, QUICK) == pytest.approx(worth, rel=0.1)


def test_too_few_samples_are_refused():
    with pytest.raises(InputError, match="too few samples for training: 50, where at least 200"):
        train_network(TRAIN[:50], VALIDATION)
    with pytest.raises(InputError, match="too few samples for validation: 0"):
        train_network(TRAIN, VALIDATION[:0])


def test_a_value_that_is_not_finite_is_named():
    features = TRAIN.features.copy()
    features[7, COLUMN["Sig0"]] = np.nan
    with pytest.raises(InputError, match="not finite, in Sig0"):
        train_network(replace(TRAIN, features=features), VALIDATION)


def test_an_excluded_feature_is_never_selected():
    kept = ("dX", "Sig0")
    excluded = tuple(name for name in COLUMN if name not in kept)
    ranking = rank_features(TRAIN, replace(QUICK, excluded_features=excluded))
    assert [set(ranking.names(axis)) for axis in range(3)] == [set(kept)] * 3


def test_the_search_chooses_the_best_network_that_fits():
    narrow, wide, huge = found = search_architectures(TRAIN, VALIDATION, QUICK, [2], [2, 10, 32])
    assert [(one.width, one.fits) for one in found] == [(2, True), (10, True), (32, False)]
    assert wide.p < narrow.p
    assert best_architecture([narrow, wide, huge._replace(p=0.0)]) == wide
    assert halving_widths(4, 10) == (10, 5, 2, 2)
    with pytest.raises(InputError, match="no searched network fits 4,096 bytes"):
        best_architecture([huge])
