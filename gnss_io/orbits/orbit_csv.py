"""A solved orbit as a CSV table. docs/reference/orbit-table.md describes the columns."""

import re
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np

from gnss_io.arrays import Floats, Times
from gnss_io.atomic import write_atomically
from gnss_io.errors import InputError, InputWarning, locate
from gnss_io.orbits.orbit import CENTRE_OF_MASS, COASTING, FORMAT_VERSION, PROPAGATED, Orbit
from gnss_io.orbits.spreadsheet import Table, read_table
from gnss_io.orbits.spreadsheet_times import read_times
from gnss_io.reading.columns import quote
from gnss_io.reading.source import Source, reading
from recursive_ls.feature_names import FEATURE_NAMES

_POSITION = ("x_m", "y_m", "z_m")
_KINEMATIC = ("kin_x_m", "kin_y_m", "kin_z_m")
_NUMBERS = (*_POSITION, *_KINEMATIC, *FEATURE_NAMES)
_VELOCITY = ("vx_m_s", "vy_m_s", "vz_m_s")
_SIGMA = ("sigma_radial_m", "sigma_along_m", "sigma_cross_m")
_LABELS = ("attitude", "point", "sp3_id", "format_version")
_COLUMNS = ("time_gps", "status", *_NUMBERS, *_LABELS, *_VELOCITY, *_SIGMA, "flags")
_NAVIGATION_FORMAT = ",".join(["%.6f"] * len(_VELOCITY) + ["%.4f"] * len(_SIGMA))
_TO_A_TENTH_MM = (*_POSITION, *_KINEMATIC, "PX", "PY", "PZ", "dX", "dY", "dZ", "Clk", "dClk")
_FORMATS = {"Epo": "%.10g"} | dict.fromkeys(_TO_A_TENTH_MM, "%.4f")
_WORD = re.compile(r"[A-Za-z][A-Za-z0-9_]*")  # so that none passes for a formula or a separator
_ROWS_AT_ONCE = 4096  # as Python's numbers, rows take ten times the memory
_HEADER = re.compile(rb"(?i)\btime_gps\b")

_DECIMALS = 4
# Every position has a coordinate this large, and these lose decimals first.
_LARGE_COORDINATE_M = 1e6
# Such a coordinate without its decimal mark is far larger than this.
_FARTHEST_M, _FASTEST_M_S = 1e9, 1e5


