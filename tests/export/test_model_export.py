import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest

from export.model_export import export_model
from firmware_py.model import ModelError, in_range_all, parse_model, predict_all
from recursive_ls.choices import EphemerisKind, Prior
from tests.model_editing import CHECKSUM_AT, header_position, run_in_litert, unpack
from tests.synthetic_samples import COLUMN, rms_3d, split_samples, synthetic_samples
from trainer.file_size import most_file_bytes
from trainer.recipe import RECIPES
from trainer.samples import OFFSET_FEATURES
from trainer.training import Recipe, train_network

TRAIN, VALIDATION, TEST = split_samples(synthetic_samples(bend_m=1.0))
QUICK = Recipe(max_epochs=10, ranking_trees=10, min_gain_sigmas=0.0)


def export(trained, calibration=TRAIN):
    return export_model(
        trained, calibration, ephemeris=EphemerisKind.PRECISE, prior=Prior.CODE, step_ns=10**10
    )


def assert_all_agree(trained, data, samples):
    corrections_m = predict_all(parse_model(data), samples.features)
    float_rms_m = rms_3d(samples.error_m - trained.predict(samples.features))
    assert rms_3d(samples.error_m - corrections_m) == pytest.approx(float_rms_m, rel=0.02)
    litert_m, count_m = run_in_litert(data, samples.features)
    np.testing.assert_allclose(corrections_m, litert_m, rtol=0, atol=2 * count_m)


@pytest.fixture(scope="module")
def trained():
    return train_network(TRAIN, VALIDATION)


@pytest.fixture(scope="module")
def data(trained):
    return export(trained)


def test_float_network_runtime_and_litert_agree(trained, data):
    assert_all_agree(trained, data, TEST)


def test_the_file_is_small_repeatable_and_describes_itself(trained, data):
    assert len(data) <= 4096
    assert export(trained) == data
    network = parse_model(data)
    assert (network.ephemeris, network.prior) == (EphemerisKind.PRECISE, Prior.CODE)
    assert network.step_ns == 10**10
    for mask, selected in zip(network.axis_features, trained.ranking.selected, strict=True):
        assert [column for column in range(23) if mask >> column & 1] == sorted(selected)


def test_the_checksum_covers_the_whole_file(data):
    position = header_position(data) + CHECKSUM_AT
    blanked = data[:position] + bytes(4) + data[position + 4 :]
    assert struct.unpack_from("<I", data, position) == (zlib.crc32(blanked),)


def test_the_linear_path_follows_offsets_of_fifty_spreads(data):
    features = TEST.features.copy()
    features[:, OFFSET_FEATURES] = 25.0, -25.0, 25.0
    corrections_m = predict_all(parse_model(data), features)
    np.testing.assert_allclose(corrections_m.mean(axis=0), [-22.5, 22.5, -22.5], rtol=0.15)


def test_the_guard_passes_the_following_days(data):
    later = synthetic_samples(30_000, seed=3)
    assert in_range_all(parse_model(data), later.features).all()


@pytest.mark.parametrize("widths", [(), (10, 5, 2), (4, 4, 4, 4)])
def test_other_depths_and_widths(widths):
    trained = train_network(TRAIN, VALIDATION, replace(QUICK, hidden_widths=widths))
    assert_all_agree(trained, export(trained), TEST)
    assert 0 <= most_file_bytes(trained.recipe, trained.ranking) - len(export(trained)) < 250


def test_the_paper_s_network_has_no_linear_path_and_keeps_its_last_epoch():
    recipe = replace(RECIPES["paper"], ranking_trees=10)
    trained = train_network(TRAIN, replace(VALIDATION, error_m=-VALIDATION.error_m), recipe)
    assert trained.best_epoch == 10 != trained.validation_loss.argmin()
    assert trained.training_loss[-1] < trained.training_loss[0]
    assert not trained.linear_m.any()
    data = export(trained)
    assert len(unpack(data).subgraphs[0].operators) == 3
    assert len(data) <= most_file_bytes(recipe, trained.ranking)
    assert_all_agree(trained, data, TEST)


def test_a_network_that_is_its_linear_path_alone_at_centimetre_level():
    samples = synthetic_samples()
    samples.features[:, OFFSET_FEATURES] /= 50
    samples.features[:, [COLUMN["Nobs"], COLUMN["Clk"]]] = 8.0, 0.1
    train, validation, test = split_samples(replace(samples, error_m=samples.error_m / 50))
    trained = train_network(train, validation, replace(QUICK, max_epochs=0, features_per_axis=23))
    assert_all_agree(trained, export(trained, train), test)


def test_a_network_too_large_for_the_file_is_refused():
    trained = train_network(TRAIN, VALIDATION, replace(QUICK, hidden_widths=(24, 12), max_epochs=0))
    with pytest.raises(ModelError, match=r"widths \(24, 12\).*over the limit of 4,096"):
        export(trained)
