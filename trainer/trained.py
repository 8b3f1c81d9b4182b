"""A network in floating point, free of the library that trained it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from firmware_py.model_format import (
    EARTH_FIXED_FORMAT,
    GAIN,
    INPUT_2,
    LOG_SIGMA,
    LOG_SIGMA_LIMITS,
    OFFSET,
)
from firmware_py.network import INT16_MAX, Network
from gnss_io.arrays import Float32s, Floats, Table
from trainer.ranking import Ranking
from trainer.recipe import Recipe
from trainer.samples import Samples, blocks, from_orbit_frame
from trainer.scaling import standardise


class Layer(NamedTuple):
    weights: Floats
    """(inputs, outputs)"""
    biases: Floats
    """(outputs,)"""


@dataclass(frozen=True, eq=False)
class FloatNetwork:
    """Its outputs are those of its last layer plus those of its linear path. It has one or both."""

    version: int
    """The model format, which says what the features and the outputs are."""
    inputs: Table
    """INPUT_2 records."""
    layers: tuple[Layer, ...]
    """A ReLU follows each but the last."""
    linear: Layer | None = None
    offset_unit_m: float = 1.0
    least_ranges: tuple[float, ...] = ()
    """Of each layer of a stored start, which was calibrated on events that new days may lack."""

    def features(self, samples: Samples) -> Floats | Float32s:
        return samples.features if self.version == EARTH_FIXED_FORMAT else samples.orbit["values"]

    def activations(self, features: Floats | Float32s) -> list[Floats]:
        """What each layer gives, and then the linear path."""
        values = inputs = standardise(self.inputs, features)
        results = []
        for layer in self.layers:
            values = values @ layer.weights + layer.biases
            if layer is not self.layers[-1]:
                values = np.maximum(values, 0.0)
            results.append(values)
        if self.linear:
            results.append(inputs @ self.linear.weights + self.linear.biases)
        return results

    def outputs(self, features: Floats | Float32s) -> Floats:
        ends = bool(self.layers) + bool(self.linear)
        return np.concatenate(
            [np.sum(self.activations(block)[-ends:], axis=0) for block in blocks(features)]
        )

    def correction_m(self, samples: Samples) -> Floats:
        """(N, 3) Earth-fixed, with no regard to the guard."""
        outputs = self.outputs(self.features(samples))
        if self.version == EARTH_FIXED_FORMAT:
            return outputs
        turned_m, _ = read_outputs(outputs, self.offset_unit_m, samples.orbit)
        return from_orbit_frame(samples.orbit["axes"], turned_m)


@dataclass(frozen=True, eq=False)
class TrainedNetwork:
    network: FloatNetwork
    recipe: Recipe
    ranking: Ranking
    training_loss: Floats
    """The loss at the start and after each epoch."""
    validation_loss: Floats
    best_epoch: int
    """The epoch whose weights these are. At 0 training has added no ReLU layers."""


def read_outputs(outputs: Floats, offset_unit_m: float, orbit: Table) -> tuple[Floats, Floats]:
    """Format 2's correction and sigmas, both (N, 3) in the orbit's frame."""
    gain = np.clip(outputs[:, GAIN:LOG_SIGMA], 0.0, 1.0)
    correction_m = offset_unit_m * outputs[:, OFFSET:GAIN] - gain * orbit["offset_m"]
    return correction_m, orbit["sigma_m"] * np.exp(outputs[:, LOG_SIGMA:].clip(*LOG_SIGMA_LIMITS))


def fuse(start: FloatNetwork, added: FloatNetwork) -> FloatNetwork:
    """One network that gives the sum of two, each on its own inputs.

    `start` has no offsets and no linear path. `added` has as many layers as it, or none.
    """
    assert added.linear is not None
    first, *later = start.layers
    spare = np.zeros((len(added.inputs), len(first.biases)))
    layers = [Layer(np.vstack([first.weights, spare]), first.biases), *later]
    if added.layers:
        *hidden, (last, other) = zip(start.layers, added.layers, strict=True)
        layers = [
            Layer(block_diag(one.weights, two.weights), np.append(one.biases, two.biases))
            for one, two in hidden
        ]
        layers.append(Layer(np.vstack([last.weights, other.weights]), last.biases + other.biases))
    weights = np.pad(added.linear.weights, ((len(start.inputs), 0), (0, 0)))
    return replace(
        added,
        inputs=np.concatenate([start.inputs, added.inputs]),
        layers=tuple(layers),
        linear=Layer(weights, added.linear.biases),
        least_ranges=start.least_ranges,
    )


def dequantise(network: Network) -> FloatNetwork:
    """The real numbers that a loaded chain of dense layers stands for."""
    layers, ranges = [], []
    for index in range(network.operation_count):
        operation = network.operations[index]
        source, result = network.tensors[operation.source], network.tensors[operation.result]
        rows, columns, first = int(result.width), int(source.width), int(operation.weight_start)
        sum_scale = result.scale * operation.multiplier / 2.0 ** int(operation.shift)
        weights = (
            network.weights[first : first + rows * columns].reshape(rows, columns).astype(float)
        )
        biases = network.biases[result.start : result.start + rows].astype(float)
        layers.append(Layer(weights.T * (sum_scale / source.scale), biases * sum_scale))
        ranges.append(result.scale * INT16_MAX)
    loaded = [network.inputs[index] for index in range(network.input_count)]
    inputs = [
        (one.feature, one.centre, one.spread, one.clip_spreads, one.guard_low, one.guard_high)
        for one in loaded
    ]
    return FloatNetwork(
        network.version, np.array(inputs, INPUT_2), tuple(layers), least_ranges=tuple(ranges)
    )
