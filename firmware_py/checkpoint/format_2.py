"""The layout of a checkpoint. Every number is little-endian, and nothing is aligned.

After the file header come sections. Each starts with three uint32: the CRC-32 of its name, its
version, and the length of its fields. Each field starts with two: the CRC-32 of its name, a space
and its type and shape as declared, and the length of its elements. These come in C order, in groups
of eight: a byte whose bits, from the lowest, tell which are not zero, and then those. Zeros at the
end are left out. A reader passes over any section, version or field that it does not know.

A running filter's section also has the field "states": a uint32 count, a uint32 label for each
state, and then as float64 each state's estimate and its row of the covariance, up to the diagonal.
"""

import zlib

import numpy as np

from firmware_py.checkpoint.contents import SECTIONS
from firmware_py.checkpoint.fields import (
    DYNAMIC,
    FIELD_COUNT,
    FORM,
    KINEMATIC,
    OFFSET,
    SECTION,
    SECTION_COUNT,
    SHAPE,
    SIZE,
    STRIDES,
    TAG,
    VERSION,
    Form,
    is_signed,
    is_valid,
    of_axes,
    of_field,
    of_section,
    take_value,
)
from firmware_py.checkpoint.filter_states import (
    ESTIMATE,
    estimator_of,
    label_states,
    take_labels,
    take_number,
)
from firmware_py.file_header import FILE_HEADER_BYTES
from firmware_py.memory import read_integer, read_uint32, write_integer, write_uint32
from firmware_py.onboard import MAX_STORED_STATES, Onboard
from recursive_ls.algebra.kalman import MAX_STATES
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Bytes, Integers, words_of

FORMAT, LAYOUT_TAG = 2, 0
_SECTION_HEAD, _FIELD_HEAD, _GROUP = 12, 8, 8
_STATES_TAG = zlib.crc32(b"states")
_UNKNOWN = -1


def _most_bytes(section: int) -> int:
    fields = sum(
        _FIELD_HEAD + one.count * one.dtype.itemsize + one.count // _GROUP + 1
        for one in SECTIONS[section].fields
    )
    states = _FIELD_HEAD + 4 + 4 * MAX_STATES * (MAX_STATES + 4)
    return _SECTION_HEAD + fields + states * (section in (KINEMATIC, DYNAMIC))


MAX_SECTION_BYTES = max(map(_most_bytes, range(SECTION_COUNT)))
MAX_BYTES = FILE_HEADER_BYTES + sum(map(_most_bytes, range(SECTION_COUNT)))


@kernel
def write_section(onboard: Onboard, section: int, output: Bytes) -> int:
    """Returns its length."""
    end = _SECTION_HEAD
    for field in range(FIELD_COUNT):
        if of_field(field, SECTION) == section:
            length = _write_elements(words_of(onboard), field, output[end + _FIELD_HEAD :])
            end = _end_field(output, end, of_field(field, TAG), length)
    if section in (KINEMATIC, DYNAMIC) and estimator_of(onboard, section).running:
        length = _write_states(onboard, section, output[end + _FIELD_HEAD :])
        end = _end_field(output, end, _STATES_TAG, length)
    write_uint32(output, 0, of_section(section, TAG))
    write_uint32(output, 4, of_section(section, VERSION))
    write_uint32(output, 8, end - _SECTION_HEAD)
    return end


@kernel
def read_sections(onboard: Onboard, data: Bytes, wanted: int) -> bool:
    """Whether all that it knows in the file is valid. It writes the sections in `wanted`."""
    loading, end = onboard.scratch.loading, FILE_HEADER_BYTES
    while end + _SECTION_HEAD <= len(data):
        section = _find_section(read_uint32(data, end), read_uint32(data, end + 4))
        start, end = end + _SECTION_HEAD, end + _SECTION_HEAD + read_uint32(data, end + 8)
        if section != _UNKNOWN and end <= len(data):
            is_repeat = loading.sections >> section & 1
            if is_repeat or not _read_fields(onboard, section, data[start:end], wanted):
                return False
            loading.sections |= 1 << section
    return end == len(data)


@kernel
def _end_field(output: Bytes, start: int, tag: int, length: int) -> int:
    write_uint32(output, start, tag)
    write_uint32(output, start + 4, length)
    return start + _FIELD_HEAD + length


