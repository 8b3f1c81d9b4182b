"""Saving the runtime, restoring it, and resetting it."""

import numpy as np

from firmware_py.checkpoint import format_1, format_1_layout, format_2
from firmware_py.checkpoint.antenna import adopt_antenna
from firmware_py.checkpoint.contents import FROM_THE_BUNDLE
from firmware_py.checkpoint.declarations import PLACES
from firmware_py.checkpoint.fields import (
    DYNAMIC,
    FIELD_NUMBERS,
    KINEMATIC,
    NEEDS,
    SECTION_COUNT,
    of_section,
)
from firmware_py.checksum import extend_crc32
from firmware_py.file_header import (
    CONFIGURATION_AT,
    FILE_HEADER_BYTES,
    Magic,
    cover_body,
    has_format,
    is_whole,
    write_header,
)
from firmware_py.link_format import Outcome
from firmware_py.memory import bytes_of, read_uint32
from firmware_py.model_format import offset_of
from firmware_py.onboard import ONBOARD, Loading, Onboard, activate_model
from recursive_ls.compiler.jit import entry, kernel
from recursive_ls.compiler.records import Bytes, Integers, Record
from recursive_ls.constants import DAY_NS
from recursive_ls.estimators.orbit_filter import start_orbit
from recursive_ls.estimators.states import start_estimator
from recursive_ls.vectors import ZERO

MAX_CHECKPOINT_BYTES = max(format_1.MAX_BYTES, format_2.MAX_BYTES)
MAX_PIECE_BYTES = format_2.MAX_SECTION_BYTES

_ESTIMATORS = 1 << KINEMATIC | 1 << DYNAMIC
_FIT_TIME = FIELD_NUMBERS["dynamic.estimator.time_ns"]
_ORBIT_TIME = FIELD_NUMBERS["dynamic.orbit.time_ns"]
_EPOCH_TIME, _DUE_TIME = FIELD_NUMBERS["schedule.epoch_ns"], FIELD_NUMBERS["schedule.due_ns"]
_LARGEST_CLOCK_OFFSET_NS = DAY_NS // 24


class Draft(Record):
    """How far `save_piece` has come. It starts zeroed."""

    position: int  # in the file, of the latest piece
    pieces: int
    body_length: int  # these two are of the sections so far
    body_checksum: int


def _work_space_bytes() -> int:
    """Onboard begins with the filters' work space, which holds nothing between epochs."""
    record = ONBOARD
    for name in ("runtime", "engine", "scratch"):
        assert offset_of(record, name) == 0
        record = record[name]
    return record.itemsize


WORK_SPACE_BYTES = _work_space_bytes()


def _forgotten_spans() -> Integers:
    """The first and the end byte (N, 2) of each part of Onboard that `_forget` clears."""
    is_cleared = np.ones(ONBOARD.itemsize, bool)
    is_cleared[:WORK_SPACE_BYTES] = False
    for path in (*FROM_THE_BUNDLE, "scratch"):  # the caller may be using the work space
        dtype, offset, shape, _ = PLACES[path]
        is_cleared[offset : offset + dtype.itemsize * int(np.prod(shape))] = False
    return np.flatnonzero(np.diff(is_cleared, prepend=False, append=False)).reshape(-1, 2)


_FORGOTTEN = _forgotten_spans()


@entry
def save(onboard: Onboard, output: Bytes) -> int:
    """Call it after `prepare`. Returns the file's length; zero if `output` could be too small."""
    if len(output) < MAX_CHECKPOINT_BYTES or not onboard.installed.started:
        return 0
    length = FILE_HEADER_BYTES
    for section in range(SECTION_COUNT):
        length += format_2.write_section(onboard, section, output[length:])
    _write_header(onboard, output[:length])
    return length


@kernel
def save_piece(onboard: Onboard, draft: Draft, output: Bytes) -> int:
    """The same file as `save` gives, through a smaller buffer: each section, and then the header.

    Returns the length of the next piece, which belongs at `draft.position`; zero after the last.
    `output` needs MAX_PIECE_BYTES, and may lie in the filters' work space.
    """
    piece = draft.pieces
    if piece > SECTION_COUNT or len(output) < MAX_PIECE_BYTES:
        return 0
    draft.pieces += 1
    if piece == SECTION_COUNT:
        _write_header(onboard, output[:FILE_HEADER_BYTES])
        cover_body(output[:FILE_HEADER_BYTES], draft.body_length, draft.body_checksum)
        draft.position = 0
        return FILE_HEADER_BYTES
    length = format_2.write_section(onboard, piece, output)
    for index in range(length):
        draft.body_checksum = extend_crc32(draft.body_checksum, int(np.int64(output[index])))
    draft.position = FILE_HEADER_BYTES + draft.body_length
    draft.body_length += length
    return length


