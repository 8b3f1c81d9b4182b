"""Checking a model file's TensorFlow Lite graph and copying it into a NETWORK record.

What is accepted here is run without further checks, so every size and index is proved here.
"""

import math
from typing import cast

import numpy as np

from firmware_py.flatbuffer import (
    ABSENT,
    WORD_BYTES,
    byte_field,
    child,
    find_field,
    table_at,
    vector_length,
    word_at,
    word_field,
)
from firmware_py.memory import INVALID, as_int32, read_float32, read_int64, read_uint8
from firmware_py.model_format import (
    MAX_BIAS,
    MAX_FILE_BYTES,
    MAX_INPUTS,
    MAX_OPERATORS,
    MAX_TENSORS,
    MAX_VALUES,
    MAX_WIDTH,
    LoadStatus,
)
from firmware_py.network import INT16_MIN, MULTIPLIER_BITS, Network, Operation
from firmware_py.tflite_schema import (
    NO_TENSOR,
    SCHEMA_VERSION,
    Activation,
    Field,
    Operator,
    OptionsType,
    TensorType,
)
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Bytes

# Typed constants, because Numba compiles a kernel again for each plain one that it is given.
_FIRST, _SECOND, _THIRD = cast(list[int], list(np.arange(3, dtype=np.int64)))
_BIAS_BYTES = 8
_MAX_SHIFT = 62


@kernel
def read_graph(data: Bytes, model: int, output_width: int, network: Network) -> LoadStatus:
    """Fill the network's tensors, operations, weights and biases, and the scale of each input."""
    graph = _graph(data, model)
    operators = child(data, graph, Field.SUBGRAPH_OPERATORS)
    operator_count = vector_length(data, operators)
    if (
        word_field(data, model, Field.MODEL_VERSION) != SCHEMA_VERSION
        or vector_length(data, child(data, model, Field.MODEL_SUBGRAPHS)) != 1
        or not 1 <= operator_count <= MAX_OPERATORS
    ):
        return LoadStatus.BAD_GRAPH
    network.value_count = network.weight_count = network.operation_count = 0
    for number in range(MAX_TENSORS):
        network.tensors[number].width = 0

    status = _read_inputs(data, model, network)
    if status != LoadStatus.OK:
        return status
    for index in range(operator_count):
        status = _read_operator(data, model, table_at(data, operators, index), network)
        if status != LoadStatus.OK:
            return status
        network.operation_count += 1

    outputs = child(data, graph, Field.SUBGRAPH_OUTPUTS)
    output = word_at(data, outputs, _FIRST)
    if vector_length(data, outputs) != 1 or _width(network, output) != output_width:
        return LoadStatus.BAD_GRAPH
    network.output = output
    return LoadStatus.OK


@kernel
def buffer_bytes(data: Bytes, model: int, number: int) -> int:
    """The byte vector of one of the model's buffers."""
    buffer = table_at(data, child(data, model, Field.MODEL_BUFFERS), number)
    return child(data, buffer, Field.BUFFER_DATA)


@kernel
def _read_inputs(data: Bytes, model: int, network: Network) -> LoadStatus:
    """Place the input tensors end to end at the start of the values."""
    inputs = child(data, _graph(data, model), Field.SUBGRAPH_INPUTS)
    tensor_count = vector_length(data, inputs)
    if not 1 <= tensor_count <= MAX_INPUTS:
        return LoadStatus.BAD_GRAPH
    for index in range(tensor_count):
        number = word_at(data, inputs, index)
        status = _place_tensor(data, model, number, network)
        if status != LoadStatus.OK:
            return status
        if network.value_count > MAX_INPUTS:
            return LoadStatus.BAD_GRAPH
        tensor = network.tensors[number]
        for column in range(tensor.width):
            network.inputs[tensor.start + column].scale = tensor.scale
    network.input_count = network.value_count
    return LoadStatus.OK


