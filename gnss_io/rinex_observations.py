"""RINEX observation files, versions 2 to 4.

One pass over the epoch lines finds where each satellite's record starts. The values are then read
a whole column at a time.
"""

import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gnss_io.columns import (
    BLANK,
    Lines,
    Rows,
    is_blank,
    is_digit,
    parse_fixed_point,
    parse_numbers,
    quote,
)
from gnss_io.errors import InputError, InputWarning, locate
from gnss_io.gps_time import MINUTE_NS, format_time
from gnss_io.observation_types import ALL_SYSTEMS, ObservationTypes
from gnss_io.rinex_header import Header, check_scale, read_header, read_record
from gnss_io.source import FileKind, Source

# A field is an F14.3 value, a loss-of-lock digit and a signal-strength digit.
_VALUE_WIDTH = 14
_VALUE_DECIMALS = 3
_FIELD_WIDTH = 16

_ID_WIDTH = 3
_VERSION_2_FIELDS_PER_LINE = 5
_VERSION_2_IDS_PER_LINE = 12
_VERSION_2_IDS_COLUMN = 32

_POWER_FAILURE_FLAG = b"1"
_OBSERVATION_FLAGS = (b"0", b" ", _POWER_FAILURE_FLAG)
_EVENT_FLAGS = (b"2", b"3", b"4", b"5")
_CYCLE_SLIP_FLAG = b"6"

_SCALE_OF_SYSTEM = {"R": "GLO", "E": "GAL", "C": "BDT", "J": "QZS", "I": "IRN"}
_END_SLACK_NS = MINUTE_NS  # Some headers announce 23:59:59 whatever the interval.
_RECORDS_PER_BATCH = 1 << 14  # A batch's characters stay in the processor's cache.


@dataclass(frozen=True)
class Observations:
    """E epochs and N records, one per satellite and epoch, both in the order of the file."""

    path: Path
    version: float
    marker: str
    epoch_ns: NDArray[np.int64]  # (E,) the receiver's time tags
    power_failure: NDArray[np.bool_]  # (E,) since the epoch before
    epoch_index: NDArray[np.int64]  # (N,)
    satellite: NDArray[np.str_]  # (N,)
    values: dict[str, NDArray[np.float64]]  # (N,) per type; phases in cycles; NaN if absent
    loss_of_lock: dict[str, NDArray[np.uint8]]  # (N,) per phase type; bit 0 marks a possible slip


