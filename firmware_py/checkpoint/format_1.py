"""Reading a checkpoint of release 0.1.0, which was a copy of its memory.

After the file header come runs: two uint32, which count zero words and then other words, and those
others. A word is eight bytes. The runs stand for the layout's spans, put end to end.
"""

from collections.abc import Iterator

import numpy as np

from firmware_py.checkpoint import format_1_layout as layout
from firmware_py.checkpoint.contents import StateKind
from firmware_py.checkpoint.declarations import contiguous_strides, expand
from firmware_py.checkpoint.fields import (
    AXES,
    DYNAMIC,
    FIELD_NUMBERS,
    FIELDS,
    KINEMATIC,
    OFFSET,
    SECTION_NUMBERS,
    SIZE,
    STRIDES,
    is_signed,
    of_axes,
    of_field,
    on_axes,
    take_value,
)
from firmware_py.checkpoint.filter_states import (
    ESTIMATE,
    MEMBER,
    estimator_of,
    take_labels,
    take_number,
)
from firmware_py.checksum import extend_crc32
from firmware_py.file_header import CONFIGURATION_AT, FILE_HEADER_BYTES
from firmware_py.memory import read_integer, read_uint32
from firmware_py.onboard import Loading, Onboard
from recursive_ls.choices import OffsetKnowledge
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Bytes
from recursive_ls.constants import SATELLITE_COUNT, SYSTEM_COUNT
from recursive_ls.estimators.states import ABSENT, ALONG_TRACK_ERROR, RANGE_ERROR
from recursive_ls.measurements.satellites_in_view import Quality
from recursive_ls.models.ephemerides import KEPT_MESSAGES
from recursive_ls.vectors import ZERO, load

_WORD = 8


def _in_spans(offset: int) -> int:
    return sum(min(max(offset - start, 0), end - start) for start, end in layout.SPANS)


def _rows() -> Iterator[tuple[int, ...]]:
    """A field's number, its offset, and its shape and strides on the AXES."""
    for pattern, offset, arrays in layout.FIELDS:
        for name in expand(pattern):
            field = FIELDS[FIELD_NUMBERS[name]]
            size, inner = field.dtype.itemsize, field.shape[len(arrays) :]
            shape = (*(length for length, _ in arrays), *inner)
            strides = (*(stride for _, stride in arrays), *contiguous_strides(inner, size))
            start = offset + -offset % size
            yield FIELD_NUMBERS[name], _in_spans(start), *on_axes(shape, 1), *on_axes(strides, 0)
            offset = start + size * int(np.prod(inner))


_ROWS = np.array(list(_rows()), np.int32)
_FIELD, _OFFSET, _SHAPE, _STRIDES = 0, 1, 2, 2 + AXES
_SPAN_BYTES = _in_spans(layout.SPANS[-1][1])
_KINEMATIC_AT, _DYNAMIC_AT = _in_spans(layout.KINEMATIC_AT), _in_spans(layout.DYNAMIC_AT)
_NAMES = "model antenna earth messages products schedule arcs kinematic dynamic"
_SECTIONS = sum(1 << SECTION_NUMBERS[name] for name in _NAMES.split())
_VECTORS = StateKind.POSITION, StateKind.VELOCITY, StateKind.EMPIRICAL
_LEADING = (  # the kinematic estimator had only the last
    *(kind + MEMBER * axis for kind in _VECTORS for axis in range(3)),
    *map(int, (StateKind.DRAG, StateKind.SOLAR_PRESSURE, StateKind.SYSTEM_BIAS)),
)

MAX_BYTES = FILE_HEADER_BYTES + _SPAN_BYTES + _WORD * len(layout.SPANS)


@kernel
def read_memory(onboard: Onboard, data: Bytes, wanted: int) -> bool:
    """Whether all that is taken from the file is valid. It writes the sections in `wanted`."""
    loading = onboard.scratch.loading
    if not _runs_are_whole(data):
        return False
    loading.sections, loading.run_position, loading.run_offset = _SECTIONS, FILE_HEADER_BYTES, 0
    is_fit = True
    for row in range(len(_ROWS)):
        is_fit &= _read_field(onboard, data, row, wanted)
    for section in (KINEMATIC, DYNAMIC):
        is_fit &= _read_states(onboard, data, section, wanted >> section & 1 != 0)
    return is_fit


@kernel
def complete_inputs(onboard: Onboard, data: Bytes) -> None:
    """Set what the release left unsaid, once all but the estimators have been read."""
    engine, uplinked = onboard.runtime.engine, onboard.uplinked
    settings, orientation = engine.settings, engine.dynamic.environment.orientation
    engine.screen.choice.is_made = engine.schedule.epoch_ns > 0  # it knew only dual frequency
    for satellite in range(SATELLITE_COUNT):
        engine.screen.arcs[satellite].change_variance_m2 = settings.tuning.wide_lane_start_m**2
        for place in range(KEPT_MESSAGES):
            engine.ephemerides[satellite].messages[place].issue = -1

    # Its orientation had no date. If it was uplinked, the next epoch dates it, as on the link.
    orientation.pole_sigma_rad = settings.tuning.undated_pole_rad
    if uplinked.has_orientation:
        uplinked.orientation = orientation
    orientation.time_ns = engine.schedule.epoch_ns

    settings.pitch_rad = 0.0
    uplinked.has_antenna = _settings_checksum(onboard, data) != read_uint32(data, CONFIGURATION_AT)
    uplinked.replaced_antenna = onboard.installed.checksums.antenna
    for system in range(SYSTEM_COUNT if uplinked.has_antenna else 0):
        if load(settings.antennas[system].offset_m) != ZERO:
            settings.offset_knowledge = OffsetKnowledge.VERIFIED


