"""One satellite's past positions, from precise orbits and the tables of `rtpod solve`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gnss_io.arrays import Flags, Floats, Integers
from gnss_io.errors import InputError, passing_over, warn
from gnss_io.gps_time import format_time, from_datetime64
from gnss_io.inputs import read_source
from gnss_io.orbits.orbit import CENTRE_OF_MASS, COASTING
from gnss_io.orbits.orbit_csv import is_orbit_csv, read_orbit_csv
from gnss_io.orbits.orbit_sp3 import is_own_output, orbit_of
from gnss_io.orbits.sp3 import Sp3
from gnss_io.reading.source import FileKind, find_files, open_sources
from recursive_ls.constants import EARTH_RADIUS_M

FORECAST_MARK = "Predicted by rtpod forecast leo"
"""Starts a comment of our own forecasts, which are no history."""
SIMULATED_MARK = "SIMULATED by leo-rtpod"

_HEIGHTS_M = 120e3, 3600e3
_ROWS = ("time_ns", "position_m", "file", "solved", "manoeuvre")


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    time_ns: Integers
    """(N,) rising."""
    position_m: Floats
    """(N, 3) Earth-fixed."""
    file: Integers
    """(N,) a number for each file, as orbits jump where two files meet."""
    solved: Flags
    """(N,) True for our own kinematic positions, False for a precise orbit's."""
    manoeuvre: Flags
    """(N,) where the file says that there was one since the epoch before."""
    paths: tuple[Path, ...]
    """The files that hold orbits, used or not. An archive stands for its members."""
    satellite: str
    frame: str = "ITRF"
    point: str = CENTRE_OF_MASS
    simulated: bool | None = False
    """None if that is not known: a solved orbit does not say what it was solved from."""

    def __len__(self) -> int:
        return len(self.time_ns)

    def __getitem__(self, rows: Any) -> "History":
        return replace(self, **{name: getattr(self, name)[rows] for name in _ROWS})

    def last(self, span_ns: int) -> "History":
        return self[self.time_ns > self.time_ns[-1] - span_ns]


def read_history(paths: Sequence[Path], preferred: str) -> History:
    """`preferred` is the id to take among several. A folder may hold other files too.

    Where files overlap, a precise orbit wins over a solved one, and then the one that ends later.
    """
    by_file = {path: list(_read(path, path in paths)) for path in find_files(paths)}
    read = tuple(path for path, own in by_file.items() if own)
    parts = [part for own in by_file.values() for part in own if len(part)]
    if not parts:
        raise InputError(
            "there is no orbit: give a LEO's SP3 files, or the output of `rtpod solve`"
        )
    satellites = sorted({part.satellite for part in parts})
    if len(satellites) > 1:
        if preferred not in satellites:
            raise InputError(f"the orbits are of {', '.join(satellites)}: give those of one")
        others = ", ".join(name for name in satellites if name != preferred)
        warn(f"using the orbits of {preferred}, the mission's id, and not those of {others}")
        parts = [part for part in parts if part.satellite == preferred]

    point = max(parts, key=lambda part: part.time_ns[-1]).point
    if any(part.point != point for part in parts):
        warn(
            "some orbits are of the antenna and some of the centre of mass. Using those of the "
            f"{point.replace('_', ' ')}, which are the latest."
        )
        parts = [part for part in parts if part.point == point]

    parts.sort(key=lambda part: (part.solved[0], -part.time_ns[-1], part.time_ns[0]))
    kept: list[History] = []
    for part in parts:
        free = np.ones(len(part), bool)
        for better in kept:
            free &= ~_covers(better, part.time_ns)
        if free.any():
            kept.append(replace(part, file=part.file + len(kept))[free])
    newest = max(kept, key=lambda part: part.time_ns[-1])
    rows: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in kept]) for name in _ROWS
    }
    simulated = any(part.simulated for part in kept) or (None if rows["solved"].any() else False)
    return replace(newest, paths=read, simulated=simulated, **rows)[np.argsort(rows["time_ns"])]


def _covers(part: History, time_ns: Integers) -> Flags:
    """Whether the times are among the part's, or between two that no gap separates."""
    before = np.searchsorted(part.time_ns, time_ns, "right") - 1
    spacing_ns = np.diff(part.time_ns)
    joined = np.append(spacing_ns <= 2 * np.median(spacing_ns) if len(part) > 1 else [], False)
    return (before >= 0) & ((part.time_ns[before] == time_ns) | (joined[before] > 0))


def _read(path: Path, named: bool) -> Iterator[History]:
    sources = []
    with passing_over(named):
        sources = list(open_sources(path))
    for source in sources:
        alone = named and len(sources) == 1  # an archive, like a folder, may hold other files
        if source.kind in (FileKind.SP3, FileKind.LEO_ORBIT):
            yield from _sp3_parts(read_source(source), alone)
        elif source.kind is FileKind.UNKNOWN and (alone or is_orbit_csv(source)):
            orbit = read_orbit_csv(source)
            facts = {"satellite": orbit.sp3_id, "point": orbit.point}
            if (coasting := orbit.status == COASTING).any():
                warn("passing over the coasting positions, which no observation supports", path)
            position_m = np.where(coasting[:, None], np.nan, orbit.position_m)
            yield _part(path, from_datetime64(orbit.time), position_m, True, False, **facts)
        elif alone:
            raise InputError(f"holds {source.kind.value}, not a LEO's orbit", path)


def _sp3_parts(sp3: Sp3, named: bool) -> Iterator[History]:
    if any(comment.startswith(FORECAST_MARK) for comment in sp3.comments):
        warn("passing over this forecast, which is no history", sp3.path)
        return
    if not sp3.is_leo:
        if named:
            raise InputError("holds no orbit, or that of satellites which are not LEOs", sp3.path)
        return
    solved, position_m = is_own_output(sp3), sp3.position_m
    if sp3.orbit_predicted is not None and sp3.orbit_predicted.any():
        warn("passing over the positions that are flagged as predicted", sp3.path)
        position_m = np.where(sp3.orbit_predicted[..., None], np.nan, position_m)
    for column, satellite in enumerate(sp3.satellites):
        yield _part(
            sp3.path,
            sp3.epoch_ns,
            position_m[:, column],
            solved,
            sp3.manoeuvre[:, column],
            satellite=satellite,
            frame=sp3.frame,
            point=orbit_of(sp3).point if solved else CENTRE_OF_MASS,
            simulated=any(SIMULATED_MARK in comment for comment in sp3.comments),
        )


def _part(
    path: Path,
    time_ns: Integers,
    position_m: Floats,
    solved: bool,
    burn: Flags | bool,
    **facts: Any,
) -> History:
    known = np.isfinite(position_m).all(axis=1)
    height_m = np.linalg.norm(position_m, axis=1) - EARTH_RADIUS_M
    if (odd := known & ((height_m < _HEIGHTS_M[0]) | (height_m > _HEIGHTS_M[1]))).any():
        when, height_km = format_time(time_ns[odd][0]), height_m[odd][0] / 1e3
        raise InputError(f"at {when} the height is {height_km:,.0f} km: no low orbit's", path)
    burns = np.cumsum(np.broadcast_to(burn, known.shape))[known]  # a flag outlives a lost position
    return History(
        time_ns=time_ns[known],
        position_m=position_m[known],
        file=np.zeros(len(burns), int),
        solved=np.full(len(burns), solved),
        manoeuvre=np.diff(burns, prepend=burns[:1]) > 0,
        paths=(path,),
        **facts,
    )
