"""The network in flight: from one epoch's features to its outputs, and the guard before it."""

import math
from typing import Annotated, Any

import numpy as np

from firmware_py.model_format import (
    AXIS_COUNT,
    MAX_FILE_BYTES,
    MAX_INPUTS,
    MAX_OPERATORS,
    MAX_TENSORS,
    MAX_VALUES,
    OUTPUT_COUNT,
)
from firmware_py.tflite_schema import Operator
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import (
    Float32s,
    Floats,
    Int8s,
    Int16,
    Int32,
    Int32s,
    Record,
    Records,
    UInt8,
    UInt16,
)
from recursive_ls.feature_names import ORBIT_FEATURE_COUNT

INT16_MIN = -32768
INT16_MAX = 32767
MULTIPLIER_BITS = 30
WHOLE_COUNTS, FINE_COUNTS = 1, 256
"""Parts into which activations divide a count. Whole counts are the file's own arithmetic, and
TFLite's. But one can move a position by 1 mm, and the least difference between two
processors can tip its rounding, so the runtime carries eight bits more."""
_BEYOND = 1e9  # any count


class NetworkInput(Record):
    feature: int
    centre: float
    spread: float
    clip_spreads: float
    scale: float  # spreads per count
    guard_low: float
    guard_high: float


class Tensor(Record):
    start: UInt16  # in the network's values
    width: UInt16  # zero for a constant, and until an operator has produced it
    scale: float


class Operation(Record):
    operator: UInt8
    source: UInt8  # these three are tensor numbers
    addend: UInt8
    result: UInt8
    weight_start: UInt16
    lowest: Int16  # zero makes the operation a ReLU
    multiplier: Int32  # result counts = sum × multiplier / 2^shift
    shift: Int32


class Span(Record):
    """The columns of a row of weights outside which it is zero, as much of a fused network is."""

    start: UInt16
    end: UInt16


class Network(Record):
    loaded: bool
    version: int
    ephemeris: int
    prior: int
    step_ns: int
    checksum: int
    offset_unit_m: float  # of format 2's offsets
    input_count: int
    inputs: Annotated[Records[NetworkInput], MAX_INPUTS]
    operation_count: int
    operations: Annotated[Records[Operation], MAX_OPERATORS]
    tensors: Annotated[Records[Tensor], MAX_TENSORS]
    output: int
    weight_count: int
    weights: Annotated[Int8s, MAX_FILE_BYTES]
    value_count: int
    biases: Annotated[Int32s, MAX_VALUES]  # each at the index of the value that it adds to
    spans: Annotated[Records[Span], MAX_VALUES]  # of the weights that give each value
    # Working space, which is why two threads cannot share a record.
    values: Annotated[Int32s, MAX_VALUES]
    trial_features: Annotated[Float32s, ORBIT_FEATURE_COUNT]
    outputs: Annotated[Floats, OUTPUT_COUNT]
    correction_m: Annotated[Floats, AXIS_COUNT]  # these two are in the orbit's frame
    sigma_m: Annotated[Floats, AXIS_COUNT]


@kernel
def in_range(network: Network, features: Floats | Float32s) -> bool:
    """Whether all features are finite, and those that the model reads within its guard limits."""
    for feature in range(len(features)):
        if not math.isfinite(features[feature]):
            return False
    for index in range(network.input_count):
        one = network.inputs[index]
        if not one.guard_low <= features[one.feature] <= one.guard_high:
            return False
    return bool(network.loaded)


@kernel
def predict(network: Network, has_inputs: bool, parts: int) -> None:
    """Write `outputs`, after `quantise_inputs`. They are NaN without a model, or without inputs."""
    if not (network.loaded and has_inputs):
        network.outputs[:] = math.nan
        return
    for index in range(network.operation_count):
        operation = network.operations[index]
        if operation.operator == Operator.ADD:
            _add(network, operation, parts)
        else:
            _fully_connected(network, operation, parts)
    output = network.tensors[network.output]
    for index in range(output.width):
        network.outputs[index] = network.values[output.start + index] * output.scale / parts


@kernel
def quantise_inputs(network: Network, features: Floats | Float32s, parts: int) -> bool:
    """Standardise, clip and round the features into the first values. False if one is unfit."""
    for index in range(network.input_count if network.loaded else 0):
        scaling = network.inputs[index]
        value = float(features[scaling.feature])
        if not math.isfinite(value):
            return False
        standardised = (value - scaling.centre) / scaling.spread
        clipped = min(max(standardised, -scaling.clip_spreads), scaling.clip_spreads)
        network.values[index] = math.floor(clipped / scaling.scale * parts + 0.5)
    return True


@kernel
def _fully_connected(network: Network, operation: Operation, parts: int) -> None:
    source = network.tensors[operation.source]
    result = network.tensors[operation.result]
    values, weights = network.values, network.weights
    multiplier, shift = np.int64(operation.multiplier), np.int64(operation.shift)
    ratio, first = multiplier / (np.int64(1) << shift), np.uintp(source.start)
    # Unsigned indices spare the inner loop Python's test for a negative one.
    row_start = np.uintp(operation.weight_start)
    for index in range(np.uintp(result.start), np.uintp(result.start + result.width)):
        total, span = np.int64(network.biases[index]) * parts, network.spans[index]
        for column in range(np.uintp(span.start), np.uintp(span.end)):
            weight = np.int32(weights[row_start + np.uintp(column)])
            total += np.int32(weight * values[first + np.uintp(column)])
        row_start += np.uintp(source.width)
        if parts == WHOLE_COUNTS:
            counts = int((total * multiplier + (np.int64(1) << shift - 1)) >> shift)
        else:  # as integers, the product would overflow
            counts = math.floor(min(max(total * ratio, -_BEYOND), _BEYOND) + 0.5)
        values[index] = _saturate(counts, operation, parts)


@kernel
def _saturate(counts: Any, operation: Operation, parts: int) -> int:
    return int(min(max(counts, np.int64(operation.lowest) * parts), INT16_MAX * parts))


@kernel
def _add(network: Network, operation: Operation, parts: int) -> None:
    """A saturating sum. The loader has checked that the three tensors share one scale."""
    source = network.tensors[operation.source]
    addend = network.tensors[operation.addend]
    result = network.tensors[operation.result]
    values = network.values
    for row in range(result.width):
        counts = np.int64(values[source.start + row]) + values[addend.start + row]
        values[result.start + row] = _saturate(counts, operation, parts)
