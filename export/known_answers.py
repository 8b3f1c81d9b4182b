"""The inputs and outputs that travel in a model file to prove its runtime.

They are worked out here in NumPy, not by the flight kernels, so that loading a file compares two
separate implementations of the arithmetic in docs/reference/model-file.md.
"""

import math

import numpy as np

from export.quantise import QuantisedLayer, QuantisedNetwork
from firmware_py.model_format import KNOWN_ANSWER
from firmware_py.network import INT16_MAX, INT16_MIN, MULTIPLIER_BITS
from gnss_io.arrays import Floats, Integers, Table


def known_answers(network: QuantisedNetwork, features: Floats) -> Table:
    """KNOWN_ANSWER records for an ordinary row of features (N, 23) and for the most extreme."""
    distance = np.abs(_standardise(network, features)).sum(axis=1)
    ordinary = np.argsort(distance, kind="stable")[len(distance) // 2]
    answers = np.zeros(2, KNOWN_ANSWER)
    answers["features"] = features[[ordinary, distance.argmax()]]
    answers["correction_m"] = _corrections_m(network, answers["features"].astype(np.float64))
    return answers


def _standardise(network: QuantisedNetwork, features: Floats) -> Floats:
    inputs = network.inputs
    standardised = (features[:, inputs["feature"]] - inputs["centre"]) / inputs["spread"]
    return np.clip(standardised, -inputs["clip"], inputs["clip"])


def _corrections_m(network: QuantisedNetwork, features: Floats) -> Floats:
    first, linear = network.layers[0], network.linear
    inputs, offsets = np.hsplit(_standardise(network, features), [first.weights.shape[1]])
    *hidden, last = network.layers
    counts = _counts(inputs, first)
    for layer in hidden:
        counts = np.maximum(_apply(layer, counts), 0)
    total = _apply(last, counts)
    if linear:
        total += _apply(linear, _counts(offsets, linear))
    return np.clip(total, INT16_MIN, INT16_MAX).astype(float) * last.output_scale


def _counts(standardised: Floats, layer: QuantisedLayer) -> Integers:
    return np.floor(standardised / layer.input_scale + 0.5).astype(np.int64)


def _apply(layer: QuantisedLayer, counts: Integers) -> Integers:
    total = counts @ layer.weights.T + (0 if layer.biases is None else layer.biases)
    fraction, exponent = math.frexp(layer.input_scale * layer.weight_scale / layer.output_scale)
    multiplier = math.floor(fraction * 2**MULTIPLIER_BITS + 0.5)
    shift = MULTIPLIER_BITS - exponent
    return np.clip((total * multiplier + (1 << shift - 1)) >> shift, INT16_MIN, INT16_MAX)
