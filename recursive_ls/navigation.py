"""The navigation solution: position, velocity and sigmas, at a step or at any other time."""

import math
from enum import IntEnum
from typing import Annotated

from recursive_ls.choices import EphemerisKind, OffsetKnowledge, Prior
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Floats, Int32, Record, UInt32
from recursive_ls.constants import GPS
from recursive_ls.engine import Engine, Solution
from recursive_ls.estimators.motion import error_variances_m2
from recursive_ls.estimators.orbit_filter import fit_interval_ns, offset_sigma_m
from recursive_ls.estimators.predictor import note_fit, predict_state
from recursive_ls.estimators.settling import is_old
from recursive_ls.estimators.states import CODE_OFFSET, PHASE_OFFSET
from recursive_ls.measurements.observations import has_phase, has_second_band
from recursive_ls.measurements.phase_repair import is_drifting
from recursive_ls.models.attitude import orbit_axes
from recursive_ls.models.earth_rotation import orientation_at, pole_sigma_rad, spin_offset
from recursive_ls.models.inertial import UNMODELLED_RAD, rotation_sigma_rad, to_inertial
from recursive_ls.models.propagation import SPIN
from recursive_ls.status import LAST_WITH_POSITION, Flag, Status
from recursive_ls.vectors import Vector, add, dot, load, store


class ReferenceFrame(IntEnum):
    """The numbers are sent: never renumber them."""

    EARTH_FIXED = 0  # the frame of the GNSS ephemerides
    INERTIAL = 1  # the GCRF


class Navigation(Record):
    time_ns: int
    status: Int32
    flag_bits: UInt32  # of Flag
    position_m: Annotated[Floats, 3]  # these three are NaN without a position
    velocity_m_s: Annotated[Floats, 3]
    sigma_m: Annotated[Floats, 3]  # of the position: radial, along-track and cross-track


class Estimates(Record):
    """What the reduced-dynamic filter has found besides the orbit. NaN while it is not running."""

    phase_offset_m: Annotated[Floats, 3]  # GPS's phase centre from the centre of mass, body frame
    phase_offset_sigma_m: Annotated[Floats, 3]
    code_offset_m: Annotated[Floats, 3]
    code_offset_sigma_m: Annotated[Floats, 3]
    pole_rad: Annotated[Floats, 2]  # x and y
    pole_sigma_rad: Annotated[Floats, 2]


NAVIGATION = Navigation.dtype


@kernel
def step_navigation(engine: Engine, solution: Solution, navigation: Navigation) -> None:
    """That of the latest step, once any correction has been added, and before `prepare_next`."""
    motion = engine.motion
    _begin(engine, solution.time_ns, solution.status, navigation)
    if solution.status > LAST_WITH_POSITION:
        return
    is_predicted = solution.status == Status.CORRECTED and engine.settings.prior == Prior.ORBIT
    variances_m2 = motion.predicted_variances_m2 if is_predicted else motion.kinematic_variances_m2
    _fill(navigation, load(solution.position_m), load(motion.velocity_m_s), load(variances_m2))
    navigation.flag_bits |= Flag.KINEMATIC_VELOCITY.value * motion.is_velocity_kinematic


@kernel
def navigation_at(engine: Engine, time_ns: int, frame: int, navigation: Navigation) -> None:
    """The reduced-dynamic filter's, from its last fit, in a ReferenceFrame.

    Asking changes nothing in the filter.
    """
    dynamic, tuning = engine.dynamic, engine.settings.tuning
    if dynamic.estimator.running and dynamic.predictor.fit_ns == 0:  # resumed from a checkpoint
        note_fit(
            dynamic.predictor, dynamic.orbit, dynamic.estimator.filter, dynamic.estimator.time_ns
        )
    since_ns = abs(time_ns - dynamic.predictor.fit_ns)
    if dynamic.predictor.fit_ns == 0 or since_ns * 1e-9 > tuning.longest_prediction_s:
        _begin(engine, time_ns, Status.NO_STATE.value, navigation)
        return
    status = Status.PROPAGATED if since_ns < fit_interval_ns(engine.settings) else Status.COASTING
    _begin(engine, time_ns, status.value, navigation)
    position, velocity, variances_m2 = predict_state(
        dynamic.predictor, dynamic.environment, time_ns, tuning
    )
    variances_m2 = error_variances_m2(engine.motion, variances_m2, since_ns * 1e-9, tuning)
    variances_m2 = add(variances_m2, load(engine.motion.network_m2))
    if frame == ReferenceFrame.INERTIAL:
        orientation, tilt_rad2, turn_rad2 = _best_orientation(engine, time_ns)
        added_m2 = _orientation_variances_m2(position, velocity, tilt_rad2, turn_rad2)
        variances_m2 = add(variances_m2, added_m2)
        ut1_rate = dynamic.environment.orientation.ut1_rate
        position, velocity = to_inertial(position, velocity, time_ns, orientation, ut1_rate)
    _fill(navigation, position, velocity, variances_m2)


@kernel
def read_estimates(engine: Engine, estimates: Estimates) -> None:
    dynamic, tuning = engine.dynamic, engine.settings.tuning
    state, covariance = dynamic.estimator.filter.state, dynamic.estimator.filter.covariance
    known = 0.0 if dynamic.estimator.running else math.nan
    for axis in range(3):
        nominal_m = known + engine.settings.antennas[GPS].offset_m[axis]
        phase, code = PHASE_OFFSET + axis, CODE_OFFSET + axis
        estimates.phase_offset_m[axis] = nominal_m + state[phase]
        estimates.code_offset_m[axis] = nominal_m + state[code]
        estimates.phase_offset_sigma_m[axis] = known + math.sqrt(covariance[phase, phase])
        estimates.code_offset_sigma_m[axis] = known + math.sqrt(covariance[code, code])
    estimates.phase_offset_sigma_m[0] = known + offset_sigma_m(engine.settings, 0)  # it is held
    given = spin_offset(dynamic.environment.orientation, dynamic.orbit.time_ns, tuning)
    for axis, sign in ((0, 1.0), (1, -1.0)):
        index = SPIN + axis
        estimates.pole_rad[axis] = known + sign * (given[axis] + state[index])
        estimates.pole_sigma_rad[axis] = known + math.sqrt(covariance[index, index])


