"""A model in which every part acts: the shipped one, fused with random layers and a linear path.

It has the shape of the largest file that `train` writes. It does a position no good: it is there
to be computed alike everywhere.
"""

from functools import cache
from itertools import pairwise

import numpy as np

from export.model_export import export_model
from firmware_py.model_format import INPUT_2, ORBIT_FRAME_FORMAT, OUTPUT_COUNT
from recursive_ls.choices import Prior
from recursive_ls.feature_names import FEATURE_COUNT, ORBIT_FEATURE_NAMES
from recursive_ls.orbit_features import ORBIT_FEATURES
from rtpod._models import read_network, shipped_path
from trainer.recipe import DEFAULT_RECIPE
from trainer.samples import Samples
from trainer.trained import FloatNetwork, Layer, TrainedNetwork, dequantise, fuse

_READ = "PoleR", "PoleT", "dR", "dT", "dN", "QRT", "QRN", "QTN", "SunR", "SunT"  # all near 1
_OFFSET_UNIT_M = 0.03
_CALIBRATION_ROWS = 500


@cache
def hidden_model(ephemeris):
    shipped, random = read_network(shipped_path(ephemeris)), np.random.default_rng(0)
    inputs = [(ORBIT_FEATURE_NAMES.index(name), 0, 1, 4, -np.inf, np.inf) for name in _READ]
    *hidden, last = (
        Layer(random.normal(0, before**-0.5, (before, after)), random.normal(0.3, 0.3, after))
        for before, after in pairwise((len(inputs), *DEFAULT_RECIPE.hidden_widths, OUTPUT_COUNT))
    )
    shares = np.repeat([1.0, 0.1, 0.2], 3)
    added = FloatNetwork(
        ORBIT_FRAME_FORMAT,
        np.array(inputs, INPUT_2),
        (*hidden, Layer(shares * last.weights, shares * last.biases)),
        Layer(shares * random.normal(0, 0.2, (len(inputs), OUTPUT_COUNT)), np.zeros(OUTPUT_COUNT)),
        _OFFSET_UNIT_M,
    )
    network, count = fuse(dequantise(shipped), added), _CALIBRATION_ROWS
    turned, read = np.zeros(count, ORBIT_FEATURES), network.inputs
    turned["values"][:, read["feature"]] = random.normal(
        read["centre"], 2 * read["spread"], (count, len(read))
    )
    rows = Samples(np.arange(count), np.zeros((count, FEATURE_COUNT)), np.zeros((count, 3)), turned)
    trained = TrainedNetwork(network, DEFAULT_RECIPE, None, np.zeros(1), np.zeros(1), 1)
    return export_model(
        trained, rows, ephemeris=ephemeris, prior=Prior.ORBIT, step_ns=int(shipped.step_ns)
    )
