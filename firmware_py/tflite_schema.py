"""The numbers from TensorFlow Lite's schema (schema.fbs, version 3) that a model file uses."""

from enum import IntEnum

FILE_IDENTIFIER = b"TFL3"
SCHEMA_VERSION = 3
NO_TENSOR = -1
"""Stands for an optional input that an operator does without."""


class Field(IntEnum):
    """Each field's number in its table.

    All tables share one enumeration because Numba compiles a reader again for each enumeration,
    and for each plain constant, that it is called with.
    """

    MODEL_VERSION = 0
    MODEL_OPERATOR_CODES = 1
    MODEL_SUBGRAPHS = 2
    MODEL_BUFFERS = 4
    MODEL_METADATA = 6

    CODE_DEPRECATED_BUILTIN = 0
    CODE_VERSION = 2
    CODE_BUILTIN = 3

    SUBGRAPH_TENSORS = 0
    SUBGRAPH_INPUTS = 1
    SUBGRAPH_OUTPUTS = 2
    SUBGRAPH_OPERATORS = 3

    TENSOR_SHAPE = 0
    TENSOR_TYPE = 1
    TENSOR_BUFFER = 2
    TENSOR_QUANTISATION = 4
    TENSOR_SPARSITY = 6

    QUANTISATION_SCALE = 2
    QUANTISATION_ZERO_POINT = 3

    OPERATOR_CODE_INDEX = 0
    OPERATOR_INPUTS = 1
    OPERATOR_OUTPUTS = 2
    OPERATOR_OPTIONS_TYPE = 3
    OPERATOR_OPTIONS = 4

    OPTIONS_ACTIVATION = 0
    FULLY_CONNECTED_WEIGHTS_FORMAT = 1
    ADD_POWER_OF_TWO_SCALE = 1

    BUFFER_DATA = 0

    METADATA_NAME = 0
    METADATA_BUFFER = 1


class TensorType(IntEnum):
    INT64 = 4
    INT16 = 7
    INT8 = 9


class Operator(IntEnum):
    ADD = 0
    FULLY_CONNECTED = 9


class OptionsType(IntEnum):
    FULLY_CONNECTED = 8
    ADD = 11


class Activation(IntEnum):
    NONE = 0
    RELU = 1
