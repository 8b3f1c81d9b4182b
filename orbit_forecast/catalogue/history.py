"""A user's estimated states of one object, from OEM files, made into a catalogue's history."""

from dataclasses import replace

import numpy as np

from gnss_io.arrays import Floats, Integers
from gnss_io.errors import InputError, passing_over, warn
from gnss_io.gps_time import DAY_NS, HOUR_NS, format_time
from gnss_io.inputs import Paths, as_paths
from gnss_io.orbits.oem import Segment, is_oem, read_oem
from gnss_io.reading.source import Source, find_files, open_source
from orbit_forecast.catalogue.cleaning import drag_limits
from orbit_forecast.catalogue.dynamics import Dynamics
from orbit_forecast.catalogue.estimation import FIRST_DRAG, Estimates
from orbit_forecast.catalogue.geometry import ALONG, curved_error, elements
from orbit_forecast.physics.density_tables import LOWEST_HEIGHT_M
from orbit_forecast.physics.frames import to_inertial
from recursive_ls.constants import EARTH_RADIUS_M

PREDICTION_SIGNATURE = "leo-rtpod forecast catalogue, prediction, format 1"
HISTORY_SIGNATURE = "leo-rtpod forecast catalogue, simulated estimates, format 1"
SIMULATED_NAME = "SIMULATED"

_LEAST_SPACING_NS = HOUR_NS
_LONGEST_HISTORY_NS = 120 * DAY_NS
_HIGHEST_APOGEE_M = 14_000e3
_DRAG_ITERATIONS = 4
_DRAG_DAMPING_M = 50.0  # where a unit of drag moves the object less, the usual value prevails


def read_history(paths: Paths) -> tuple[Segment, Segment]:
    """The states in GCRF, an hour or more apart, and the segment that gave the newest."""
    named, states = as_paths(paths), []
    segments: list[Segment] = []
    for path in find_files(named):
        source = None
        with passing_over(path in named):
            source = open_source(path)
        if source is None or (path not in named and not is_oem(source)):
            continue
        if is_own(source, PREDICTION_SIGNATURE):
            cause = "is a prediction by this command, and is passed over"
            warn(cause, path)
            continue
        for segment in (segment for segment in read_oem(source) if len(segment.time_ns)):
            if segments and _identity(segment) != _identity(segments[0]):
                cause = f"is of {segment.object_name!r}, but earlier states are of another object"
                raise InputError(f"{cause}. Give one object at a time.", path)
            segment = _rows(segment, _spaced(segment.time_ns))
            try:
                states.append(_checked(segment))
            except InputError as error:
                raise InputError(str(error), path) from None
            segments.append(segment)
    if not segments:
        raise InputError("the input has no OEM file with estimated states")
    time_ns = np.concatenate([segment.time_ns for segment in segments])
    order = np.argsort(time_ns, kind="stable")
    newest = max(reversed(segments), key=lambda segment: segment.time_ns[-1])
    merged = replace(newest, frame="GCRF", time_ns=time_ns, state=np.concatenate(states))
    return _rows(merged, order[_spaced(time_ns[order])]), newest


def is_own(source: Source, signature: str) -> bool:
    return is_oem(source) and f"COMMENT {signature}".encode() in source.text[:200]


def apogee_heights_m(state: Floats) -> Floats:
    axis_m, eccentricity = elements(state)[:, :2].T
    return axis_m * (1 + eccentricity) - EARTH_RADIUS_M


def with_drag(dynamics: Dynamics, history: Segment, arc_ns: int, longest_ns: int) -> Estimates:
    """An OEM has no drag coefficient. Each is that which joins its state to one `arc_ns` before.

    With no such state the last value holds; before any, FIRST_DRAG. The credible range clips it.
    """
    time_ns, state = history.time_ns, history.state
    drag = np.full(len(time_ns), np.nan)
    for row, start in enumerate((time_ns.searchsorted(time_ns - arc_ns, "right") - 1).tolist()):
        if start >= 0 and time_ns[row] - time_ns[start] <= longest_ns:
            drag[row] = _joining_drag(dynamics, time_ns[[start, row]], state[[start, row]])
    known = np.isfinite(drag)
    values = np.append(FIRST_DRAG, drag[known].clip(*drag_limits(drag[known])))
    estimates = Estimates(time_ns, state, values[np.cumsum(known)], np.full((len(drag), 3), np.nan))
    return estimates[known.argmax() :]


def _joining_drag(dynamics: Dynamics, time_ns: Integers, state: Floats) -> float:
    drag = 0.0
    for _ in range(_DRAG_ITERATIONS):
        propagated = dynamics.propagate(time_ns[0], state[0], drag, time_ns[1:])
        ahead_m, sensitivity_m = (
            curved_error(propagated[:, :6], state[1:])[0, ALONG],
            propagated[0, 6],
        )
        gradient = ahead_m * sensitivity_m + _DRAG_DAMPING_M**2 * (FIRST_DRAG - drag)
        drag += (step := gradient / (sensitivity_m**2 + _DRAG_DAMPING_M**2))
        if not abs(step * sensitivity_m) > _DRAG_DAMPING_M:
            break
    return drag


def _identity(segment: Segment) -> str:
    is_named = segment.object_id.upper() != "UNKNOWN"
    return (segment.object_id if is_named else segment.object_name).upper()


def _rows(segment: Segment, rows: Integers) -> Segment:
    return replace(segment, time_ns=segment.time_ns[rows], state=segment.state[rows])


def _spaced(time_ns: Integers) -> Integers:
    """The rows to keep of rising times, counting back from the last."""
    rows, row = [], len(time_ns) - 1
    while row >= 0 and time_ns[-1] - time_ns[row] <= _LONGEST_HISTORY_NS:
        rows.append(row)
        row = time_ns.searchsorted(time_ns[row] - _LEAST_SPACING_NS, "right") - 1
    return np.array(rows[::-1])


def _checked(segment: Segment) -> Floats:
    """Its states in GCRF."""
    state = to_inertial(segment.frame, segment.time_ns, segment.state)
    with np.errstate(all="ignore"):
        axis_m, eccentricity = elements(state)[:, :2].T
        fits = axis_m * (1 - eccentricity) > EARTH_RADIUS_M + LOWEST_HEIGHT_M
        fits &= (eccentricity < 1) & (apogee_heights_m(state) < _HIGHEST_APOGEE_M)
    if not fits.all():
        raise InputError(
            f"the state of {format_time(segment.time_ns[fits.argmin()])} GPS is not on an orbit "
            f"between {LOWEST_HEIGHT_M / 1e3:.0f} and {_HIGHEST_APOGEE_M / 1e3:,.0f} km high. "
            f"Is it in km and km/s, and in {segment.frame}?"
        )
    return state
