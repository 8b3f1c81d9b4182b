"""An orbit against its reference."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gnss_io.arrays import Flags, Floats, Integers
from gnss_io.earth.frames import orbit_frames
from gnss_io.errors import InputError, InputWarning
from gnss_io.gps_time import from_datetime64
from gnss_io.inputs import PathLike, Paths, as_paths, read_inputs
from gnss_io.orbits.orbit import ANTENNA, ANTENNA_ALONG_TRACK, COASTING, PROPAGATED, Orbit
from gnss_io.orbits.orbit_sp3 import is_own_output
from gnss_io.orbits.reference import (
    disagreement,
    reference_states,
    reference_track,
    reference_velocities,
)
from gnss_io.orbits.sp3 import Sp3
from gnss_io.reading.source import FileKind
from hil_tests.simulator.simulated import is_labelled
from recursive_ls.feature_names import FEATURE_NAMES
from rtpod._orbit_files import read_orbit
from rtpod._outputs import REPORT, check_output
from rtpod._report.orbit_page import orbit_page
from rtpod._report.series import Series
from rtpod._report.text import evaluation_rows
from trainer.metrics import SIGMAS_95, Accuracy, accuracy, convergence_s, rms_3d_m

_DEFAULT_LIMIT_MEDIANS = 2.0


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """How well the final positions' sigmas describe their errors, over a group of rows.

    If the sigmas are true, each of the three shares is near 0.95.
    """

    count: int
    """The number of rows in the group."""
    radial: float
    """The share of the radial errors that are within 1.96 sigmas, from 0 to 1."""
    along_track: float
    """The share of the along-track errors that are within 1.96 sigmas."""
    cross_track: float
    """The share of the cross-track errors that are within 1.96 sigmas."""
    rms_3d_m: float
    """The 3D RMS of the errors, in metres."""
    sigma_3d_m: float
    """The 3D RMS that the sigmas predict, in metres."""


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """The statistics of an orbit against its reference, from `evaluate`."""

    start: np.datetime64
    """The GPS time of the first row in the span that was asked for."""
    end: np.datetime64
    """The GPS time of the last row in that span."""
    epochs: int
    """The number of rows from `start` to `end`."""
    solved: int
    """The number of those rows that have a position."""
    compared: int
    """The number of those rows that have both a position and a reference."""
    statuses: Mapping[str, int]
    """The number of those rows with each status."""
    convergence_limit_m: float
    """The limit of the 3D error, in metres, by which convergence was timed."""
    kinematic: Accuracy | None
    """The errors of the kinematic positions. None for an SP3 or OEM file, which has none."""
    prior: Accuracy | None
    """The errors of the a-priori positions: a network's baseline. None for SP3 and OEM files."""
    corrected: Accuracy
    """The errors of the final positions, whether or not a model corrected them."""
    simulated: bool
    """Whether a reference file's comments say that it comes from `simulate`."""
    velocity_rms_m_s: float | None = None
    """The 3D RMS of the velocity's error in m/s. None if the orbit has no velocities."""
    coverage: Mapping[str, Coverage] = field(default_factory=dict)
    """How true the sigmas are, under the key "all". It is empty if the orbit has no sigmas.

    If some rows are not steps, the keys "steps", "propagated" and "coasting" give each kind that
    occurs.
    """


def evaluate(
    orbit: Orbit | PathLike,
    reference: Paths,
    *,
    start: str | np.datetime64 | None = None,
    end: str | np.datetime64 | None = None,
    convergence_limit_m: float | None = None,
    html: PathLike | None = None,
) -> Evaluation:
    """Compare an orbit with a reference orbit, which is interpolated to the orbit's times.

    Args:
        orbit: An `Orbit`, or a file that `read_orbit` opens.
        reference: One path or several, of SP3, Sentinel EOF or GRACE GNV1B files, or of folders.
        start: The first GPS time to compare, such as "2007-03-21T00:30". A time such as "00:30" is
            on the orbit's first day. None is the orbit's start.
        end: The last GPS time to compare. A time such as "23:45" is on the orbit's last day. None
            is the orbit's end.
        convergence_limit_m: The orbit has converged once its 3D error stays within this many metres
            for 10 minutes. That is timed from the orbit's first row, whatever `start` is. None is
            twice the median 3D error of the kinematic position.
        html: A file to write a report to. It is one page with plots, and needs no other file.

    Returns:
        The errors of the kinematic, the a-priori and the final positions.

    Raises:
        InputError: An argument is invalid, a file cannot be read or written, or no row has both a
            position and a reference.

    Warns:
        InputWarning: The comparison is doubtful. For example, the orbit is of the antenna, or the
            reference came from `solve`.
    """
    reference = as_paths(reference)
    if html is not None:
        check_output(Path(html), REPORT, None if isinstance(orbit, Orbit) else orbit, *reference)
    result, series = compare(orbit, reference, start, end, convergence_limit_m)
    if html is not None:
        orbit_page(result, series).write(Path(html))
    return result