@kernel
def _read_operator(data: Bytes, model: int, operator: int, network: Network) -> LoadStatus:
    codes = child(data, model, Field.MODEL_OPERATOR_CODES)
    code = table_at(data, codes, word_field(data, operator, Field.OPERATOR_CODE_INDEX))
    # The schema keeps the operator's number in an old field and a new one; the larger holds.
    kind = max(
        byte_field(data, code, Field.CODE_DEPRECATED_BUILTIN),
        word_field(data, code, Field.CODE_BUILTIN),
    )
    options_type = byte_field(data, operator, Field.OPERATOR_OPTIONS_TYPE)
    options = child(data, operator, Field.OPERATOR_OPTIONS)
    activation = byte_field(data, options, Field.OPTIONS_ACTIVATION)
    is_sum = kind == Operator.ADD and options_type == OptionsType.ADD
    is_layer = (
        kind == Operator.FULLY_CONNECTED
        and options_type == OptionsType.FULLY_CONNECTED
        and byte_field(data, options, Field.FULLY_CONNECTED_WEIGHTS_FORMAT) == 0
    )
    is_relu = activation == Activation.RELU
    if not (is_sum or is_layer) or not (is_relu or activation == Activation.NONE):
        return LoadStatus.UNSUPPORTED_OPERATOR

    inputs = child(data, operator, Field.OPERATOR_INPUTS)
    outputs = child(data, operator, Field.OPERATOR_OUTPUTS)
    source, result = word_at(data, inputs, _FIRST), word_at(data, outputs, _FIRST)
    if (
        vector_length(data, inputs) != (2 if is_sum else 3)
        or vector_length(data, outputs) != 1
        or _width(network, source) == 0
    ):
        return LoadStatus.BAD_GRAPH
    status = _place_tensor(data, model, result, network)
    if status != LoadStatus.OK:
        return status

    operation = network.operations[network.operation_count]
    operation.operator = kind
    operation.source = source
    operation.result = result
    operation.lowest = 0 if is_relu else INT16_MIN
    if is_sum:
        return _read_addend(word_at(data, inputs, _SECOND), network)
    status = _read_weights(data, model, word_at(data, inputs, _SECOND), network)
    if status != LoadStatus.OK:
        return status
    return _read_biases(data, model, word_at(data, inputs, _THIRD), network)


@kernel
def _read_addend(number: int, network: Network) -> LoadStatus:
    operation = network.operations[network.operation_count]
    source, result = network.tensors[operation.source], network.tensors[operation.result]
    if number == operation.result or not _width(network, number) == source.width == result.width:
        return LoadStatus.BAD_GRAPH
    if not network.tensors[number].scale == source.scale == result.scale:
        return LoadStatus.UNSUPPORTED_TENSOR
    operation.addend = number
    return LoadStatus.OK


@kernel
def _read_weights(data: Bytes, model: int, number: int, network: Network) -> LoadStatus:
    operation = network.operations[network.operation_count]
    source, result = network.tensors[operation.source], network.tensors[operation.result]
    tensor = _tensor(data, model, number)
    ratio = source.scale * _scale(data, tensor, TensorType.INT8) / result.scale
    if not _set_multiplier(operation, ratio):
        return LoadStatus.UNSUPPORTED_TENSOR

    rows, columns = _matrix_shape(data, tensor)
    content = buffer_bytes(data, model, word_field(data, tensor, Field.TENSOR_BUFFER))
    if (
        rows != result.width
        or columns != source.width
        or vector_length(data, content) != rows * columns
        or network.weight_count + rows * columns > MAX_FILE_BYTES
    ):
        return LoadStatus.BAD_GRAPH
    operation.weight_start = network.weight_count
    for row in range(rows):
        first, end = columns, 0
        for column in range(columns):
            index = row * columns + column
            byte = read_uint8(data, content + WORD_BYTES + index)
            network.weights[network.weight_count + index] = byte - 256 if byte >= 128 else byte
            if byte != 0:
                first, end = min(first, column), column + 1
        span = network.spans[result.start + row]
        span.start, span.end = first, end
    network.weight_count += rows * columns
    return LoadStatus.OK


