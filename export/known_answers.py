"""The inputs and outputs that travel in a model file to prove its runtime.

They are worked out here in NumPy, not by the flight kernels, so that loading a file compares two
separate implementations of the arithmetic in docs/reference/model-file.md.
"""

import math

import numpy as np

from export.quantise import QuantisedLayer, QuantisedNetwork
from firmware_py.network import INT16_MAX, INT16_MIN, MULTIPLIER_BITS
from gnss_io.arrays import Float32s, Floats, Integers
from trainer.scaling import standardise


def known_answers(
    network: QuantisedNetwork, features: Floats | Float32s
) -> tuple[Float32s, Float32s]:
    """An ordinary row of the features (N, K) and the most extreme one, and their outputs."""
    distance = np.abs(standardise(network.inputs, features)).sum(axis=1)
    ordinary = np.argsort(distance, kind="stable")[len(distance) // 2]
    rows = features[[ordinary, distance.argmax()]].astype(np.float32)
    return rows, _outputs(network, standardise(network.inputs, rows)).astype(np.float32)


def _outputs(network: QuantisedNetwork, inputs: Floats) -> Floats:
    *hidden, last = network.layers
    counts = first = _counts(inputs, network.layers[0])
    for layer in hidden:
        counts = np.maximum(_apply(layer, counts), 0)
    total = _apply(last, counts)
    if network.linear:
        total += _apply(network.linear, first)
    return np.clip(total, INT16_MIN, INT16_MAX).astype(float) * last.output_scale


def _counts(standardised: Floats, layer: QuantisedLayer) -> Integers:
    return np.floor(standardised / layer.input_scale + 0.5).astype(np.int64)


def _apply(layer: QuantisedLayer, counts: Integers) -> Integers:
    total = counts @ layer.weights.T + (0 if layer.biases is None else layer.biases)
    fraction, exponent = math.frexp(layer.input_scale * layer.weight_scale / layer.output_scale)
    multiplier = math.floor(fraction * 2**MULTIPLIER_BITS + 0.5)
    shift = MULTIPLIER_BITS - exponent
    return np.clip((total * multiplier + (1 << shift - 1)) >> shift, INT16_MIN, INT16_MAX)