@dataclass(frozen=True)
class _Layout:
    """Where things stand in one generation of the format."""

    is_version_2: bool
    epoch_mark: bytes
    time_widths: tuple[int, ...]
    flag_column: int

    def record_lines(self, types: ObservationTypes) -> int:
        if self.is_version_2:
            return -(-len(types.names[ALL_SYSTEMS]) // _VERSION_2_FIELDS_PER_LINE)
        return 1

    def epoch_lines(self, count: int) -> int:
        if self.is_version_2 and count > _VERSION_2_IDS_PER_LINE:
            return -(-count // _VERSION_2_IDS_PER_LINE)
        return 1

    def place(self, index: int) -> tuple[int, int]:
        """The line within a record, and the column, of its field `index`."""
        if self.is_version_2:
            line, index = divmod(index, _VERSION_2_FIELDS_PER_LINE)
            return line, index * _FIELD_WIDTH
        return 0, _ID_WIDTH + index * _FIELD_WIDTH


_VERSION_2 = _Layout(True, b"", (3, 3, 3, 3, 3, 11), 28)
_VERSION_3 = _Layout(False, b">", (5, 3, 3, 3, 3, 11), 31)


@dataclass
class _Run:
    """Consecutive epochs with the same observation types."""

    types: ObservationTypes
    epoch_rows: list[int] = field(default_factory=list)
    first_record_rows: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)


def read_observations(source: Source) -> Observations:
    """Every complete epoch of a file. Event and cycle-slip records are passed over."""
    source.require(FileKind.OBSERVATION)
    lines = Lines(source)
    header = read_header(lines)
    layout = _VERSION_2 if header.version < 3 else _VERSION_3
    runs, cut_row = _find_epochs(lines, header, layout)

    epoch_rows = np.array([row for run in runs for row in run.epoch_rows], np.int64)
    counts = np.array([count for run in runs for count in run.counts], np.int64)
    if not len(epoch_rows):
        if cut_row is None and not source.damage:
            raise InputError("the file has a header but no observations", source.path)
        raise lines.error(source.cut_cause("before its first epoch is complete"), len(lines) - 1)
    scale = _time_scale(header, lines)
    epoch_ns = lines.times(epoch_rows, len(layout.epoch_mark), layout.time_widths, scale)

    marker = header.find("MARKER NAME")
    observations = Observations(
        path=source.path,
        version=header.version,
        marker=marker.content.strip() if marker else "",
        epoch_ns=epoch_ns,
        power_failure=lines.strings(epoch_rows, layout.flag_column, 1) == _POWER_FAILURE_FLAG,
        epoch_index=np.repeat(np.arange(len(counts)), counts),
        satellite=np.empty(counts.sum(), "U3"),
        values={},
        loss_of_lock={},
    )
    first_record = 0
    for run in runs:
        _read_run(lines, layout, run, observations, first_record)
        first_record += sum(run.counts)
    _warn_if_cut(lines, header, cut_row, int(epoch_ns[-1]), scale)
    return observations


def _time_scale(header: Header, lines: Lines) -> str:
    record = header.find("TIME OF FIRST OBS")
    if record and (scale := record.content[48:51].strip().upper()):
        return check_scale(scale, lines, record.row)
    return _SCALE_OF_SYSTEM.get(header.system, "GPS")


def _find_epochs(lines: Lines, header: Header, layout: _Layout) -> tuple[list[_Run], int | None]:
    """The complete epochs, and the row of an incomplete one that ends the file."""
    run = _Run(ObservationTypes().updated(header.records, lines))
    _check_types(run.types, layout, lines, header.body_row - 1)
    runs = [run]
    record_lines = layout.record_lines(run.types)
    flag_column, line_count, last_row = layout.flag_column, len(lines), lines.last_filled_row()

    row = header.body_row
    while row <= last_row:
        line = lines[row]
        flag, digits = line[flag_column : flag_column + 1], line[flag_column + 1 : flag_column + 4]
        if row == last_row and len(digits) < 3 and not lines.ends_with_newline:
            return runs, row
        count = int(digits) if digits.lstrip().isdigit() and len(digits) == 3 else None
        is_epoch = (
            line.startswith(layout.epoch_mark) and line[flag_column - 2 : flag_column] == b"  "
        )

        if is_epoch and count is not None and flag in (*_OBSERVATION_FLAGS, _CYCLE_SLIP_FLAG):
            first_record_row = row + layout.epoch_lines(count)
            end = first_record_row + count * record_lines
            if end > line_count or (
                count and end > last_row and _is_record_cut(lines, end - 1, layout, run.types)
            ):
                return runs, row
            if flag != _CYCLE_SLIP_FLAG:
                run.epoch_rows.append(row)
                run.first_record_rows.append(first_record_row)
                run.counts.append(count)
        elif is_epoch and flag in _EVENT_FLAGS and (count is not None or not digits.strip()):
            end = row + 1 + (count or 0)
            if end > line_count or (count and lines.may_be_cut(end - 1, 80)):
                return runs, row
            types = run.types.updated((read_record(lines, r) for r in range(row + 1, end)), lines)
            if types != run.types:
                _check_types(types, layout, lines, row)
                runs.append(run := _Run(types))
                record_lines = layout.record_lines(types)
        elif not line.strip():
            end = row + 1
        else:
            raise lines.error(f"expected the first line of an epoch, found {quote(line)}", row)
        row = end
    # The blanks that open a version 2 epoch line are all that a cut may leave of it.
    return runs, line_count - 1 if row < line_count and not lines.ends_with_newline else None


def _check_types(types: ObservationTypes, layout: _Layout, lines: Lines, row: int) -> None:
    if not (types.names.get(ALL_SYSTEMS) if layout.is_version_2 else any(types.names.values())):
        raise lines.error("no observation types are declared before this line", row)


def _is_record_cut(lines: Lines, row: int, layout: _Layout, types: ObservationTypes) -> bool:
    """Whether the last line of the file's last record may have lost something that is read."""
    line = lines[row]
    system = ALL_SYSTEMS if layout.is_version_2 else line[:1].decode("latin-1").strip() or "G"
    names = types.names.get(system)
    if not names:
        return lines.may_be_cut(row, _ID_WIDTH)
    _, last_column = layout.place(len(names) - 1)
    if lines.may_be_cut(row, last_column + _VALUE_WIDTH + _is_phase(names[-1])):
        return True
    # An editor may have put a line end after the cut.
    filled = len(line.rstrip()) - layout.place(0)[1]
    return filled < 0 or 0 < filled % _FIELD_WIDTH < _VALUE_WIDTH


def _is_phase(name: str) -> bool:
    return name.startswith("L")


def _read_run(
    lines: Lines, layout: _Layout, run: _Run, observations: Observations, first_record: int
) -> None:
    """Fill in the run's satellites and values, which start at `first_record`."""
    counts = np.array(run.counts, np.int64)
    place_in_epoch = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    rows = np.repeat(np.array(run.first_record_rows, np.int64), counts)
    rows += place_in_epoch * layout.record_lines(run.types)
    satellite = observations.satellite[first_record : first_record + len(rows)]

    if layout.is_version_2:
        line, slot = np.divmod(place_in_epoch, _VERSION_2_IDS_PER_LINE)
        id_rows = np.repeat(np.array(run.epoch_rows, np.int64), counts) + line
        for index in range(_VERSION_2_IDS_PER_LINE):
            chosen = np.flatnonzero(slot == index)
            column = _VERSION_2_IDS_COLUMN + index * _ID_WIDTH
            satellite[chosen] = lines.satellites(id_rows[chosen], column)
        systems = np.full(len(rows), ALL_SYSTEMS)
    else:
        satellite[:] = lines.satellites(rows, 0)
        systems = satellite.astype("U1")
        undeclared = np.flatnonzero(~np.isin(systems, list(run.types.names)))
        if len(undeclared):
            cause = f"the header declares no observation types for {satellite[undeclared[0]]}"
            raise lines.error(cause, rows[undeclared[0]])

    for system, names in run.types.names.items():
        for name in names:
            _add_type(observations, name)
        of_system = np.flatnonzero(systems == system)
        for start in range(0, len(of_system), _RECORDS_PER_BATCH):
            batch = of_system[start : start + _RECORDS_PER_BATCH]
            record_rows, records = rows[batch], first_record + batch
            for index, name in enumerate(names):
                line_in_record, column = layout.place(index)
                values, flags = _read_field(lines, record_rows + line_in_record, column, name)
                observations.values[name][records] = values / run.types.factor(system, name)
                if _is_phase(name):
                    observations.loss_of_lock[name][records] = flags


def _add_type(observations: Observations, name: str) -> None:
    if name not in observations.values:
        observations.values[name] = np.full(len(observations.satellite), np.nan)
        if _is_phase(name):
            observations.loss_of_lock[name] = np.zeros(len(observations.satellite), np.uint8)


def _read_field(
    lines: Lines, rows: Rows, column: int, name: str
) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    """One type's values and loss-of-lock digits."""
    block = lines.characters(rows, column, _VALUE_WIDTH + 1)
    number, flag = block[:-1], block[-1]
    values = parse_fixed_point(number, _VALUE_DECIMALS)
    # With the point in another column the line has slipped, and digits pass for flags. Only a
    # zero, which stands for no value, is harmless in any notation.
    odd = np.flatnonzero(np.isnan(values) & ~is_blank(number))
    faulty = parse_numbers(number[:, odd]) != 0
    lines.refuse(faulty, rows[odd], column, _VALUE_WIDTH, f"{name} with three decimals")
    values[values == 0] = np.nan
    if _is_phase(name):
        faulty = ~is_digit(flag) & (flag != BLANK)
        lines.refuse(faulty, rows, column + _VALUE_WIDTH, 1, f"the loss-of-lock digit of {name}")
    return values, flag & np.uint8(0x0F)


def _warn_if_cut(
    lines: Lines, header: Header, cut_row: int | None, last_ns: int, scale: str
) -> None:
    source = lines.source
    if cut_row is not None:
        cause = source.cut_cause("in the epoch that starts here")
    elif source.damage:
        cause = source.cut_cause("after this line")
    elif (announced_ns := _announced_end_ns(lines, header, scale)) > last_ns + _END_SLACK_NS:
        cause = source.cut_cause(f"of {format_time(announced_ns)}, the end that its header gives")
    else:
        return
    line = len(lines) if cut_row is None else cut_row + 1
    cause += f". The complete epochs, up to {format_time(last_ns)}, are used."
    warnings.warn(locate(cause, source.path, line), InputWarning, stacklevel=3)


def _announced_end_ns(lines: Lines, header: Header, scale: str) -> int:
    """The header's optional time of the last epoch, or else zero."""
    record = header.find("TIME OF LAST OBS")
    if record is None:
        return 0
    try:
        return int(lines.times(np.array([record.row]), 0, (6, 6, 6, 6, 6, 13), scale)[0])
    except InputError:
        return 0