def compare(
    orbit: Orbit | PathLike,
    reference: Paths,
    start: str | np.datetime64 | None = None,
    end: str | np.datetime64 | None = None,
    convergence_limit_m: float | None = None,
) -> tuple[Evaluation, Series]:
    """The statistics of `evaluate`, and the epochs behind them."""
    if convergence_limit_m is not None and not 0 < convergence_limit_m < np.inf:
        raise InputError(f"the convergence limit must be above zero, not {convergence_limit_m:g}")
    orbit_name = None if isinstance(orbit, Orbit) else Path(orbit).name
    orbit = orbit if isinstance(orbit, Orbit) else read_orbit(orbit)
    files = read_inputs(reference, {FileKind.SP3}).references
    track = reference_track(files, orbit.sp3_id)
    time_ns = from_datetime64(orbit.time)
    position_m, velocity_m_s = reference_states(track, time_ns)
    referenced = np.asarray(np.isfinite(position_m).all(axis=1))
    first, last = _moment(start, orbit.time[0]), _moment(end, orbit.time[-1])
    window = (first <= orbit.time) & (orbit.time <= last)
    compared = window & orbit.solved & referenced
    if not compared.any():
        span = " to ".join(np.datetime_as_string([first, last], "s"))
        raise InputError(f"no step from {span} has both a position and a reference")

    prior_m = np.column_stack([orbit.features[name] for name in ("PX", "PY", "PZ")])
    final, kinematic, prior = (
        positions_m - position_m for positions_m in (orbit.position_m, orbit.kinematic_m, prior_m)
    )
    measured = compared & ~np.isin(orbit.status, (PROPAGATED, COASTING))
    has_kinematic, has_prior = (
        measured.any() and np.isfinite(error_m[measured]).all() for error_m in (kinematic, prior)
    )
    median_m = np.nanmedian(np.linalg.norm(kinematic if has_kinematic else final, axis=1))
    limit_m = convergence_limit_m or _DEFAULT_LIMIT_MEDIANS * float(median_m)
    caveats = tuple(filter(None, (disagreement(final), *_caveats(orbit, files))))
    for cause in caveats:
        warnings.warn(cause, InputWarning, stacklevel=3)
    frames = np.full((len(orbit), 3, 3), np.nan)
    frames[compared] = orbit_frames(position_m[compared], velocity_m_s[compared])
    steps = referenced & ~np.isin(orbit.status, (PROPAGATED, "no_state"))

    def score(error_m: Floats, rows: Flags, timed: Flags) -> Accuracy:
        converged_s = convergence_s((time_ns[timed] - time_ns[0]) * 1e-9, error_m[timed], limit_m)
        result = accuracy(error_m[rows], frames[rows], None, converged_s)
        if error_m is kinematic or not has_kinematic:
            return result
        beside = accuracy(error_m[measured], frames[measured], kinematic[measured])
        return replace(result, p=beside.p, worse_share=beside.worse_share)

    names, counts = np.unique(orbit.status[window], return_counts=True)
    used = _used(files, orbit.sp3_id, time_ns[compared])
    velocity_error_m_s = orbit.velocity_m_s
    if (moving := compared & np.isfinite(orbit.velocity_m_s).all(axis=1)).any():
        velocity_error_m_s = orbit.velocity_m_s - reference_velocities(used, time_ns, velocity_m_s)
    result = Evaluation(
        start=orbit.time[window][0],
        end=orbit.time[window][-1],
        epochs=int(window.sum()),
        solved=int((window & orbit.solved).sum()),
        compared=int(compared.sum()),
        statuses=dict(zip(names.tolist(), counts.tolist(), strict=True)),
        convergence_limit_m=limit_m,
        kinematic=score(kinematic, measured, steps) if has_kinematic else None,
        prior=score(prior, measured, steps) if has_prior else None,
        corrected=score(final, compared, referenced),
        simulated=any(is_labelled(file.comments) for file in used),
        velocity_rms_m_s=rms_3d_m(velocity_error_m_s[moving]) if moving.any() else None,
        coverage=_coverage(orbit, np.einsum("nij,nj->ni", frames, final), compared),
    )
    errors_m = {"kinematic": kinematic, "prior": prior, "corrected": final, "orbit": final}
    return result, Series(
        orbit_name=orbit_name,
        reference_names=tuple(file.path.name for file in used),
        doubts=caveats,
        time=orbit.time[window],
        status=orbit.status[window],
        compared=compared[window],
        features=np.column_stack([orbit.features[name][window] for name in FEATURE_NAMES]),
        frames=frames[window],
        error_m={method: errors_m[method][window] for method in evaluation_rows(result)},
        sigma_m=orbit.sigma_m[window],
        velocity_error_m_s=velocity_error_m_s[window],
    )


