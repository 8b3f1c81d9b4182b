import numpy as np
import pytest

from firmware_py.model import in_range_all, parse_model, predict_all
from firmware_py.network import FINE_COUNTS
from tests.model_editing import STORED_MODEL, run_in_litert
from tests.synthetic_samples import COLUMN, synthetic_samples
from trainer.samples import OFFSET_FEATURES

MODEL = STORED_MODEL.read_bytes()
ORDINARY = np.full(23, 5.0)
ORDINARY[OFFSET_FEATURES] = 0.3, -0.6, 0.9


@pytest.fixture(scope="module")
def network():
    return parse_model(MODEL)


def changed(**values):
    features = ORDINARY.copy()
    for name, value in values.items():
        features[COLUMN[name]] = value
    return features[None]


def unread_feature(network):
    read = network.inputs["feature"][: network.input_count]
    unread = [name for name, column in COLUMN.items() if column not in read]
    return next(name for name in unread if name not in ("Epo", "Clk", "dClk"))


def test_litert_gives_the_same_corrections(network):
    features = synthetic_samples(500, seed=7).features
    features[::5, OFFSET_FEATURES] *= 200
    expected_m, count_m = run_in_litert(MODEL, features)
    np.testing.assert_allclose(predict_all(network, features), expected_m, rtol=0, atol=2 * count_m)


def test_fine_counts_stay_near_whole_ones_and_have_no_such_steps(network):
    features = synthetic_samples(2000, seed=8).features
    count_m = network.tensors[network.output].scale
    fine_m = predict_all(network, features, FINE_COUNTS)
    np.testing.assert_allclose(fine_m, predict_all(network, features), rtol=0, atol=3 * count_m)
    features[:, OFFSET_FEATURES] += 0.01 * count_m
    np.testing.assert_allclose(
        predict_all(network, features, FINE_COUNTS), fine_m, atol=count_m / 20
    )


@pytest.mark.nojit
def test_format_1_gives_the_corrections_that_it_always_gave(network):
    features = np.vstack([changed(), changed(LC=7.0, Ele=3.5, QYZ=1e6), changed(dX=-40.0, dZ=1e4)])
    pinned_m = [
        [-0.991999, -0.1397939, -1.5296678],
        [0.9731806, 1.2688984, 1.7044102],
        [34.3274658, 1.3844972, -58.7268769],
    ]
    np.testing.assert_allclose(predict_all(network, features), pinned_m, rtol=0, atol=1e-6)


@pytest.mark.nojit
def test_the_guard_allows_for_time_the_clock_and_large_offsets(network):
    assert in_range_all(network, changed(Epo=86_399.0, Clk=-3e8, dClk=3e5, dX=20.0, dZ=-20.0))


@pytest.mark.parametrize("wild", [{"LC": 500.0}, {"Ele": -500.0}, {"dY": 1000.0}])
def test_the_guard_stops_a_wild_feature_that_the_model_reads(network, wild):
    assert not in_range_all(network, changed(**wild))


def test_a_feature_that_the_model_does_not_read_need_only_be_finite(network):
    name = unread_feature(network)
    assert in_range_all(network, changed(**{name: 1e30}))
    assert not in_range_all(network, changed(**{name: np.nan}))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_feature_that_is_not_finite_gives_no_correction(network, value):
    assert not in_range_all(network, changed(Clk=value))
    assert np.isnan(predict_all(network, changed(dX=value))).all()


def test_features_of_the_wrong_shape_are_refused(network):
    with pytest.raises(ValueError, match=r"\(N, 23\), not \(4, 22\)"):
        predict_all(network, np.zeros((4, 22)))
