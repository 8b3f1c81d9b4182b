"""Days that come with a reference orbit, solved into samples for training and calibration."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from gnss_io.arrays import Table
from gnss_io.errors import InputError, InputWarning, locate
from gnss_io.gps_time import DAY_NS
from gnss_io.inputs import Inputs, Paths, as_paths, read_inputs
from gnss_io.orbits.interpolation import Track
from gnss_io.orbits.orbit_sp3 import is_own_output
from gnss_io.orbits.reference import disagreement, reference_states, reference_track
from gnss_io.orbits.sp3 import Sp3
from gnss_io.playback.configuration import Configuration, StreamOptions
from gnss_io.playback.playback import Playback
from gnss_io.playback.products import PRODUCT_KINDS
from gnss_io.playback.signals import Tracking
from gnss_io.reading.source import FileKind
from recursive_ls.orbit_features import ORBIT_FEATURES
from rtpod._progress import track
from rtpod._solve import (
    new_playback,
    read_run,
    solve_steps,
    warn_of_shortfalls,
    with_settled_antenna,
)
from trainer.samples import Samples, join

_Result = TypeVar("_Result")
_NO_EPOCHS = "no epoch has a position and a settled prior"
_NO_DATE = StreamOptions()
_LONGEST_DATING_NS = 4 * DAY_NS
"""A reference orbit this short dates a recording, which needs any day within three of its own."""


def map_days(
    work: Callable[[Inputs, Track], _Result], days: Paths, *configurations: Configuration
) -> list[_Result]:
    """Do `work` on each folder, with the files that are named beside them; or on those alone."""
    kinds = {FileKind.OBSERVATION, FileKind.SP3}
    kinds = kinds.union(*(PRODUCT_KINDS[one.ephemeris] for one in configurations))
    sp3_id = configurations[0].mission.sp3_id
    paths = as_paths(days)
    folders = [path for path in paths if path.is_dir()]
    shared = read_inputs([path for path in paths if path not in folders], kinds)
    results = []
    each: list[Path | None] = [*folders] or [None]
    for folder in track(each, "Solving days"):
        files = read_inputs([folder] if folder else [], kinds)
        files.extend(shared)
        references = [file for file in files.references if not is_own_output(file)]
        try:
            results.append(work(files, reference_track(references, sp3_id)))
        except InputError as error:
            raise InputError(str(error), folder) from error
    return results


def collect_samples(
    days: Paths, configurations: Sequence[Configuration], stream: StreamOptions = _NO_DATE
) -> list[Samples]:
    """The epochs that the runtime would correct and that have a reference, by mission.

    Each folder is a day, and files that are named beside the folders serve every day. Of several
    configurations, a day takes the one whose satellite its reference orbit is of.
    """
    paths = as_paths(days)
    folders = [path for path in paths if path.is_dir()]
    shared = [path for path in paths if path not in folders]
    shared_references = _references(shared)
    parts: dict[str, list[Samples]] = {}
    each: list[Path | None] = [*folders] or [None]
    for folder in track(each, "Solving days"):
        own = [folder] if folder else []
        try:
            references = _references(own)
            configuration = _configuration_of(references or shared_references, configurations)
            reference = reference_track(
                [*references, *shared_references], configuration.mission.sp3_id
            )
            samples, steps = day_samples([*own, *shared], configuration, reference, stream)
        except InputError as error:
            raise InputError(str(error), folder) from error
        if steps["prior_settled"].any():
            name = configuration.mission.sp3_id
            parts.setdefault(name, []).append(samples[steps["prior_settled"]])
        else:
            cause = f"{_NO_EPOCHS} and a reference, so the day is left out"
            warnings.warn(locate(cause, folder), InputWarning, stacklevel=3)
    if not parts:
        raise InputError(f"too few samples for training: {_NO_EPOCHS} and a reference")
    return [join(own_days) for own_days in parts.values()]


def day_samples(
    paths: Paths, configuration: Configuration, reference: Track, stream: StreamOptions
) -> tuple[Samples, Table]:
    """Every step with a position and a reference, as samples and as ROW records.

    The error is that of the position which the correction is added to. If the antenna's offset is
    unverified, that is the kinematic position less the filter's estimate of the offset's error.
    """
    first_ns, last_ns = reference.time_ns[[0, -1]].tolist()
    if stream.date_ns is None and last_ns - first_ns <= _LONGEST_DATING_NS:
        stream = replace(stream, date_ns=(first_ns + last_ns) // 2)
    tracking, playback = _set_up(paths, configuration, stream)
    if not playback.knows_offset:
        raise InputError(
            f"{configuration.mission.name}'s antenna offset is not known, and a network would "
            "take its along-track part, which the filter cannot find, for orbit error. Run "
            "`rtpod calibrate`, and add its ANTEX file."
        )
    steps, turned = solve_turned(tracking, playback)
    error_m = reference_states(reference, steps["time_ns"])[0] - steps["position_m"]
    if cause := disagreement(error_m):
        raise InputError(cause)
    kept = np.isfinite(error_m).all(axis=1)
    samples = Samples(steps["time_ns"], steps["features"], error_m, turned)
    return samples[kept], steps[kept]


def collect_features(day: Paths, configuration: Configuration, stream: StreamOptions) -> Samples:
    """The epochs that the runtime would correct. The day needs no reference: the errors are NaN."""
    steps, turned = solve_turned(*_set_up(day, configuration, stream))
    if not steps["prior_settled"].any():
        raise InputError(f"{_NO_EPOCHS}. Give more observations.")
    samples = Samples(steps["time_ns"], steps["features"], np.full((len(steps), 3), np.nan), turned)
    return samples[steps["prior_settled"]]


def solve_turned(tracking: Tracking, playback: Playback) -> tuple[Table, Table]:
    """A ROW for every step, and its ORBIT_FEATURES, which are zero where it has no position."""
    playback.turned = []
    steps = solve_steps(tracking, playback)
    warn_of_shortfalls(steps, tracking, playback)
    time_ns, records = map(np.concatenate, zip(*playback.turned, strict=True))
    rows = np.searchsorted(steps["time_ns"], time_ns).clip(max=len(steps) - 1)
    stands = steps["time_ns"][rows] == time_ns  # a step that was solved twice keeps the later
    turned = np.zeros(len(steps), ORBIT_FEATURES)
    turned[rows[stands]] = records[stands]
    return steps, turned


def _set_up(
    paths: Paths, configuration: Configuration, stream: StreamOptions
) -> tuple[Tracking, Playback]:
    tracking, files = read_run(as_paths(paths), configuration, stream)
    files, configuration = with_settled_antenna(tracking, files, configuration)
    return tracking, new_playback(tracking, files, configuration, None, stream)


def _references(paths: list[Path]) -> list[Sp3]:
    references = read_inputs(paths, {FileKind.SP3}).references
    return [file for file in references if not is_own_output(file)]


def _configuration_of(references: list[Sp3], choices: Sequence[Configuration]) -> Configuration:
    satellites = sorted({satellite for file in references for satellite in file.satellites})
    if len(choices) == 1 or not satellites:
        return choices[0]
    matches = [one for one in choices if one.mission.sp3_id in satellites]
    if len(matches) != 1:
        missions = ", ".join(f"{one.mission.sp3_id} ({one.mission.name})" for one in choices)
        raise InputError(
            f"the reference orbit is of {', '.join(satellites)}, and the missions are {missions}. "
            "Exactly one must match: give each day its own satellite's reference, and each mission "
            "file its `sp3_id`."
        )
    return matches[0]
