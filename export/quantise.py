"""A trained network as one integer graph: int8 weights, int16 activations, one scale a tensor."""

from dataclasses import dataclass

import numpy as np

from firmware_py.model_format import EARTH_FIXED_FORMAT, MAX_BIAS
from firmware_py.network import INT16_MAX
from gnss_io.arrays import Float32s, Floats, Int8s, Integers, Table
from trainer.trained import FloatNetwork, Layer

_INT8_MAX = 127
_LEAST_SCALE_RATIO = 2.0**-24
"""Below this ratio of a product's scale to its result's, no weight can move the result a count."""
_LEAST_OUTPUT_RANGE = 32.0
"""Format 2's. Interpreters round the hidden layers in their own ways, and with finer counts than
this their outputs would differ by several."""


@dataclass(frozen=True, eq=False)
class QuantisedLayer:
    weights: Int8s
    """int8 (outputs, inputs)"""
    biases: Integers | None
    """int64 (outputs,), in units of input_scale × weight_scale."""
    input_scale: float
    weight_scale: float
    output_scale: float


@dataclass(frozen=True, eq=False)
class QuantisedNetwork:
    """The outputs are the sum of the last of `layers` and `linear`, which share a scale."""

    inputs: Table
    """INPUT_2 records. The first layer and the linear path both read them all."""
    layers: tuple[QuantisedLayer, ...]
    linear: QuantisedLayer | None


def quantise(
    network: FloatNetwork, features: Floats | Float32s, headroom: float
) -> QuantisedNetwork:
    """Each layer's range is `headroom` times the largest value that it takes on these features."""
    largest = [headroom * np.abs(values).max() for values in network.activations(features)]
    layers, linear = network.layers, network.linear
    if linear and layers:
        largest[-2:] = [sum(largest[-2:])]
        layers = (*layers[:-1], Layer(layers[-1].weights, layers[-1].biases + linear.biases))
    elif linear:
        layers, linear = (linear,), None
    for depth, least in enumerate(network.least_ranges):
        largest[depth] = max(largest[depth], least)
    if network.version != EARTH_FIXED_FORMAT:
        largest[-1] = max(largest[-1], _LEAST_OUTPUT_RANGE)
    scales = [
        _single((float(one) or 1.0) / INT16_MAX) for one in (network.inputs["clip"].max(), *largest)
    ]
    return QuantisedNetwork(
        network.inputs,
        tuple(
            _quantise_layer(layer.weights.T, layer.biases, scales[depth], scales[depth + 1])
            for depth, layer in enumerate(layers)
        ),
        _quantise_layer(linear.weights.T, None, scales[0], scales[-1]) if linear else None,
    )


def _quantise_layer(
    weights: Floats, biases: Floats | None, input_scale: float, output_scale: float
) -> QuantisedLayer:
    # Weights that training has left at or near zero must not shrink the scale until the biases
    # overflow or the rescaling underflows.
    largest_bias = 0.0 if biases is None else np.abs(biases).max()
    least_product_scale = max(2 * largest_bias / MAX_BIAS, _LEAST_SCALE_RATIO * output_scale)
    weight_scale = _single(
        max(np.abs(weights).max() / _INT8_MAX, least_product_scale / input_scale)
    )
    product_scale = input_scale * weight_scale
    return QuantisedLayer(
        weights=np.rint(weights / weight_scale).astype(np.int8),
        biases=None if biases is None else np.rint(biases / product_scale).astype(np.int64),
        input_scale=input_scale,
        weight_scale=weight_scale,
        output_scale=output_scale,
    )


def _single(scale: float) -> float:
    """A scale as the file will hold it."""
    return float(np.float32(scale))
