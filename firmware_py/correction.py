"""From a network's outputs to the correction of a position, and to its sigmas."""

import math

from firmware_py.model_format import (
    AXIS_COUNT,
    EARTH_FIXED_FORMAT,
    GAIN,
    LOG_SIGMA,
    LOG_SIGMA_LIMITS,
    OFFSET,
)
from firmware_py.network import Network, in_range, predict, quantise_inputs
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Floats
from recursive_ls.orbit_features import OrbitFeatures
from recursive_ls.vectors import Vector, from_axes, load

_LEAST_LOG_SIGMA, _LARGEST_LOG_SIGMA = LOG_SIGMA_LIMITS


@kernel
def accepts(network: Network, features: Floats, turned: OrbitFeatures) -> bool:
    """The guard, on the features that the model's format reads."""
    if network.version == EARTH_FIXED_FORMAT:
        return in_range(network, features)
    return in_range(network, turned.values)


@kernel
def take_inputs(network: Network, features: Floats, turned: OrbitFeatures, parts: int) -> bool:
    if network.version == EARTH_FIXED_FORMAT:
        return quantise_inputs(network, features, parts)
    return quantise_inputs(network, turned.values, parts)


@kernel
def run_network(network: Network, features: Floats, turned: OrbitFeatures, parts: int) -> None:
    predict(network, take_inputs(network, features, turned, parts), parts)


@kernel
def read_outputs(network: Network, turned: OrbitFeatures) -> tuple[Vector, Vector]:
    """The Earth-fixed correction, and the radial, along-track and cross-track sigmas.

    On each axis the correction is the offset, less the gain times kinematic minus a-priori
    position. The gain is held between 0 and 1, so that whatever the network gives, that part only
    chooses a point between the two positions.
    """
    outputs = network.outputs
    if network.version == EARTH_FIXED_FORMAT:
        return load(outputs), load(turned.sigma_m)
    for axis in range(AXIS_COUNT):
        gain = min(max(outputs[GAIN + axis], 0.0), 1.0)
        offset_m = network.offset_unit_m * outputs[OFFSET + axis]
        log_factor = min(max(outputs[LOG_SIGMA + axis], _LEAST_LOG_SIGMA), _LARGEST_LOG_SIGMA)
        network.correction_m[axis] = offset_m - gain * turned.offset_m[axis]
        network.sigma_m[axis] = turned.sigma_m[axis] * math.exp(log_factor)
    axes = load(turned.axes[0]), load(turned.axes[1]), load(turned.axes[2])
    return from_axes(axes, load(network.correction_m)), load(network.sigma_m)
