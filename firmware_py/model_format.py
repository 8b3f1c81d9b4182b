"""Format 1 of the model file, as its reader and its writer share it: see docs/model-file.md.

The format is released. Nothing here may change; a new layout takes a new version number.
"""

from enum import IntEnum

import numpy as np

from recursive_ls.feature_names import FEATURE_COUNT

FORMAT_VERSION = 1
MAX_FILE_BYTES = 4096
METADATA_NAME = b"rtpod"
AXIS_COUNT = 3

MAX_METADATA_ENTRIES = 16
MAX_TENSORS = 96
MAX_OPERATORS = 32
MAX_INPUTS = 64
MAX_WIDTH = 256
MAX_VALUES = 1024
MAX_BIAS = 1 << 30
"""With MAX_WIDTH, this keeps every sum of products within 32 bits."""

HEADER = np.dtype(
    [
        # Every later version starts with these three, so that any reader can tell a newer file
        # from a damaged one.
        ("version", "<u4"),
        ("file_bytes", "<u4"),
        ("checksum", "<u4"),
        ("step_ns", "<i8"),
        ("ephemeris", "u1"),
        ("prior", "u1"),
        ("input_count", "u1"),
        ("answer_count", "u1"),
        ("axis_features", "<u4", AXIS_COUNT),
        ("guard_low", "<f4", FEATURE_COUNT),
        ("guard_high", "<f4", FEATURE_COUNT),
    ]
)
STORED_INPUT = np.dtype([("feature", "u1"), ("centre", "<f4"), ("spread", "<f4"), ("clip", "<f4")])
KNOWN_ANSWER = np.dtype([("features", "<f4", FEATURE_COUNT), ("correction_m", "<f4", AXIS_COUNT)])


def offset_of(dtype: np.dtype, name: str) -> int:
    assert dtype.fields is not None
    return dtype.fields[name][1]


class LoadStatus(IntEnum):
    """Why a model file is refused. The numbers go into telemetry: never renumber them."""

    OK = 0
    NOT_TFLITE = 1
    NO_METADATA = 2
    CUT_SHORT = 3
    TRAILING_BYTES = 4
    TOO_LARGE = 5
    BAD_CHECKSUM = 6
    NEWER_FORMAT = 7
    BAD_METADATA = 8
    BAD_GRAPH = 9
    UNSUPPORTED_OPERATOR = 10
    UNSUPPORTED_TENSOR = 11
    WRONG_ANSWER = 12
