"""Ultra-rapid files on one grid of epochs, told from final orbits by their content."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gnss_io.arrays import Flags, Floats, Integers
from gnss_io.earth.frames import orbit_frames
from gnss_io.errors import InputError, passing_over, warn
from gnss_io.gps_time import DAY_NS, MINUTE_NS, format_time
from gnss_io.inputs import Paths, as_paths
from gnss_io.orbits.interpolation import sp3_track
from gnss_io.orbits.sp3 import Sp3, read_sp3
from gnss_io.reading.source import FileKind, Source, find_files, open_source
from orbit_forecast.gnss.sp3_text import is_improved

SYSTEMS = {"G": "GPS", "R": "GLONASS"}
STEP_NS = 15 * MINUTE_NS
STEPS = DAY_NS // STEP_NS
LEAD_NS = STEP_NS * np.arange(STEPS)
OBSERVED, PREDICTED = slice(STEPS), slice(STEPS, None)


@dataclass(frozen=True, eq=False)
class UltraRapid:
    """One file's GPS and GLONASS satellites, every 15 min of its observed and predicted days."""

    path: Path
    issue_ns: int
    """The first predicted epoch."""
    satellites: tuple[str, ...]
    position_m: Floats
    """(S, 2 STEPS, 3), NaN where absent, and throughout for a satellite flagged as unfit."""
    frames: NDArray[np.float32]
    """(S, 2 STEPS, 3, 3) radial, along-track and cross-track unit vectors."""
    unfit: dict[str, str]
    """Why a satellite's orbit is not to be learned from or corrected."""

    @property
    def time_ns(self) -> Integers:
        return _grid(self.issue_ns)

    def positions(self, satellites: Sequence[str], time_ns: Integers, part: slice) -> Floats:
        """(S, T, 3) from one part of this file; NaN for what that does not hold."""
        own_ns = self.time_ns[part]
        steps = np.searchsorted(own_ns, time_ns).clip(max=len(own_ns) - 1)
        held = own_ns[steps] == time_ns
        position_m = np.full((len(satellites), len(time_ns), 3), np.nan)
        for row, satellite in enumerate(satellites):
            if satellite in self.satellites:
                own_m = self.position_m[self.satellites.index(satellite), part]
                position_m[row, held] = own_m[steps[held]]
        return position_m


@dataclass(frozen=True, eq=False)
class Products:
    ultra_rapids: list[UltraRapid]
    """Oldest first."""
    finals: list[Sp3]
    """Files with no prediction in them; rapid ones last."""
    newest: tuple[Source, Sp3]
    """The last ultra-rapid file, as it was read."""

    def final_positions(self, satellites: Sequence[str], time_ns: Integers) -> Floats:
        """(S, T, 3), NaN where no final orbit is given, and for a satellite that manoeuvres."""
        near = [
            file
            for file in self.finals
            if file.epoch_ns[0] <= time_ns[-1] and file.epoch_ns[-1] >= time_ns[0]
        ]
        position_m, _ = _states(near, satellites, time_ns)
        for file in near:
            during = (file.epoch_ns >= time_ns[0]) & (file.epoch_ns <= time_ns[-1])
            burning = np.array(file.satellites)[file.manoeuvre[during].any(axis=0)]
            position_m[np.isin(satellites, burning)] = np.nan
        return position_m


def read_products(paths: Paths) -> Products:
    """Files that are named must be GNSS orbits. A folder may hold other files too."""
    named = as_paths(paths)
    by_issue: dict[int, UltraRapid] = {}
    finals, short = [], []
    newest = None
    for path in find_files(named):
        if not (read := _read(path, path in named)):
            continue
        sp3 = read[1]
        predicted = (
            np.zeros_like(sp3.manoeuvre) if sp3.orbit_predicted is None else sp3.orbit_predicted
        )
        if (issue_ns := _issue_time(sp3, predicted)) is None:
            finals.append(sp3)
        elif sp3.epoch_ns[0] > _grid(issue_ns)[0] or sp3.epoch_ns[-1] < _grid(issue_ns)[-1]:
            short.append((issue_ns, path))
        elif issue_ns in by_issue:
            warn(f"has the same epochs as {by_issue[issue_ns].path}, and is passed over", path)
        else:
            by_issue[issue_ns] = _on_grid(sp3, issue_ns, predicted)
            newest = read if issue_ns == max(by_issue) else newest
    for issue_ns, path in short:
        cause = f"does not hold a whole day on each side of {format_time(issue_ns)}, where its "
        if issue_ns > max(by_issue, default=0):
            raise InputError(f"{cause}prediction starts. Download it again, or leave it out.", path)
        warn(f"{cause}prediction starts, and is passed over", path)
    if newest is None:
        hint = f" ({finals[0].path} holds no prediction)" if finals else ""
        raise InputError(
            f"the input has no ultra-rapid file, an SP3 of an observed and a predicted day{hint}"
        )
    finals.sort(key=lambda file: "RAPID" in " ".join(file.comments).upper())
    return Products([by_issue[issue_ns] for issue_ns in sorted(by_issue)], finals, newest)