def _coverage(orbit: Orbit, error_m: Floats, compared: Flags) -> dict[str, Coverage]:
    """`error_m` is radial, along-track and cross-track."""
    judged = compared & np.isfinite(orbit.sigma_m).all(axis=1)
    filled = {status: judged & (orbit.status == status) for status in (PROPAGATED, COASTING)}
    groups = {"all": judged}
    if (any_filled := filled[PROPAGATED] | filled[COASTING]).any():
        groups |= {"steps": judged & ~any_filled} | filled

    def of(rows: Flags) -> Coverage:
        within = np.abs(error_m[rows]) <= SIGMAS_95 * orbit.sigma_m[rows]
        radial, along_track, cross_track = within.mean(axis=0).tolist()
        return Coverage(
            count=len(within),
            radial=radial,
            along_track=along_track,
            cross_track=cross_track,
            rms_3d_m=rms_3d_m(error_m[rows]),
            sigma_3d_m=rms_3d_m(orbit.sigma_m[rows]),
        )

    return {name: of(rows) for name, rows in groups.items() if rows.any()}


def _used(files: list[Sp3], sp3_id: str, time_ns: Integers) -> list[Sp3]:
    """A folder may also hold solved orbits, and references of other satellites or days."""
    files = [file for file in files if not is_own_output(file)] or files
    files = [file for file in files if sp3_id in file.satellites] or files
    return [
        file
        for file in files
        if file.epoch_ns[0] <= time_ns[-1] and time_ns[0] <= file.epoch_ns[-1]
    ] or files


def _caveats(orbit: Orbit, references: list[Sp3]) -> Iterator[str]:
    if orbit.point == ANTENNA:
        yield "the orbit is the antenna's, so its errors include the offset from the centre of mass"
    if orbit.point == ANTENNA_ALONG_TRACK:
        yield "along track the orbit is the antenna's, so that error includes the antenna's offset"
    if all(map(is_own_output, references)):
        yield f"{references[0].path.name} was written by `rtpod solve`, so it is not independent"


def _moment(given: str | np.datetime64 | None, default: np.datetime64) -> np.datetime64:
    if getattr(given, "tzinfo", None) is not None:  # NumPy would shift it
        raise InputError(f"{given} has a zone, which GPS time has not")
    if not isinstance(given, str):
        return default if given is None else np.datetime64(given)
    clock = r"\d\d:\d\d(:\d\d(\.\d+)?)?"
    text = f"{np.datetime_as_string(default, 'D')}T{given}" if re.fullmatch(clock, given) else given
    try:
        if re.fullmatch(rf"(19[89]|2[01]\d)\d-\d\d-\d\d([T ]{clock})?", text):
            return np.datetime64(text, "ns")
    except ValueError:
        pass
    raise InputError(f"{given!r} is not a GPS time such as 00:30 or 2007-03-21T00:30")
