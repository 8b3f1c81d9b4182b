"""Saving and opening orbits."""

from pathlib import Path

from gnss_io.errors import InputError
from gnss_io.inputs import PathLike, read_source
from gnss_io.orbits.oem import is_oem
from gnss_io.orbits.orbit import Orbit
from gnss_io.orbits.orbit_csv import read_orbit_csv, write_orbit_csv
from gnss_io.orbits.orbit_oem import read_orbit_oem, write_orbit_oem
from gnss_io.orbits.orbit_sp3 import orbit_of, write_orbit_sp3
from gnss_io.reading.source import FileKind, open_source
from rtpod._outputs import ORBIT, check_output

_WRITERS = {".csv": write_orbit_csv, ".sp3": write_orbit_sp3, ".oem": write_orbit_oem}


def write_orbit(orbit: Orbit, path: PathLike) -> None:
    """Write an orbit to a file, whole or not at all.

    Args:
        orbit: The orbit, as from `solve` or `read_orbit`.
        path: The ending sets the format. ".csv" is a table of every column, ".sp3" is SP3-d, and
            ".oem" is a CCSDS Orbit Ephemeris Message. The last two hold only the final positions
            and velocities.

    Raises:
        InputError: The ending is unknown, the file cannot be written, or it would overwrite GNSS
            data.
    """
    check_orbit_name(Path(path))
    check_output(Path(path), ORBIT)
    _WRITERS[Path(path).suffix.lower()](Path(path), orbit)


def read_orbit(path: PathLike) -> Orbit:
    """Read one satellite's orbit from a file, which is recognised by its content.

    Args:
        path: A CSV table from `write_orbit`, or an SP3, Sentinel EOF, GRACE GNV1B or Earth-fixed
            (ITRF) OEM file.

    Returns:
        The orbit. Only a CSV table holds statuses, kinematic positions, features and sigmas.

    Raises:
        InputError: The file cannot be read, or is not an orbit of one satellite.

    Warns:
        InputWarning: The file is cut short, or a spreadsheet has rounded its values.
    """
    source = open_source(Path(path))
    if source.kind in (FileKind.SP3, FileKind.LEO_ORBIT):
        return orbit_of(read_source(source))
    return read_orbit_oem(source) if is_oem(source) else read_orbit_csv(source)


def check_orbit_name(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"an orbit's name must end in {' or '.join(_WRITERS)}", path)