@entry
def restore(onboard: Onboard, data: Bytes) -> Outcome:
    """Call it after `start` and `install_model`. A refused file changes nothing.

    `data` may reach into the filters' work space, which is cleared only once it has been read.
    """
    installed, uplinked, loading = onboard.installed, onboard.uplinked, onboard.scratch.loading
    outcome = _check(onboard, data)
    if outcome != Outcome.OK:
        return outcome
    usable = _usable_sections(int(loading.sections))
    running = usable & int(loading.running)
    _forget(onboard)
    _read(onboard, data, usable & ~_ESTIMATORS)
    if _is_format_1(data):
        format_1.complete_inputs(onboard, data)
    # The filters start first, so that a state that the file lacks has its prior.
    engine, time_ns = onboard.runtime.engine, int(loading.values[_ORBIT_TIME])
    if running >> KINEMATIC & 1:
        start_estimator(engine.kinematic, False, time_ns, engine.settings.tuning)
    if running >> DYNAMIC & 1:
        start_orbit(engine.dynamic, ZERO, ZERO, time_ns, engine.settings)
    _read(onboard, data, usable & _ESTIMATORS)
    adopt_antenna(onboard, _is_format_1(data))
    bytes_of(engine.scratch)[:] = 0
    installed.resumed = True
    # A model that was deployed since is newer than the one that was uplinked.
    if uplinked.replaced_checksum != installed.model_checksum:
        uplinked.model.length = 0
    _activate_newest_model(onboard)
    return Outcome.OK


@kernel
def reset(onboard: Onboard) -> None:
    """Forget all that a checkpoint would hold: back to the cold start of the installed bundle."""
    _forget(onboard)
    bytes_of(onboard.runtime.engine.scratch)[:] = 0
    _activate_newest_model(onboard)


@kernel
def _write_header(onboard: Onboard, data: Bytes) -> None:
    mission = int(onboard.installed.checksums.mission)
    write_header(data, Magic.CHECKPOINT.value, format_2.FORMAT, format_2.LAYOUT_TAG, mission)


@kernel
def _forget(onboard: Onboard) -> None:
    for span in range(len(_FORGOTTEN)):
        bytes_of(onboard)[_FORGOTTEN[span, 0] : _FORGOTTEN[span, 1]] = 0
    onboard.runtime.engine.settings = onboard.installed.settings
    onboard.installed.resumed = False


@kernel
def _activate_newest_model(onboard: Onboard) -> None:
    for model in (onboard.uplinked.model, onboard.installed.model):
        if model.length > 0 and not onboard.runtime.network.loaded:
            activate_model(onboard, model.content[: model.length], model)


@kernel
def _check(onboard: Onboard, data: Bytes) -> Outcome:
    installed, configuration = onboard.installed, read_uint32(data, CONFIGURATION_AT)
    if not installed.started:
        return Outcome.NOT_STARTED
    if not is_whole(data, Magic.CHECKPOINT.value):
        return Outcome.DAMAGED
    if _is_format_1(data):
        is_ours = configuration in (installed.configuration, installed.checksums.format_1)
    elif has_format(data, format_2.FORMAT, format_2.LAYOUT_TAG):
        is_ours = configuration == installed.checksums.mission
    else:
        return Outcome.OTHER_VERSION
    if not is_ours:
        return Outcome.OTHER_CONFIGURATION
    is_valid = _read(onboard, data, 0) and _times_agree(onboard.scratch.loading)
    return Outcome.OK if is_valid else Outcome.BAD_VALUE


@kernel
def _is_format_1(data: Bytes) -> bool:
    return has_format(data, format_1_layout.FORMAT, format_1_layout.LAYOUT_TAG)


@kernel
def _read(onboard: Onboard, data: Bytes, wanted: int) -> bool:
    """Check the whole file, and write the sections whose bits are set in `wanted`."""
    bytes_of(onboard.scratch.loading)[:] = 0
    if _is_format_1(data):
        return format_1.read_memory(onboard, data, wanted)
    return format_2.read_sections(onboard, data, wanted)


@kernel
def _times_agree(loading: Loading) -> bool:
    """Else no step would come due, or a prediction would take any number of steps.

    Predictions are limited by the time since the last fit, but start from the orbit's time.
    """
    values = loading.values
    coasts = (
        not loading.running >> DYNAMIC & 1 or 0 <= values[_ORBIT_TIME] - values[_FIT_TIME] <= DAY_NS
    )
    return bool(coasts and values[_DUE_TIME] - values[_EPOCH_TIME] <= _LARGEST_CLOCK_OFFSET_NS)


@kernel
def _usable_sections(found: int) -> int:
    usable = 0
    for section in range(SECTION_COUNT):
        if of_section(section, NEEDS) & ~usable == 0:
            usable |= found & 1 << section
    return usable