def _read(path: Path, is_named: bool) -> tuple[Source, Sp3] | None:
    source = None
    with passing_over(is_named):
        source = open_source(path)
    if source is None or (source.kind is not FileKind.SP3 and not is_named):
        return None
    sp3 = read_sp3(source)
    if is_improved(sp3):
        warn("was written by this command, and is passed over", path)
    elif any(satellite[0] in SYSTEMS for satellite in sp3.satellites) and not sp3.is_leo:
        return source, sp3
    elif is_named:
        raise InputError("holds no orbit of a GPS or GLONASS satellite", path)
    return None


def _issue_time(sp3: Sp3, predicted: Flags) -> int | None:
    """The first epoch of the file's prediction, if it has one."""
    middle_ns = int(sp3.epoch_ns[0]) + DAY_NS
    if (mostly := _mostly_predicted(sp3, predicted)).any():
        # Producers differ over the epoch between the two days: ESA counts it as observed.
        flagged_ns = int(sp3.epoch_ns[mostly.argmax()])
        return middle_ns if abs(flagged_ns - middle_ns) <= STEP_NS else flagged_ns
    if 2 * DAY_NS - STEP_NS <= sp3.epoch_ns[-1] - sp3.epoch_ns[0] <= 2 * DAY_NS:
        warn("spans two days with no prediction flags; the second is taken as predicted", sp3.path)
        return middle_ns
    return None


def _mostly_predicted(sp3: Sp3, predicted: Flags) -> Flags:
    present = np.isfinite(sp3.position_m).all(axis=2)
    return 2 * (predicted & present).sum(axis=1) > present.sum(axis=1)


def _on_grid(sp3: Sp3, issue_ns: int, predicted: Flags) -> UltraRapid:
    satellites = tuple(sorted(name for name in sp3.satellites if name[0] in SYSTEMS))
    position_m, velocity_m_s = _states([sp3], satellites, _grid(issue_ns))
    observed = (sp3.epoch_ns < issue_ns) & ~_mostly_predicted(sp3, predicted)
    unfit = {}
    for row, satellite in enumerate(satellites):
        column = sp3.satellites.index(satellite)
        if sp3.manoeuvre[:, column].any():
            unfit[satellite] = "flagged as manoeuvring"
        elif predicted[observed, column].any():
            unfit[satellite] = "flagged as predicted in the observed day"
        elif np.isnan(position_m[row]).any():
            unfit[satellite] = "positions are missing"
    position_m[np.isin(satellites, list(unfit))] = np.nan
    with np.errstate(invalid="ignore"):
        frames = orbit_frames(position_m.reshape(-1, 3), velocity_m_s.reshape(-1, 3))
    compact = frames.reshape(*position_m.shape, 3).astype(np.float32)  # for archives of years
    return UltraRapid(sp3.path, issue_ns, satellites, position_m, compact, unfit)


def _states(
    files: Sequence[Sp3], satellites: Sequence[str], time_ns: Integers
) -> tuple[Floats, Floats]:
    """Positions and velocities (S, T, 3)."""
    states = [sp3_track(files, name, STEP_NS).state_at(time_ns) for name in satellites]
    position_m, velocity_m_s = np.swapaxes(states, 0, 1)
    return position_m.copy(), velocity_m_s


def _grid(issue_ns: int) -> Integers:
    return issue_ns + STEP_NS * np.arange(-STEPS, STEPS)
