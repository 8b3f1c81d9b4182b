"""Writing a quantised network as a TensorFlow Lite flatbuffer.

TensorFlow's converter spends more on names, signatures and repeated tables than on the weights of
so small a network. Here nothing optional is written, and equal vectors and tables are shared.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from export.quantise import QuantisedLayer, QuantisedNetwork
from firmware_py.flatbuffer import WORD_BYTES
from firmware_py.model_format import METADATA_NAME
from firmware_py.tflite_schema import (
    FILE_IDENTIFIER,
    NO_TENSOR,
    SCHEMA_VERSION,
    Activation,
    Field,
    Operator,
    OptionsType,
    TensorType,
)

_OPERATOR_VERSIONS = {Operator.FULLY_CONNECTED: 7, Operator.ADD: 3}
"""The first version of each operator that takes int16 with any scale."""
_BUFFER_ALIGNMENT = 16
_EMPTY_BUFFER = 0

_Fields = dict[Field, int]


def write_tflite(network: QuantisedNetwork, metadata: bytes) -> bytes:
    writer = _GraphWriter()
    first, linear = network.layers[0], network.linear
    features = writer.activation(first.weights.shape[1], first.input_scale)
    bent = features
    for layer in network.layers:
        activation = Activation.NONE if layer is network.layers[-1] else Activation.RELU
        bent = writer.fully_connected(bent, layer, activation)
    if linear is None:
        return writer.finish(features, bent, metadata)
    straight = writer.fully_connected(features, linear, Activation.NONE)
    outputs = writer.add(bent, straight, len(linear.weights), linear.output_scale)
    return writer.finish(features, outputs, metadata)


class _GraphWriter:
    """Collects tensors and operators. Its public methods take and give tensor numbers."""

    def __init__(self) -> None:
        import flatbuffers

        self._builder: Any = flatbuffers.Builder()
        self._written: dict[object, int] = {}
        self._tensors: list[int] = []
        self._operators: list[int] = []
        self._buffers = [self._table()]

    def activation(self, width: int, scale: float) -> int:
        return self._tensor((1, width), TensorType.INT16, scale, _EMPTY_BUFFER)

    def fully_connected(self, source: int, layer: QuantisedLayer, activation: Activation) -> int:
        buffer = self._buffer(layer.weights.tobytes())
        weights = self._tensor(layer.weights.shape, TensorType.INT8, layer.weight_scale, buffer)
        biases = NO_TENSOR
        if layer.biases is not None:
            buffer = self._buffer(layer.biases.astype("<i8").tobytes())
            scale = layer.input_scale * layer.weight_scale
            biases = self._tensor(layer.biases.shape, TensorType.INT64, scale, buffer)
        result = self.activation(len(layer.weights), layer.output_scale)
        options = self._table(octets={Field.OPTIONS_ACTIVATION: activation})
        self._operator(Operator.FULLY_CONNECTED, [source, weights, biases], result, options)
        return result

    def add(self, source: int, addend: int, width: int, scale: float) -> int:
        result = self.activation(width, scale)
        options = self._table(octets={Field.ADD_POWER_OF_TWO_SCALE: False})
        self._operator(Operator.ADD, [source, addend], result, options)
        return result

    def finish(self, source: int, output: int, metadata: bytes) -> bytes:
        graph = self._table(
            children={
                Field.SUBGRAPH_TENSORS: self._tables(self._tensors),
                Field.SUBGRAPH_INPUTS: self._integers([source]),
                Field.SUBGRAPH_OUTPUTS: self._integers([output]),
                Field.SUBGRAPH_OPERATORS: self._tables(self._operators),
            }
        )
        codes = [
            self._table(
                words={Field.CODE_VERSION: version, Field.CODE_BUILTIN: operator},
                octets={Field.CODE_DEPRECATED_BUILTIN: operator},
            )
            for operator, version in _OPERATOR_VERSIONS.items()
        ]
        entry = self._table(
            children={Field.METADATA_NAME: self._builder.CreateString(METADATA_NAME)},
            words={Field.METADATA_BUFFER: self._buffer(metadata)},
        )
        model = self._table(
            children={
                Field.MODEL_OPERATOR_CODES: self._tables(codes),
                Field.MODEL_SUBGRAPHS: self._tables([graph]),
                Field.MODEL_BUFFERS: self._tables(self._buffers),
                Field.MODEL_METADATA: self._tables([entry]),
            },
            words={Field.MODEL_VERSION: SCHEMA_VERSION},
        )
        self._builder.Finish(model, FILE_IDENTIFIER)
        return bytes(self._builder.Output())

    def _operator(self, operator: Operator, inputs: list[int], result: int, options: int) -> None:
        table = self._table(
            children={
                Field.OPERATOR_INPUTS: self._integers(inputs),
                Field.OPERATOR_OUTPUTS: self._integers([result]),
                Field.OPERATOR_OPTIONS: options,
            },
            words={Field.OPERATOR_CODE_INDEX: list(_OPERATOR_VERSIONS).index(operator)},
            octets={Field.OPERATOR_OPTIONS_TYPE: OptionsType[operator.name]},
        )
        self._operators.append(table)

    def _tensor(self, shape: Sequence[int], kind: TensorType, scale: float, buffer: int) -> int:
        quantisation = self._table(
            children={
                Field.QUANTISATION_SCALE: self._numbers(np.array([scale], "<f4")),
                Field.QUANTISATION_ZERO_POINT: self._numbers(np.zeros(1, "<i8")),
            }
        )
        table = self._table(
            children={
                Field.TENSOR_SHAPE: self._integers(shape),
                Field.TENSOR_QUANTISATION: quantisation,
            },
            words={Field.TENSOR_BUFFER: buffer},
            octets={Field.TENSOR_TYPE: kind},
        )
        self._tensors.append(table)
        return len(self._tensors) - 1

    def _buffer(self, content: bytes) -> int:
        self._builder.Prep(_BUFFER_ALIGNMENT, len(content))
        vector = self._builder.CreateByteVector(content)
        self._buffers.append(self._table(children={Field.BUFFER_DATA: vector}))
        return len(self._buffers) - 1

    def _table(
        self,
        children: _Fields | None = None,
        words: _Fields | None = None,
        octets: _Fields | None = None,
    ) -> int:
        """A table of offsets, four-byte fields (left out if zero) and one-byte fields."""
        children, words, octets = children or {}, words or {}, octets or {}
        key = tuple(tuple(fields.items()) for fields in (children, words, octets))
        if key not in self._written:
            builder = self._builder
            builder.StartObject(max(Field) + 1)
            for field, offset in children.items():
                builder.PrependUOffsetTRelativeSlot(field, offset, 0)
            for field, word in words.items():
                builder.PrependUint32Slot(field, word, 0)
            for field, octet in octets.items():
                builder.PrependUint8Slot(field, octet, None)
            self._written[key] = builder.EndObject()
        return self._written[key]

    def _tables(self, offsets: list[int]) -> int:
        self._builder.StartVector(WORD_BYTES, len(offsets), WORD_BYTES)
        for offset in reversed(offsets):
            self._builder.PrependUOffsetTRelative(offset)
        return self._builder.EndVector()

    def _integers(self, values: Sequence[int]) -> int:
        return self._numbers(np.array(values, "<i4"))

    def _numbers(self, values: NDArray[Any]) -> int:
        key = (values.dtype.str, values.tobytes())
        if key not in self._written:
            self._written[key] = self._builder.CreateNumpyVector(values)
        return self._written[key]