@kernel
def _read_biases(data: Bytes, model: int, number: int, network: Network) -> LoadStatus:
    result = network.tensors[network.operations[network.operation_count].result]
    if as_int32(number) == NO_TENSOR:
        for row in range(result.width):
            network.biases[result.start + row] = 0
        return LoadStatus.OK

    tensor = _tensor(data, model, number)
    if math.isnan(_scale(data, tensor, TensorType.INT64)):
        return LoadStatus.UNSUPPORTED_TENSOR
    shape = child(data, tensor, Field.TENSOR_SHAPE)
    content = buffer_bytes(data, model, word_field(data, tensor, Field.TENSOR_BUFFER))
    if (
        vector_length(data, shape) != 1
        or word_at(data, shape, _FIRST) != result.width
        or vector_length(data, content) != _BIAS_BYTES * result.width
    ):
        return LoadStatus.BAD_GRAPH
    for row in range(result.width):
        bias = read_int64(data, content + WORD_BYTES + _BIAS_BYTES * row)
        if not -MAX_BIAS < bias < MAX_BIAS:
            return LoadStatus.UNSUPPORTED_TENSOR
        network.biases[result.start + row] = bias
    return LoadStatus.OK


@kernel
def _place_tensor(data: Bytes, model: int, number: int, network: Network) -> LoadStatus:
    """Give an int16 tensor of shape (1, width) its place among the values, once only."""
    tensor = _tensor(data, model, number)
    if tensor < 0 or number >= MAX_TENSORS or _width(network, number) != 0:
        return LoadStatus.BAD_GRAPH
    scale = _scale(data, tensor, TensorType.INT16)
    if math.isnan(scale):
        return LoadStatus.UNSUPPORTED_TENSOR
    rows, width = _matrix_shape(data, tensor)
    content = buffer_bytes(data, model, word_field(data, tensor, Field.TENSOR_BUFFER))
    if (
        rows != 1
        or not 1 <= width <= MAX_WIDTH
        or network.value_count + width > MAX_VALUES
        or vector_length(data, content) != 0
    ):
        return LoadStatus.BAD_GRAPH
    placed = network.tensors[number]
    placed.start = network.value_count
    placed.width = width
    placed.scale = scale
    network.value_count += width
    return LoadStatus.OK


@kernel
def _set_multiplier(operation: Operation, ratio: float) -> bool:
    """Express a ratio of scales as multiplier / 2^shift. False if no shift can."""
    for shift in range(1, _MAX_SHIFT + 1):
        ratio *= 2.0
        if 1 << (MULTIPLIER_BITS - 1) <= ratio < 1 << MULTIPLIER_BITS:
            operation.multiplier = math.floor(ratio + 0.5)
            operation.shift = shift
            return True
    return False


@kernel
def _scale(data: Bytes, tensor: int, expected: TensorType) -> float:
    """The one scale of a dense tensor of the expected type with zero point 0; otherwise NaN."""
    quantisation = child(data, tensor, Field.TENSOR_QUANTISATION)
    scales = child(data, quantisation, Field.QUANTISATION_SCALE)
    zero_points = child(data, quantisation, Field.QUANTISATION_ZERO_POINT)
    if (
        byte_field(data, tensor, Field.TENSOR_TYPE) != expected
        or find_field(data, tensor, Field.TENSOR_SPARSITY) != ABSENT
        or vector_length(data, scales) != 1
        or vector_length(data, zero_points) != 1
        or read_int64(data, zero_points + WORD_BYTES) != 0
    ):
        return math.nan
    scale = read_float32(data, scales + WORD_BYTES)
    return scale if 0.0 < scale < math.inf else math.nan


@kernel
def _matrix_shape(data: Bytes, tensor: int) -> tuple[int, int]:
    shape = child(data, tensor, Field.TENSOR_SHAPE)
    if vector_length(data, shape) != 2:
        return INVALID, INVALID
    return word_at(data, shape, _FIRST), word_at(data, shape, _SECOND)


@kernel
def _width(network: Network, number: int) -> int:
    """The width of a tensor that has been placed; zero for any other number."""
    return int(np.int64(network.tensors[number].width)) if 0 <= number < MAX_TENSORS else 0


@kernel
def _tensor(data: Bytes, model: int, number: int) -> int:
    return table_at(data, child(data, _graph(data, model), Field.SUBGRAPH_TENSORS), number)


@kernel
def _graph(data: Bytes, model: int) -> int:
    return table_at(data, child(data, model, Field.MODEL_SUBGRAPHS), _FIRST)
