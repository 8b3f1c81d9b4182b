"""Model format 2 in the runtime: what its outputs do, and what a damaged file does."""

import struct

import numpy as np
import pytest

from firmware_py.model import ModelError, correct_all, parse_model, predict_all
from firmware_py.network import FINE_COUNTS
from recursive_ls.feature_names import ORBIT_FEATURE_COUNT
from tests.model_editing import STORED_MODEL, header_position, metadata_of, seal, unpack
from tests.synthetic_samples import synthetic_samples

MODEL = STORED_MODEL.with_name("model-v2.tflite").read_bytes()
UNIT_AT, INPUTS_AT, INPUT_BYTES = 24, 28, 21  # as in docs/reference/model-file.md


def ordinary(network, count, spreads=1.0):
    samples, inputs = synthetic_samples(count, turning=True), network.inputs[: network.input_count]
    inputs = inputs[::-1]  # where a feature is read twice, the start's scaling counts
    samples.orbit["values"][:, inputs["feature"]] = np.random.default_rng(0).normal(
        inputs["centre"], spreads * inputs["spread"], (count, len(inputs))
    )
    return samples


@pytest.mark.nojit
def test_format_2_gives_the_outputs_that_it_always_gave():
    features = np.linspace(-1, 1, ORBIT_FEATURE_COUNT)[None]
    pinned = [-1.00198, 0.47267, 0.05567, -0.28907, -1.05081, 1.03128, 0.55568, 0.30665, 0.3047]
    np.testing.assert_allclose(predict_all(parse_model(MODEL), features)[0], pinned, atol=1e-5)


@pytest.mark.nojit
def test_the_outputs_are_an_offset_a_gain_and_a_factor_on_each_axis():
    network = parse_model(MODEL)
    samples = ordinary(network, 60, 2.0)
    orbit = samples.orbit
    found = correct_all(network, samples.features, orbit)
    offset, gain, log_factor = np.hsplit(predict_all(network, orbit["values"], FINE_COUNTS), 3)
    assert found.passed.all() and gain.max() > 1 > gain.min()
    turned_m = network.offset_unit_m * offset - gain.clip(0, 1) * orbit["offset_m"]
    np.testing.assert_allclose(np.einsum("nij,nj->ni", orbit["axes"], found.correction_m), turned_m)
    np.testing.assert_allclose(found.sigma_m, orbit["sigma_m"] * np.exp(log_factor.clip(-2, 5)))


@pytest.mark.parametrize("wild", [np.nan, np.inf, 1e9])
def test_the_guard_withholds_both_correction_and_sigmas(wild):
    network = parse_model(MODEL)
    samples = ordinary(network, 2)
    samples.orbit["values"][1, network.inputs[0]["feature"]] = wild
    found = correct_all(network, samples.features, samples.orbit)
    assert found.passed.tolist() == [True, False] and not found.correction_m[1].any()
    assert np.isnan(found.sigma_m[1]).all()


@pytest.mark.parametrize(
    ("offset", "layout", "value", "cause"),
    [
        (0, "<I", 1, "do not fit together"),
        (UNIT_AT, "<f", 0.0, "impossible value"),
        (UNIT_AT, "<f", np.nan, "impossible value"),
        (UNIT_AT, "<f", 1e6, "impossible value"),
        (INPUTS_AT, "B", ORBIT_FEATURE_COUNT, "impossible value"),
        (INPUTS_AT + INPUT_BYTES + 13, "<f", np.inf, "impossible value"),
        (INPUTS_AT + INPUT_BYTES + 17, "<f", np.nan, "impossible value"),
        (INPUTS_AT + 1, "<f", 1e3, "known answers"),
        (len(metadata_of(unpack(MODEL))) - 4, "<f", 9.0, "known answers"),
    ],
)
def test_a_refusal_names_its_cause(offset, layout, value, cause):
    data, header = bytearray(MODEL), header_position(MODEL)
    struct.pack_into(layout, data, header + offset, value)
    with pytest.raises(ModelError, match=cause):
        parse_model(seal(data, header))
