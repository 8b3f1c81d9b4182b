"""A solved orbit as a CSV table. docs/orbit-table.md describes the columns."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from gnss_io.atomic import write_atomically
from gnss_io.errors import InputError
from gnss_io.orbit import CENTRE_OF_MASS, FORMAT_VERSION, Orbit
from gnss_io.source import Source
from recursive_ls.feature_names import FEATURE_NAMES
from recursive_ls.jit import Array

_POSITION = ("x_m", "y_m", "z_m")
_KINEMATIC = ("kin_x_m", "kin_y_m", "kin_z_m")
_NUMBERS = (*_POSITION, *_KINEMATIC, *FEATURE_NAMES)
_COLUMNS = ("time_gps", "status", *_NUMBERS, "attitude", "point", "sp3_id", "format_version")
_TO_A_TENTH_MM = (*_POSITION, *_KINEMATIC, "PX", "PY", "PZ", "dX", "dY", "dZ", "Clk", "dClk")
_FORMATS = {"Epo": "%.10g"} | dict.fromkeys(_TO_A_TENTH_MM, "%.4f")
_TIME = re.compile(r"(19[89]|2[01]\d)\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?")
_WORD = re.compile(r"[A-Za-z][A-Za-z0-9_]*")  # so that none passes for a formula or a separator


def write_orbit_csv(path: Path, orbit: Orbit) -> None:
    values = dict(orbit.features)
    values |= zip(_POSITION + _KINEMATIC, (*orbit.position_m.T, *orbit.kinematic_m.T), strict=True)
    for axis, kinematic in zip("XYZ", _KINEMATIC, strict=True):  # kin = P + d also after rounding
        values[kinematic], values[f"P{axis}"] = (
            values[kinematic].round(4),
            values[f"P{axis}"].round(4),
        )
        values[f"d{axis}"] = values[kinematic] - values[f"P{axis}"]
    for word in {orbit.point, orbit.sp3_id, *orbit.status.tolist()}:
        if not _WORD.fullmatch(word):
            raise InputError(f"cannot be written: {word!r} is not a plain word", path)

    numbers = ",".join(_FORMATS.get(name, "%.7g") for name in _NUMBERS)
    tail = f"{orbit.point},{orbit.sp3_id},{FORMAT_VERSION}"
    rows = np.column_stack([values[name] for name in _NUMBERS]).tolist()
    lines = [",".join(_COLUMNS)]
    attitudes = np.where(orbit.attitude_measured, "measured", "nominal")
    texts = _format_times(orbit.time), orbit.status.tolist(), np.where(orbit.solved, attitudes, "")
    for time, status, attitude, row in zip(*texts, rows, strict=True):
        lines.append(
            f"{time},{status},{(numbers % tuple(row)).replace('nan', '')},{attitude},{tail}"
        )
    write_atomically(path, "\n".join([*lines, ""]).encode("ascii"))


def read_orbit_csv(source: Source) -> Orbit:
    """Columns are found by name. Only the time and the position are required."""
    lines, columns = _read_columns(source)

    def numbers(name: str) -> Array:
        return _parse(columns.get(name, [""] * len(lines)), name, "nan", np.float64, lines, source)

    if (numbers("format_version") > FORMAT_VERSION).any():
        raise InputError(
            f"has a format newer than {FORMAT_VERSION}. Upgrade leo-rtpod.", source.path
        )
    for line, cell in zip(lines, columns["time_gps"], strict=True):
        if not _TIME.fullmatch(cell):
            cause = f"time_gps is {cell!r}, not a time such as 2007-03-21T00:00:30"
            raise InputError(cause, source.path, line)
    time = _parse(columns["time_gps"], "time_gps", "", "datetime64[ns]", lines, source)
    if (late := np.flatnonzero(time[1:] <= time[:-1])).size:
        raise InputError(
            "the time is not later than the row before", source.path, lines[late[0] + 1]
        )
    for name in ("status", "point", "sp3_id"):
        for line, cell in zip(lines, columns.get(name, ()), strict=False):
            if not _WORD.fullmatch(cell):
                raise InputError(f"{name} cannot be {cell!r}", source.path, line)

    def positions_m(names: tuple[str, ...]) -> Array:
        values = np.column_stack([numbers(name) for name in names])
        whole = np.isfinite(values).all(axis=1) | np.isnan(values).all(axis=1)
        if not whole.all():
            cause = f"{', '.join(names)} must be three numbers, or all empty"
            raise InputError(cause, source.path, lines[whole.argmin()])
        return values

    return Orbit(
        time=time,
        status=np.array(columns.get("status", ["solved"] * len(lines))),
        position_m=positions_m(_POSITION),
        kinematic_m=positions_m(_KINEMATIC),
        features={name: numbers(name) for name in FEATURE_NAMES},
        attitude_measured=np.array(columns.get("attitude", [""] * len(lines))) == "measured",
        point=columns.get("point", [CENTRE_OF_MASS])[0],
        sp3_id=columns.get("sp3_id", [Orbit.sp3_id])[0],
    )


def _format_times(time: Array) -> list[str]:
    """Each with as many decimals as it needs, so that no row depends on another."""
    return [text.rstrip("0").rstrip(".") for text in np.datetime_as_string(time, "ns").tolist()]


def _read_columns(source: Source) -> tuple[list[int], dict[str, list[str]]]:
    """The line of each row, and the cells of each column."""
    reader = csv.reader(io.StringIO(source.text.decode("latin-1")))
    try:
        rows = [(reader.line_num, row) for row in reader if any(cell.strip() for cell in row)]
    except csv.Error as error:
        raise InputError(f"is not a CSV table: {error}", source.path, reader.line_num) from error
    header = [name.strip() for name in rows[0][1]] if rows else []
    if missing := [name for name in ("time_gps", *_POSITION) if name not in header]:
        cause = f"is not an orbit table: its comma-separated header lacks {', '.join(missing)}"
        raise InputError(cause, source.path, 1)
    if len(rows) == 1:
        raise InputError("has a header and no rows", source.path)
    for line, row in rows[1:]:
        if len(row) != len(header):
            cause = f"has {len(row)} values where the header has {len(header)}: is it cut short?"
            raise InputError(cause, source.path, line)
    lines, cells = zip(*rows[1:], strict=True)
    columns = ([cell.strip() for cell in column] for column in zip(*cells, strict=True))
    return list(lines), dict(zip(header, columns, strict=True))


def _parse(
    cells: list[str], name: str, blank: str, dtype: str | type, lines: list[int], source: Source
) -> Array:
    try:
        return np.array([cell or blank for cell in cells], dtype)
    except ValueError:
        for line, cell in zip(lines, cells, strict=True):
            try:
                np.array([cell or blank], dtype)
            except ValueError:
                raise InputError(f"{name} cannot be {cell!r}", source.path, line) from None
        raise