def write_orbit_csv(path: Path, orbit: Orbit) -> None:
    values = dict(orbit.features)
    values |= zip(_POSITION + _KINEMATIC, (*orbit.position_m.T, *orbit.kinematic_m.T), strict=True)
    for axis, kinematic in zip("XYZ", _KINEMATIC, strict=True):  # kin = P + d also after rounding
        values[kinematic], values[f"P{axis}"] = (
            values[kinematic].round(4),
            values[f"P{axis}"].round(4),
        )
        values[f"d{axis}"] = values[kinematic] - values[f"P{axis}"]
    flags = {word for cell in set(orbit.flags.tolist()) if cell for word in cell.split(" ")}
    for word in {orbit.point, orbit.sp3_id, *orbit.status.tolist(), *flags}:
        if not _WORD.fullmatch(word):
            raise InputError(f"cannot be written: {word!r} is not a plain word", path)

    numbers = ",".join(_FORMATS.get(name, "%.7g") for name in _NUMBERS)
    tail = f"{orbit.point},{orbit.sp3_id},{FORMAT_VERSION}"
    table = bytearray(f"{','.join(_COLUMNS)}\n".encode("ascii"))
    attitudes = np.where(orbit.attitude_measured, "measured", "nominal")
    attitudes[~orbit.solved | np.isin(orbit.status, (PROPAGATED, COASTING))] = ""
    for start in range(0, len(orbit), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        rows = np.column_stack([values[name][part] for name in _NUMBERS]).tolist()
        added = np.hstack([orbit.velocity_m_s[part], orbit.sigma_m[part]]).tolist()
        words = (column[part].tolist() for column in (orbit.status, attitudes, orbit.flags))
        columns = _format_times(orbit.time[part]), *words, rows, added
        for time, status, attitude, flag, row, navigation in zip(*columns, strict=True):
            cells = (numbers % tuple(row)).replace("nan", "")
            more = (_NAVIGATION_FORMAT % tuple(navigation)).replace("nan", "")
            table += f"{time},{status},{cells},{attitude},{tail},{more},{flag}\n".encode("ascii")
    write_atomically(path, table)


def is_orbit_csv(source: Source) -> bool:
    head = source.text[:4096]
    return bool(_HEADER.search(head)) and all(name.encode() in head.lower() for name in _POSITION)


def read_orbit_csv(source: Source) -> Orbit:
    """Columns are found by name. Only the time and the position are required.

    The table may have been through a spreadsheet. Any loss of precision raises a warning.
    """
    with reading(source.path):
        table = read_table(source, "an orbit table", "time_gps", _POSITION)
    if (table.numbers("format_version") > FORMAT_VERSION).any():
        raise InputError(
            f"has a format newer than {FORMAT_VERSION}. Upgrade leo-rtpod.", source.path
        )
    time = read_times(table, "time_gps")
    if (late := np.flatnonzero(time[1:] <= time[:-1])).size:
        raise table.error("the time is not later than the row before", late[0] + 1)
    orbit = Orbit(
        time=time,
        status=np.array([word.lower() for word in _words(table, "status", "solved")]),
        position_m=_vectors(table, _POSITION, _FARTHEST_M),
        kinematic_m=_vectors(table, _KINEMATIC, _FARTHEST_M),
        features={name: table.numbers(name) for name in FEATURE_NAMES},
        attitude_measured=np.array(
            [cell.lower() == "measured" for cell in table.cells("attitude")]
        ),
        point=_words(table, "point", CENTRE_OF_MASS)[0].lower(),
        sp3_id=_words(table, "sp3_id", Orbit.sp3_id)[0].upper(),
        velocity_m_s=_vectors(table, _VELOCITY, _FASTEST_M_S),
        sigma_m=_sigmas_m(table),
        flags=np.array(_flags(table)),
    )
    _check_precision(table, orbit.position_m)
    _check_time_of_day(table, orbit)
    return orbit


def _format_times(time: Times) -> list[str]:
    """Each with as many decimals as it needs, so that no row depends on another."""
    return [text.rstrip("0").rstrip(".") for text in np.datetime_as_string(time, "ns").tolist()]


def _words(table: Table, name: str, default: str) -> list[str]:
    cells = table.cells(name, default)
    for word in dict.fromkeys(cells):
        if not _WORD.fullmatch(word):
            raise table.error(f"{name} cannot be {quote(word)}", cells.index(word))
    return cells


def _flags(table: Table) -> list[str]:
    cells = table.cells("flags")
    for cell in dict.fromkeys(cells):
        if not all(map(_WORD.fullmatch, cell.split())):
            raise table.error(f"flags cannot be {quote(cell)}", cells.index(cell))
    return [" ".join(cell.lower().split()) for cell in cells]


def _sigmas_m(table: Table) -> Floats:
    sigma_m = _vectors(table, _SIGMA, _FARTHEST_M)
    for row, axis in np.argwhere(sigma_m < 0)[:1]:
        raise table.error(f"{_SIGMA[axis]} cannot be negative", row)
    return sigma_m


def _vectors(table: Table, names: tuple[str, ...], largest: float) -> Floats:
    values = np.column_stack([table.numbers(name) for name in names])
    whole = np.isfinite(values).all(axis=1) | np.isnan(values).all(axis=1)
    if not whole.all():
        raise table.error(f"{', '.join(names)} must be three numbers, or all empty", whole.argmin())
    for row, axis in np.argwhere(np.abs(values) > largest)[:1]:
        beyond = "beyond the Moon" if largest == _FARTHEST_M else "faster than any satellite"
        raise table.error(
            f"{names[axis]} is {quote(table.cells(names[axis])[row])}, {beyond}. Has a "
            "spreadsheet taken the decimal point for a thousands separator?",
            row,
        )
    return values


def _check_precision(table: Table, position_m: Floats) -> None:
    """A spreadsheet saves what it shows. It also drops zeros, so the finest number decides."""
    exponents = []
    for name, values_m in zip(_POSITION, position_m.T, strict=True):
        cells = table.plain_numbers(name)
        for row in np.flatnonzero(np.abs(values_m) >= _LARGE_COORDINATE_M):
            exponents.append(int(Decimal(cells[row]).as_tuple().exponent))
            if exponents[-1] <= -_DECIMALS:
                return
    if not exponents:
        return
    cause = (
        f"the positions are rounded to {10.0 ** min(exponents):g} m, where `rtpod solve` writes "
        f"{10.0**-_DECIMALS:g} m. A spreadsheet saves only the digits that it shows."
    )
    if min(exponents) > 0:
        raise InputError(f"{cause} Use the file as it was written.", table.path)
    warnings.warn(locate(cause, table.path), InputWarning, stacklevel=3)


def _check_time_of_day(table: Table, orbit: Orbit) -> None:
    """`Epo` repeats the time as a number, and so keeps the fraction that a time may have lost."""
    second = (orbit.time - orbit.time.astype("datetime64[D]")) / np.timedelta64(1, "s")
    lost_s = np.abs(orbit.features["Epo"] - second)
    for row in np.flatnonzero((second % 1 == 0) & (lost_s > 1e-4) & (lost_s < 1))[:1]:
        cause = (
            f"time_gps is {lost_s[row]:.3g} s from Epo, as when a spreadsheet has rounded it to "
            "whole seconds. A millisecond makes 7 m."
        )
        warnings.warn(locate(cause, table.path, table.lines[row]), InputWarning, stacklevel=3)
