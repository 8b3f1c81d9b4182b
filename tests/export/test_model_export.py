import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest

from export.model_export import export_model
from firmware_py.model import ModelError, correct_all, parse_model, predict_all
from recursive_ls.choices import EphemerisKind, Prior
from rtpod._models import read_network, shipped_path
from tests.model_editing import CHECKSUM_AT, header_position, metadata_of, run_in_litert, unpack
from tests.synthetic_samples import COLUMN, rms_3d, split_samples, synthetic_samples
from trainer.file_size import most_file_bytes
from trainer.recipe import RECIPES
from trainer.trained import dequantise, read_outputs
from trainer.training import Recipe, Start, train_network

TRAIN, VALIDATION, TEST = split_samples(synthetic_samples(bend_m=1.0, turning=True))
QUICK = Recipe(max_epochs=10, ranking_trees=10, min_gain_sigmas=0.0)


def export(trained, calibration=TRAIN):
    return export_model(
        trained, calibration, ephemeris=EphemerisKind.PRECISE, prior=Prior.CODE, step_ns=10**10
    )


def assert_all_agree(trained, data, samples):
    """The floating-point network, the runtime, LiteRT, and the foreseen size of the file."""
    network, unrounded = parse_model(data), trained.network
    found = correct_all(network, samples.features, samples.orbit)
    float_rms_m = rms_3d(samples.error_m - unrounded.correction_m(samples))
    assert rms_3d(samples.error_m - found.correction_m) == pytest.approx(float_rms_m, rel=0.02)
    features = unrounded.features(samples)
    if network.version == 2:
        _, sigma_m = read_outputs(unrounded.outputs(features), 1.0, samples.orbit)
        assert np.median(np.abs(found.sigma_m / sigma_m - 1)) < 0.03
    litert, count = run_in_litert(data, features)
    np.testing.assert_allclose(predict_all(network, features), litert, rtol=0, atol=2.01 * count)
    assert 0 <= most_file_bytes(unrounded) - len(data) < 250


@pytest.fixture(scope="module")
def trained():
    return train_network(TRAIN, VALIDATION, replace(QUICK, max_epochs=30))


@pytest.fixture(scope="module")
def data(trained):
    return export(trained)


def test_float_network_runtime_and_litert_agree(trained, data):
    assert trained.best_epoch > 0
    assert_all_agree(trained, data, TEST)


def test_the_file_is_small_repeatable_and_describes_itself(trained, data):
    assert len(data) <= 4096
    assert export(trained) == data
    network = parse_model(data)
    assert (network.ephemeris, network.prior) == (EphemerisKind.PRECISE, Prior.CODE)
    assert (network.version, network.step_ns) == (2, 10**10)


def test_the_checksum_covers_the_whole_file(data):
    position = header_position(data) + CHECKSUM_AT
    blanked = data[:position] + bytes(4) + data[position + 4 :]
    assert struct.unpack_from("<I", data, position) == (zlib.crc32(blanked),)


def test_the_guard_passes_the_following_days(data):
    later = synthetic_samples(30_000, seed=3)
    assert correct_all(parse_model(data), later.features, later.orbit).passed.all()


@pytest.mark.parametrize("widths", [(), (10, 5, 2), (4, 4, 4, 4)])
def test_other_depths_and_widths(widths):
    trained = train_network(TRAIN, VALIDATION, replace(QUICK, hidden_widths=widths))
    assert_all_agree(trained, export(trained), TEST)


@pytest.mark.parametrize("epochs", [0, 10])
@pytest.mark.parametrize("kind", EphemerisKind)
def test_the_default_layers_fit_beside_a_shipped_model(kind, epochs):
    start = Start(Prior.ORBIT, dequantise(read_network(shipped_path(kind))))
    trained = train_network(TRAIN, VALIDATION, replace(QUICK, max_epochs=epochs), start)
    assert bool(trained.best_epoch) == bool(epochs)
    assert most_file_bytes(trained.network) <= 4096
    network = parse_model(export(trained))
    values = TEST.orbit["values"]
    miss = predict_all(network, values) - trained.network.outputs(values)
    assert np.median(np.abs(miss)) < 0.05


def test_the_paper_s_network_is_of_format_1_has_no_linear_path_and_keeps_its_last_epoch():
    train, validation, test = split_samples(synthetic_samples(bend_m=1.0))
    recipe = replace(RECIPES["paper"], ranking_trees=10)
    trained = train_network(train, replace(validation, error_m=-validation.error_m), recipe)
    assert trained.best_epoch == 10 != trained.validation_loss.argmin()
    assert trained.training_loss[-1] < trained.training_loss[0]
    data = export(trained, train)
    assert (parse_model(data).version, len(unpack(data).subgraphs[0].operators)) == (1, 3)
    masks = struct.unpack_from("<3I", metadata_of(unpack(data)), 24)
    for mask, columns in zip(masks, trained.ranking.best_first, strict=True):
        assert [column for column in range(23) if mask >> column & 1] == sorted(columns[:12])
    assert_all_agree(trained, data, test)


def test_a_network_that_is_its_linear_path_alone_at_centimetre_level():
    samples = synthetic_samples(turning=True)
    samples.orbit["offset_m"] /= 50
    samples.orbit["sigma_m"] /= 50
    samples.orbit["values"][:, [COLUMN["Nobs"], COLUMN["Clk"]]] = 8.0, 0.1
    train, validation, test = split_samples(replace(samples, error_m=samples.error_m / 50))
    trained = train_network(train, validation, replace(QUICK, max_epochs=0, input_count=44))
    assert_all_agree(trained, export(trained, train), test)


def test_a_network_too_large_for_the_file_is_refused():
    trained = train_network(TRAIN, VALIDATION, replace(QUICK, hidden_widths=(64, 32)))
    with pytest.raises(ModelError, match=r"widths \(64, 32\).*over the limit of 4,096"):
        export(trained)


def test_a_start_answers_a_burn_as_before_though_the_new_days_were_calm():
    shipped = read_network(shipped_path(EphemerisKind.PRECISE))
    start, random = dequantise(shipped), np.random.default_rng(0)
    train, validation = (replace(one, turned=one.orbit.copy()) for one in (TRAIN, VALIDATION))
    for calm in (train, validation):
        calm.orbit["values"][:, start.inputs["feature"]] = start.inputs["centre"]
    trained = train_network(train, validation, replace(QUICK, max_epochs=0), Start(0, start))
    wild = TEST.orbit["values"].copy()
    wild[:, start.inputs["feature"]] = random.normal(
        start.inputs["centre"], 2 * start.inputs["spread"], (len(wild), len(start.inputs))
    )
    gains = (
        predict_all(one, wild)[:, 3:6] for one in (shipped, parse_model(export(trained, train)))
    )
    np.testing.assert_allclose(*gains, atol=0.02)
