"""The model file, as its reader and its writer share it: see docs/reference/model-file.md.

A released layout never changes: a new one takes a new version number.
"""

from enum import IntEnum

import numpy as np

from recursive_ls.feature_names import FEATURE_COUNT

EARTH_FIXED_FORMAT, ORBIT_FRAME_FORMAT = 1, 2
FORMAT_VERSION = ORBIT_FRAME_FORMAT
MAX_FILE_BYTES = 4096
METADATA_NAME = b"rtpod"
AXIS_COUNT = 3

OFFSET, GAIN, LOG_SIGMA, OUTPUT_COUNT = 0, 3, 6, 9
"""Where each of format 2's outputs starts, with a value for each axis of the orbit's frame."""
LOG_SIGMA_LIMITS = -2.0, 5.0

MAX_METADATA_ENTRIES = 16
MAX_TENSORS = 96
MAX_OPERATORS = 32
MAX_INPUTS = 64
MAX_WIDTH = 256
MAX_VALUES = 1024
MAX_BIAS = 1 << 30
"""With MAX_WIDTH, this keeps every sum of products within 32 bits."""

_COMMON_HEADER = [
    # Every later version starts with these three, so that any reader can tell a newer file from a
    # damaged one.
    ("version", "<u4"),
    ("file_bytes", "<u4"),
    ("checksum", "<u4"),
    ("step_ns", "<i8"),
    ("ephemeris", "u1"),
    ("prior", "u1"),
    ("input_count", "u1"),
    ("answer_count", "u1"),
]
_SCALING = [("feature", "u1"), ("centre", "<f4"), ("spread", "<f4"), ("clip", "<f4")]

HEADER_1 = np.dtype(
    [
        *_COMMON_HEADER,
        ("axis_features", "<u4", AXIS_COUNT),
        ("guard_low", "<f4", FEATURE_COUNT),
        ("guard_high", "<f4", FEATURE_COUNT),
    ]
)
INPUT_1 = np.dtype(_SCALING)
HEADER_2 = np.dtype([*_COMMON_HEADER, ("offset_unit_m", "<f4")])
INPUT_2 = np.dtype([*_SCALING, ("guard_low", "<f4"), ("guard_high", "<f4")])
# A known answer is float32: every feature in format 1, each input's in format 2; then the outputs.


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
