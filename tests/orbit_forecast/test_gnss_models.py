"""The twelve models of Rösch and Gou (2022)."""

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

from orbit_forecast.gnss.candidates import MODELS, PAPER_MODELS, settings_to_try
from orbit_forecast.model_file import Learned, load_learned, save_learned
from orbit_forecast.models import fit_model, series_networks, trees
from trainer.tensorflow_import import import_tensorflow

# One layer of each kind, as building the graphs is what costs.
SMALL = {
    "deep-network": [16, 8],
    "cnn": [8, 16],
    "lstm": [12, 12],
    "gru": [12, 12],
    "bidirectional": [8, 8],
    "encoder-decoder": [12, 12, 12],
    "cnn-lstm": [8, 8],
}


def planted(count=320, steps=6):
    """The next day's drift continues this day's, which two of three channels show."""
    random = np.random.default_rng(0)
    drift = random.normal(size=(count, 1)) * np.linspace(0.2, 1, steps)
    inputs = 0.01 * random.normal(size=(count, steps, 3))
    inputs += drift[..., None] * [0.3, 1.0, 0.0]
    return inputs, -0.7 * drift


@pytest.mark.parametrize("name", MODELS)
def test_each_model_learns_a_planted_signal_and_survives_its_file(name, tmp_path):
    inputs, targets = planted()
    settings = settings_to_try(name, 1, 256, False)[0]
    if name in SMALL:
        settings |= {"widths": SMALL[name], "share": 1.0, "epochs": 10, "learning_rate": 0.03}
    settings |= {"forest": {"n_estimators": 10}, "svm": {"width": 3.0}}.get(name, {})
    model = fit_model(name, inputs[:256], targets[:256], **settings)
    predicted = model.predict(inputs[256:])
    assert np.std(predicted - targets[256:]) < 0.4 * targets.std()
    save_learned(tmp_path / "m", Learned("test", {}, {"only": model}))
    again = load_learned(tmp_path / "m", "test").models["only"]
    assert np.array_equal(again.predict(inputs[256:]), predicted)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("deep-network", [36_608, 16_512, 8256, 4160, 2080, 1056, 528, 272, 1615]),
        ("cnn", [208, 1040, 91_200, 6175]),
        ("lstm", [67_584, 49_408, 12_416, 4224, 12_255]),
        ("gru", [51_072, 37_248, 9408, 4224, 12_255]),
        ("bidirectional", [135_168, 164_352, 41_216, 2080, 33]),
        ("encoder-decoder", [67_584, 131_584, 49_408, 4160, 65]),
    ],
)
def test_the_layers_are_those_of_the_papers_tables(name, parameters):
    keras = import_tensorflow().keras
    build, widths = series_networks.NETWORKS[name]
    network = keras.Sequential([keras.Input((95, 3)), *build(keras.layers, (95,), widths)])
    assert [layer.count_params() for layer in network.layers if layer.weights] == parameters
    assert len(PAPER_MODELS) == 12


def test_the_node_tables_agree_with_scikit_learn():
    inputs, targets = planted()
    inputs = inputs.reshape(len(inputs), -1)
    forest = RandomForestRegressor(5, random_state=0).fit(inputs[:200], targets[:200])
    tables = trees.node_tables(forest.estimators_)
    ours = trees.LEARNERS["forest"].predict(tables, inputs)
    assert ours == pytest.approx(forest.predict(inputs), abs=1e-6)
    with pytest.raises(ValueError, match="never ends"):
        trees.LEARNERS["forest"].predict(tables | {"children": 0 * tables["children"]}, inputs[:1])