@kernel
def _settings_checksum(onboard: Onboard, data: Bytes) -> int:
    """It is the header's, unless an antenna was uplinked."""
    checksum = 0
    for offset in range(layout.SETTINGS_BYTES):
        checksum = extend_crc32(checksum, _read(onboard.scratch.loading, data, offset, 1, False))
    return checksum


@kernel
def _runs_are_whole(data: Bytes) -> bool:
    position, words = FILE_HEADER_BYTES, 0
    while position + _WORD <= len(data):
        others = read_uint32(data, position + 4)
        words += read_uint32(data, position) + others
        position += _WORD * (1 + others)
    return position == len(data) and _WORD * words == _SPAN_BYTES


@kernel
def _read(loading: Loading, data: Bytes, offset: int, size: int, signed: bool) -> int:
    """The number at an offset in the spans. The search goes on from the run of the last one."""
    if offset < loading.run_offset:
        loading.run_position, loading.run_offset = FILE_HEADER_BYTES, 0
    while loading.run_position + _WORD <= len(data):
        position = int(loading.run_position)
        first = int(loading.run_offset) + _WORD * read_uint32(data, position)
        end = first + _WORD * read_uint32(data, position + 4)
        if offset < first:
            break
        if offset < end:
            return read_integer(data, position + _WORD + offset - first, size, signed)
        loading.run_position, loading.run_offset = position + _WORD + end - first, end
    return 0


@kernel
def _of_row(row: int, column: int) -> int:
    return int(np.int64(_ROWS[row, column]))


@kernel
def _read_field(onboard: Onboard, data: Bytes, row: int, wanted: int) -> bool:
    field, is_fit = _of_row(row, _FIELD), True
    strides = of_axes(field, STRIDES)
    for element in range(
        _of_row(row, _SHAPE) * _of_row(row, _SHAPE + 1) * _of_row(row, _SHAPE + 2)
    ):
        source, target, rest = _of_row(row, _OFFSET), of_field(field, OFFSET), element
        for axis in range(AXES - 1, -1, -1):
            rest, index = divmod(rest, _of_row(row, _SHAPE + axis))
            source += index * _of_row(row, _STRIDES + axis)
            target += index * strides[axis]
        value = _read(
            onboard.scratch.loading, data, source, of_field(field, SIZE), is_signed(field)
        )
        is_fit &= take_value(onboard, field, target, value, wanted)
    return is_fit


@kernel
def _read_states(onboard: Onboard, data: Bytes, section: int, writes: bool) -> bool:
    loading, start = onboard.scratch.loading, _DYNAMIC_AT if section == DYNAMIC else _KINEMATIC_AT
    if not _read(loading, data, start + layout.RUNNING_AT, 1, False):
        return True
    if not _read_labels(loading, data, start, len(_LEADING) if section == DYNAMIC else 1):
        return False
    is_fit = take_labels(onboard, section, writes)
    for row in range(loading.count):
        for column in range(ESTIMATE, row + 1):
            offset = _WORD * (layout.MAX_STATES * row + column)
            if column == ESTIMATE:
                offset = layout.STATE_AT + _WORD * row
            bits = _read(loading, data, start + offset, _WORD, True)
            is_fit &= take_number(onboard, section, row, column, bits)
    for satellite in range(SATELLITE_COUNT if writes else 0):
        slot = estimator_of(onboard, section).slots[satellite]
        if slot.states[ALONG_TRACK_ERROR] != ABSENT:
            slot.quality = Quality.BROADCAST
        elif slot.states[RANGE_ERROR] != ABSENT:
            slot.quality = Quality.SPARSE_CLOCK
    return is_fit


@kernel
def _read_labels(loading: Loading, data: Bytes, start: int, leading: int) -> bool:
    """Whether each state is one of the leading ones, or that of exactly one satellite."""
    count = loading.count = _read(loading, data, start + layout.COUNT_AT, _WORD, True)
    if not leading <= count <= layout.MAX_STATES:
        return False
    loading.labels[:], labelled = 0, leading
    for index in range(leading):
        loading.labels[index] = _LEADING[len(_LEADING) - leading + index]
    for satellite in range(SATELLITE_COUNT):
        slot = start + layout.SLOTS_AT + layout.SLOT_BYTES * satellite
        places = _read(loading, data, slot + layout.SLOT_COUNT_AT, 4, False)
        has_along_track = _read(loading, data, slot + layout.HAS_ALONG_TRACK_AT, 1, False)
        if places > 3:
            return False
        for place in range(places):
            index = _read(loading, data, slot + layout.SLOT_STATES_AT + 4 * place, 4, False)
            if index >= count or loading.labels[index] != 0:
                return False
            kind = StateKind.RANGE_ERROR if place else StateKind.AMBIGUITY
            if place == 1 and has_along_track:
                kind = StateKind.ALONG_TRACK_ERROR
            loading.labels[index], labelled = kind.value + MEMBER * satellite, labelled + 1
    return labelled == count
