"""Loading a model file in flight: find its metadata, prove it whole, read it, try it out."""

import math

import numpy as np

from firmware_py.checksum import crc32
from firmware_py.flatbuffer import (
    ABSENT,
    WORD_BYTES,
    child,
    root_table,
    table_at,
    vector_length,
    word_field,
)
from firmware_py.memory import (
    INVALID,
    holds_text,
    read_float32,
    read_int64,
    read_uint8,
    read_uint32,
)
from firmware_py.model_format import (
    AXIS_COUNT,
    EARTH_FIXED_FORMAT,
    FORMAT_VERSION,
    HEADER_1,
    HEADER_2,
    INPUT_1,
    INPUT_2,
    MAX_FILE_BYTES,
    MAX_METADATA_ENTRIES,
    METADATA_NAME,
    OUTPUT_COUNT,
    LoadStatus,
    offset_of,
)
from firmware_py.model_graph import buffer_bytes, read_graph
from firmware_py.network import INT16_MAX, WHOLE_COUNTS, Network, predict, quantise_inputs
from firmware_py.tflite_schema import FILE_IDENTIFIER, Field
from recursive_ls.choices import EphemerisKind, Prior
from recursive_ls.compiler.jit import kernel, standalone_entry
from recursive_ls.compiler.records import Bytes
from recursive_ls.feature_names import FEATURE_COUNT, ORBIT_FEATURE_COUNT

_IDENTIFIER = np.frombuffer(FILE_IDENTIFIER, np.uint8)
_NAME = np.frombuffer(METADATA_NAME, np.uint8)
_LAST_EPHEMERIS = int(max(EphemerisKind))
_LAST_PRIOR = int(max(Prior))

_HEADER_1_BYTES, _HEADER_2_BYTES = HEADER_1.itemsize, HEADER_2.itemsize
_VERSION_AT = offset_of(HEADER_1, "version")
_FILE_BYTES_AT = offset_of(HEADER_1, "file_bytes")
_CHECKSUM_AT = offset_of(HEADER_1, "checksum")
_STEP_AT = offset_of(HEADER_1, "step_ns")
_EPHEMERIS_AT = offset_of(HEADER_1, "ephemeris")
_PRIOR_AT = offset_of(HEADER_1, "prior")
_INPUT_COUNT_AT = offset_of(HEADER_1, "input_count")
_ANSWER_COUNT_AT = offset_of(HEADER_1, "answer_count")
_AXIS_FEATURES_AT = offset_of(HEADER_1, "axis_features")
_FEATURES_LOW_AT = offset_of(HEADER_1, "guard_low")
_FEATURES_HIGH_AT = offset_of(HEADER_1, "guard_high")
_OFFSET_UNIT_AT = offset_of(HEADER_2, "offset_unit_m")

_INPUT_1_BYTES, _INPUT_2_BYTES = INPUT_1.itemsize, INPUT_2.itemsize
_FEATURE_AT = offset_of(INPUT_2, "feature")
_CENTRE_AT = offset_of(INPUT_2, "centre")
_SPREAD_AT = offset_of(INPUT_2, "spread")
_CLIP_AT = offset_of(INPUT_2, "clip")
_LOW_AT = offset_of(INPUT_2, "guard_low")
_HIGH_AT = offset_of(INPUT_2, "guard_high")
_LARGEST_OFFSET_UNIT_M = 1000.0


@standalone_entry
def load_network(data: Bytes, network: Network) -> LoadStatus:
    """Load a model file, given as uint8 (N,), into a NETWORK record.

    A refused file leaves the record unloaded. To keep a model flying through a bad uplink, try
    the file on a spare record first.
    """
    network.loaded = False
    if not holds_text(data, WORD_BYTES, _IDENTIFIER):
        return LoadStatus.NOT_TFLITE
    model = root_table(data)
    metadata = _find_metadata(data, model)
    if metadata == ABSENT:
        return LoadStatus.NO_METADATA
    if vector_length(data, metadata) == INVALID:
        return LoadStatus.CUT_SHORT
    header = metadata + WORD_BYTES

    status = _check_whole(data, header)
    if status != LoadStatus.OK:
        return status
    network.version = read_uint32(data, header + _VERSION_AT)
    is_first = network.version == EARTH_FIXED_FORMAT
    output_count = AXIS_COUNT if is_first else OUTPUT_COUNT
    status = read_graph(data, model, output_count, network)
    if status != LoadStatus.OK:
        return status

    inputs = header + (_HEADER_1_BYTES if is_first else _HEADER_2_BYTES)
    input_bytes = _INPUT_1_BYTES if is_first else _INPUT_2_BYTES
    answers = inputs + network.input_count * input_bytes
    answer_bytes = WORD_BYTES * (
        output_count + (FEATURE_COUNT if is_first else network.input_count)
    )
    answer_count = read_uint8(data, header + _ANSWER_COUNT_AT)
    if not (
        answer_count >= 1
        and answers + answer_count * answer_bytes == header + vector_length(data, metadata)
        and _read_header(data, header, network)
    ):
        return LoadStatus.BAD_METADATA
    for index in range(network.input_count):
        if not _read_input(data, header, inputs + index * input_bytes, index, network):
            return LoadStatus.BAD_METADATA

    network.loaded = True
    for index in range(answer_count):
        if not _gives_answer(data, answers + index * answer_bytes, network):
            network.loaded = False
            return LoadStatus.WRONG_ANSWER
    return LoadStatus.OK


