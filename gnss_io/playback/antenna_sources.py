"""Reconciling what the mission, a RINEX header and ANTEX files say of the receiver's antenna."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmware_py.link_format import LONGEST_OFFSET_M
from gnss_io.antex.reader import Antenna, Antex
from gnss_io.arrays import Floats
from gnss_io.errors import InputWarning
from gnss_io.gps_time import format_time
from gnss_io.mission import ANTEX_BANDS, Mission
from gnss_io.playback.receiver_antenna import (
    LARGEST_CHANGE_M,
    LARGEST_OWN_OFFSET_M,
    entries_of,
    entry_offset_m,
    find_entry,
    mission_offset_m,
    newest_entry,
    words_for,
)
from gnss_io.rinex.receiver_header import HeaderAntenna

_LEAST_UPWARD = 0.95  # of a boresight along body −z: within 18°


def settle_antenna(
    mission: Mission, files: Sequence[Antex], header: HeaderAntenna | None, span_ns: Sequence[int]
) -> tuple[Mission, list[Antex]]:
    """The mission for a run between these two times, and the files with one entry for it."""
    if header and not mission.antex_serial:
        mission = replace(mission, antex_serial=header.serial)
    files = _with_one_entry(mission, files, span_ns)
    point_m = _header_point_m(header) if header else None
    if found := find_entry(mission, files):
        return _with_reference_point(mission, *found, header, point_m), files
    if header and (unused := entries_of(header.type, files)):
        _warn(
            f"{unused[-1][0].path} has an entry for {header.type}, the antenna in {header.path}. "
            "It is not used unless the mission's antex_type names it."
        )
    if header and point_m is not None:
        mission = _with_header_offsets(mission, header, point_m)
    return mission, files


def _with_one_entry(
    mission: Mission, files: Sequence[Antex], span_ns: Sequence[int]
) -> list[Antex]:
    """That of the antenna's serial number, or else of none, which is valid at the span's middle."""
    entries = entries_of(mission.antex_type, files)
    if not entries:
        return list(files)
    middle_ns, serial = (span_ns[0] + span_ns[-1]) // 2, mission.antex_serial.upper()
    valid = [one for one in entries if one[1].valid_from_ns <= middle_ns <= one[1].valid_until_ns]
    own = [one for one in valid if serial and one[1].serial.upper() == serial]
    general = [one for one in valid if not one[1].serial or one[1].is_satellite]
    fitting = own or general or ([] if serial else valid)
    name = f"{entries[-1][0].path}: the entry of type {mission.antex_type}"
    if not fitting:
        serials = " ".join(sorted({antenna.serial for _, antenna in valid}))
        cause = f"is for the serial number {serials}, not {mission.antex_serial}"
        cause = cause if valid else f"is not valid at {format_time(middle_ns)}"
        _warn(f"{name} {cause}. It is not used.")
    elif len({antenna.serial for _, antenna in fitting}) == 1:
        newest = newest_entry(fitting)
        fitting = [newest]
        if newest[1].valid_from_ns > span_ns[0] or newest[1].valid_until_ns < span_ns[-1]:
            _warn(f"{name} is valid for only a part of the run, and is used for all of it")
    unfit = {id(antenna) for _, antenna in entries} - {id(antenna) for _, antenna in fitting}
    return [
        replace(file, antennas=tuple(one for one in file.antennas if id(one) not in unfit))
        for file in files
    ]


def _header_point_m(header: HeaderAntenna) -> Floats | None:
    """The antenna's reference point from the centre of mass, if the header's is usable."""
    if header.reference_point_m is None:
        return None
    point_m = np.subtract(header.reference_point_m, header.centre_of_mass_m or 0.0)
    unused = f"{header.path}: the header's antenna position is not used, as"
    if header.boresight and -header.boresight[2] < _LEAST_UPWARD * np.linalg.norm(header.boresight):
        _warn(f"{unused} its boresight, {words_for(header.boresight)}, is not along body −z")
    elif (
        np.abs([*point_m, *np.ravel(list(header.phase_centres_m.values()))]).max()
        > LONGEST_OFFSET_M
    ):
        _warn(f"{unused} it is over {LONGEST_OFFSET_M:g} m from the centre of mass")
    else:
        return np.asarray(point_m)
    return None


def _header_words(header: HeaderAntenna, point_m: Floats) -> str:
    origin = (
        "less CENTER OF MASS"
        if header.centre_of_mass_m
        else "with the origin taken for the centre of mass"
    )
    return f"{words_for(point_m)} m, from ANTENNA: DELTA X/Y/Z in {header.path}, {origin}"


def _with_header_offsets(mission: Mission, header: HeaderAntenna, point_m: Floats) -> Mission:
    if mission.offsets_m:
        if np.linalg.norm(mission_offset_m(mission, 0) - point_m) > LARGEST_OWN_OFFSET_M:
            _warn(
                f"the mission's antenna offset, {words_for(mission_offset_m(mission, 0))} m, is "
                f"used. The header has {_header_words(header, point_m)}."
            )
        return mission
    _warn(f"the mission gives no antenna offset, so it is {_header_words(header, point_m)}")
    centres_m = header.phase_centres_m
    given = [bands for bands in ANTEX_BANDS if all(band in centres_m for band in bands)]
    offsets_m = {}
    for bands in ANTEX_BANDS:
        for band, source in zip(
            bands, bands if bands in given or not given else given[0], strict=True
        ):
            offsets_m[band] = tuple((point_m + (centres_m[source] if given else 0.0)).tolist())
    return replace(mission, offsets_m=offsets_m, verified=False)


def _with_reference_point(
    mission: Mission,
    file: Antex,
    antenna: Antenna,
    header: HeaderAntenna | None,
    point_m: Floats | None,
) -> Mission:
    """An antenna's own calibration counts from its reference point, and is not the lever arm."""
    entry_m = entry_offset_m(file, antenna, 0)
    name = f"{file.path}: the mission gives no reference_point_m for the entry {antenna.type}"
    is_placed = mission.has_reference_point or file.origin_m is not None
    if is_placed or np.linalg.norm(entry_m) > LARGEST_OWN_OFFSET_M:
        return mission
    if header and point_m is not None:
        _warn(f"{name}, so it is {_header_words(header, point_m)}")
    elif mission.offsets_m:
        point_m = mission_offset_m(mission, 0) - entry_m
        if np.linalg.norm(point_m) <= LARGEST_CHANGE_M:
            return mission
        _warn(
            f"{name}, so its own offset_m is kept, and only the entry's phase centre variations "
            "are used"
        )
    else:
        return mission
    return replace(mission, reference_point_m=tuple(point_m.tolist()), has_reference_point=True)


def _warn(cause: str) -> None:
    warnings.warn(cause, InputWarning, stacklevel=3)