@kernel
def _write_elements(memory: Integers, field: int, output: Bytes) -> int:
    """A float out of range, such as the NaN that a stopped filter leaves, is written as zero."""
    shape, strides = of_axes(field, SHAPE), of_axes(field, STRIDES)
    size, form = of_field(field, SIZE), of_field(field, FORM)
    sign = -1 << 8 * size - 1
    mask = ~(sign << 1)
    element = groups = group_at = length = 0
    for i in range(shape[0]):
        for j in range(shape[1]):
            offset = of_field(field, OFFSET) + i * strides[0] + j * strides[1]
            for _ in range(shape[2]):
                value = int(memory[np.uintp(offset >> 3)]) >> 8 * (offset & 7) & mask
                if value != 0 and (
                    form != Form.FLOAT or is_valid(field, value | sign if value & sign else value)
                ):
                    while groups <= element // _GROUP:
                        output[length] = 0
                        groups, group_at, length = groups + 1, length, length + 1
                    output[group_at] |= 1 << element % _GROUP
                    write_integer(output, length, size, 1 if form == Form.FLAG else value)
                    length += size
                element, offset = element + 1, offset + strides[2]
    return length


@kernel
def _read_elements(onboard: Onboard, field: int, data: Bytes, wanted: int) -> bool:
    shape, strides = of_axes(field, SHAPE), of_axes(field, STRIDES)
    size, position, present = of_field(field, SIZE), 0, 0
    for element in range(shape[0] * shape[1] * shape[2]):
        if element % _GROUP == 0 and position < len(data):
            present, position = read_integer(data, position, 1, False), position + 1
        value = 0
        if present & 1:
            if position + size > len(data):
                return False
            value, position = read_integer(data, position, size, is_signed(field)), position + size
        present >>= 1
        row, offset = element // shape[2], of_field(field, OFFSET) + element % shape[2] * strides[2]
        offset += row // shape[1] * strides[0] + row % shape[1] * strides[1]
        if not take_value(onboard, field, offset, value, wanted):
            return False
    return position == len(data) and present == 0


@kernel
def _write_states(onboard: Onboard, section: int, output: Bytes) -> int:
    estimator, loading = estimator_of(onboard, section), onboard.scratch.loading
    kalman, count = estimator.filter, min(max(int(estimator.filter.count), 0), MAX_STATES)
    label_states(estimator, loading)
    write_uint32(output, 0, count)
    length = 4 + 4 * count
    for row in range(count):
        write_uint32(output, 4 + 4 * row, int(loading.labels[row]))
        for column in range(ESTIMATE, row + 1):
            number = kalman.state[row] if column == ESTIMATE else kalman.covariance[row, column]
            write_integer(output, length, 8, int(np.float64(number).view(np.int64)))
            length += 8
    return length


@kernel
def _read_states(onboard: Onboard, section: int, data: Bytes, wanted: int) -> bool:
    loading, count = onboard.scratch.loading, read_uint32(data, 0)
    is_repeat = loading.running >> section & 1
    if is_repeat or not (
        0 < count <= MAX_STORED_STATES and len(data) == 4 + 4 * count * (count + 4)
    ):
        return False
    loading.count, position = count, 4 + 4 * count
    for row in range(count):
        loading.labels[row] = read_integer(data, 4 + 4 * row, 4, True)
    is_fit = take_labels(onboard, section, wanted >> section & 1 != 0)
    for row in range(count):
        for column in range(ESTIMATE, row + 1):
            is_fit &= take_number(
                onboard, section, row, column, read_integer(data, position, 8, True)
            )
            position += 8
    return is_fit


@kernel
def _read_fields(onboard: Onboard, section: int, data: Bytes, wanted: int) -> bool:
    end, is_fit = 0, True
    while is_fit and end + _FIELD_HEAD <= len(data):
        tag, start = read_uint32(data, end), end + _FIELD_HEAD
        end = start + read_uint32(data, end + 4)
        if end > len(data):
            return False
        if tag == _STATES_TAG and section in (KINEMATIC, DYNAMIC):
            is_fit = _read_states(onboard, section, data[start:end], wanted)
        for field in range(FIELD_COUNT):
            if of_field(field, TAG) == tag and of_field(field, SECTION) == section:
                is_fit = _read_elements(onboard, field, data[start:end], wanted)
    return is_fit and end == len(data)


@kernel
def _find_section(tag: int, version: int) -> int:
    for section in range(SECTION_COUNT):
        if of_section(section, TAG) == tag and of_section(section, VERSION) == version:
            return section
    return _UNKNOWN