@kernel
def _find_metadata(data: Bytes, model: int) -> int:
    """The byte vector of our metadata entry, or ABSENT. Entries of other names are passed over."""
    entries = child(data, model, Field.MODEL_METADATA)
    entry_count = vector_length(data, entries)
    if entry_count == INVALID:
        return INVALID
    for index in range(min(entry_count, MAX_METADATA_ENTRIES)):
        table = table_at(data, entries, index)
        name = child(data, table, Field.METADATA_NAME)
        name_length = vector_length(data, name)
        if name_length == INVALID:
            return INVALID
        if name_length == len(_NAME) and holds_text(data, name + WORD_BYTES, _NAME):
            return buffer_bytes(data, model, word_field(data, table, Field.METADATA_BUFFER))
    return ABSENT


@kernel
def _check_whole(data: Bytes, header: int) -> LoadStatus:
    """Check length and checksum before the version, so that damage is not taken for novelty."""
    version = read_uint32(data, header + _VERSION_AT)
    file_bytes = read_uint32(data, header + _FILE_BYTES_AT)
    if file_bytes == INVALID or len(data) < file_bytes:
        return LoadStatus.CUT_SHORT
    if len(data) > file_bytes:
        return LoadStatus.TRAILING_BYTES
    if len(data) > MAX_FILE_BYTES:
        return LoadStatus.NEWER_FORMAT if version > FORMAT_VERSION else LoadStatus.TOO_LARGE
    if crc32(data, header + _CHECKSUM_AT) != read_uint32(data, header + _CHECKSUM_AT):
        return LoadStatus.BAD_CHECKSUM
    if version > FORMAT_VERSION:
        return LoadStatus.NEWER_FORMAT
    return LoadStatus.OK if version >= EARTH_FIXED_FORMAT else LoadStatus.BAD_METADATA


@kernel
def _read_header(data: Bytes, header: int, network: Network) -> bool:
    network.checksum = read_uint32(data, header + _CHECKSUM_AT)
    network.step_ns = read_int64(data, header + _STEP_AT)
    network.ephemeris = read_uint8(data, header + _EPHEMERIS_AT)
    network.prior = read_uint8(data, header + _PRIOR_AT)
    is_first = network.version == EARTH_FIXED_FORMAT
    network.offset_unit_m = 1.0 if is_first else read_float32(data, header + _OFFSET_UNIT_AT)
    return (
        network.step_ns > 0
        and network.ephemeris <= _LAST_EPHEMERIS
        and network.prior <= _LAST_PRIOR
        and network.input_count == read_uint8(data, header + _INPUT_COUNT_AT)
        and 0.0 < network.offset_unit_m <= _LARGEST_OFFSET_UNIT_M
        and (not is_first or _has_sound_tables(data, header))
    )


@kernel
def _has_sound_tables(data: Bytes, header: int) -> bool:
    """Format 1's header has each axis's features, and limits also for those that are not read."""
    is_sound = True
    for axis in range(AXIS_COUNT):
        mask = read_uint32(data, header + _AXIS_FEATURES_AT + WORD_BYTES * axis)
        is_sound &= mask >> FEATURE_COUNT == 0
    for at in range(header, header + WORD_BYTES * FEATURE_COUNT, WORD_BYTES):
        low = read_float32(data, at + _FEATURES_LOW_AT)
        is_sound &= low <= read_float32(data, at + _FEATURES_HIGH_AT)
    return is_sound


@kernel
def _read_input(data: Bytes, header: int, stored: int, index: int, network: Network) -> bool:
    is_first, one = network.version == EARTH_FIXED_FORMAT, network.inputs[index]
    one.feature = read_uint8(data, stored + _FEATURE_AT)
    one.centre = read_float32(data, stored + _CENTRE_AT)
    one.spread = read_float32(data, stored + _SPREAD_AT)
    one.clip_spreads = read_float32(data, stored + _CLIP_AT)
    table = header + WORD_BYTES * one.feature
    one.guard_low = read_float32(data, table + _FEATURES_LOW_AT if is_first else stored + _LOW_AT)
    one.guard_high = read_float32(
        data, table + _FEATURES_HIGH_AT if is_first else stored + _HIGH_AT
    )
    return (
        0 <= one.feature < (FEATURE_COUNT if is_first else ORBIT_FEATURE_COUNT)
        and math.isfinite(one.centre)
        and 0.0 < one.spread < math.inf
        and 0.0 < one.clip_spreads / one.scale < INT16_MAX + 0.5
        and one.guard_low <= one.guard_high
    )


@kernel
def _gives_answer(data: Bytes, answer: int, network: Network) -> bool:
    """Whether the network reproduces one stored result to the very count."""
    is_first = network.version == EARTH_FIXED_FORMAT
    for index in range(network.input_count):
        feature = network.inputs[index].feature
        position = answer + WORD_BYTES * (feature if is_first else index)
        network.trial_features[feature] = read_float32(data, position)
    predict(network, quantise_inputs(network, network.trial_features, WHOLE_COUNTS), WHOLE_COUNTS)
    output = network.tensors[network.output]
    expected = answer + WORD_BYTES * (FEATURE_COUNT if is_first else network.input_count)
    for index in range(output.width):
        miss = network.outputs[index] - read_float32(data, expected + WORD_BYTES * index)
        if not abs(miss) < 0.5 * output.scale:
            return False
    return True