@kernel
def _best_orientation(engine: Engine, time_ns: int) -> tuple[Vector, float, float]:
    """The pole's x and y and UT1 − GPS, and the variances of the pole and of the rotation angle.

    The pole is the estimated one if that is the surer, or if the given one is contradicted.
    """
    dynamic, tuning = engine.dynamic, engine.settings.tuning
    known, fitted = dynamic.environment.orientation, dynamic.predictor.fitted.filter
    orientation = orientation_at(known, time_ns, tuning)
    tilt_rad2, error_rad = pole_sigma_rad(known, time_ns, tuning) ** 2, known.pole_sigma_rad
    estimated_rad2 = 0.5 * (fitted.covariance[SPIN, SPIN] + fitted.covariance[SPIN + 1, SPIN + 1])
    shift = fitted.state[SPIN], -fitted.state[SPIN + 1], 0.0
    if dynamic.pole_check.is_contradicted or estimated_rad2 < tilt_rad2:
        orientation, tilt_rad2 = add(orientation, shift), estimated_rad2
    if dynamic.pole_check.is_contradicted:  # the same record's UT1 will be no better
        error_rad = max(error_rad, math.sqrt(dot(shift, shift)))
    turn_rad2 = rotation_sigma_rad(known, time_ns, error_rad) ** 2
    return orientation, tilt_rad2 + UNMODELLED_RAD**2, turn_rad2 + UNMODELLED_RAD**2


@kernel
def _orientation_variances_m2(
    position: Vector, velocity: Vector, tilt_rad2: float, turn_rad2: float
) -> Vector:
    """A rotation about the cross-track axis moves a position along track, and the reverse."""
    _, along, across = orbit_axes(position, velocity)
    radius_m2, excess_rad2 = dot(position, position), turn_rad2 - tilt_rad2
    return (
        0.0,
        radius_m2 * (tilt_rad2 + excess_rad2 * across[2] ** 2),
        radius_m2 * (tilt_rad2 + excess_rad2 * along[2] ** 2),
    )


@kernel
def _begin(engine: Engine, time_ns: int, status: int, navigation: Navigation) -> None:
    navigation.time_ns, navigation.status, navigation.flag_bits = (
        time_ns,
        status,
        _flags(engine, time_ns),
    )
    navigation.position_m[:] = navigation.velocity_m_s[:] = navigation.sigma_m[:] = math.nan


@kernel
def _fill(navigation: Navigation, position: Vector, velocity: Vector, variances_m2: Vector) -> None:
    store(navigation.position_m, position)
    store(navigation.velocity_m_s, velocity)
    for axis in range(3):
        navigation.sigma_m[axis] = math.sqrt(variances_m2[axis])


@kernel
def _flags(engine: Engine, time_ns: int) -> int:
    dynamic, settings, signals = engine.dynamic, engine.settings, engine.screen.choice.signals
    has_filter, tuning = settings.prior == Prior.ORBIT, settings.tuning
    is_stale = (
        pole_sigma_rad(dynamic.environment.orientation, time_ns, tuning) > tuning.stale_pole_rad
    )
    is_unknown = settings.offset_knowledge == OffsetKnowledge.UNKNOWN
    next_fit_ns = dynamic.estimator.time_ns + fit_interval_ns(settings)
    is_new = not (dynamic.estimator.running and is_old(dynamic.settling, next_fit_ns))
    return (
        Flag.UNSETTLED.value * (has_filter and is_new)
        | Flag.SINGLE_FREQUENCY.value * (not has_second_band(signals))
        | Flag.NO_CARRIER_PHASE.value * (not has_phase(signals))
        | Flag.NO_CORRECTIONS.value
        * (settings.ephemeris == EphemerisKind.PRECISE and engine.in_view.uses_messages)
        | _fault_flags(engine)
        | Flag.ORIENTATION_STALE.value * is_stale
        | Flag.ORIENTATION_CONTRADICTED.value
        * (dynamic.pole_check.is_contradicted and not is_stale)
        | Flag.ANTENNA_ALONG_TRACK.value * is_unknown
        | Flag.ANTENNA_POSITION.value * (is_unknown and not has_filter)
    )


@kernel
def _fault_flags(engine: Engine) -> int:
    view, health, tuning, excluded = engine.in_view, engine.health, engine.settings.tuning, 0
    for index in range(view.count):
        excluded |= view.was_excluded[view.measurements[index].satellite]
    return (
        Flag.SATELLITE_EXCLUDED.value * int(excluded)
        | Flag.FORCES_UNMODELLED.value * engine.dynamic.is_disturbed
        | Flag.PHASE_REVERSED.value * engine.screen.is_reversed
        | Flag.PHASE_DRIFT.value * is_drifting(engine.screen, tuning)
        | Flag.TIME_TAGS_WRONG.value * (engine.fix.tags_are_gps_time or health.missing_share != 0.0)
        | Flag.STEPS_LOST.value * (health.lost_share > tuning.most_lost_share)
        | Flag.HIGH_RESIDUALS.value * (health.unit_variance > tuning.largest_unit_variance)
    )
