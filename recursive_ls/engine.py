"""One epoch through the engine, from observations to a kinematic position and its features."""

import math
from typing import Annotated

from recursive_ls.algebra.block_update import Update
from recursive_ls.choices import EphemerisKind, Prior, Signals
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Floats, Int32, Record, Records
from recursive_ls.constants import SATELLITE_COUNT, SECOND_NS
from recursive_ls.estimators.estimator import ionosphere_size_m
from recursive_ls.estimators.health import (
    Health,
    adapt_code_noise,
    check_time_tags,
    note_step,
    timing_error_s,
)
from recursive_ls.estimators.integrity import Integrity, check_integrity, note_status, start_afresh
from recursive_ls.estimators.kinematic import KinematicFit, finish_kinematic, solve_kinematic
from recursive_ls.estimators.motion import (
    Motion,
    add_timing_error,
    applies_offset,
    offset_error,
    set_variances,
    set_velocity,
)
from recursive_ls.estimators.orbit_filter import (
    ReducedDynamicFilter,
    fit_interval_ns,
    is_settled,
    predict_orbit,
    start_orbit,
    stop_orbit,
    update_orbit,
)
from recursive_ls.estimators.prediction_checks import (
    compare_with,
    compare_with_codes,
    is_contradicted,
)
from recursive_ls.estimators.states import SYSTEM_BIAS, Estimator
from recursive_ls.estimators.time_update import position_variance_m2
from recursive_ls.feature_names import FEATURE_COUNT
from recursive_ls.features import write_features
from recursive_ls.measurements.arcs import Screen
from recursive_ls.measurements.code_fix import UNKNOWNS, CodeFix, extrapolate, solve_code
from recursive_ls.measurements.observation_model import model_measurements
from recursive_ls.measurements.observations import Epoch, has_phase
from recursive_ls.measurements.satellites_in_view import View, locate_transmitters
from recursive_ls.measurements.schedule import (
    Schedule,
    admit_epoch,
    close_gap,
    is_gap,
    set_time,
    was_gap_false,
    was_misdated,
)
from recursive_ls.measurements.turboedit import screen_epoch
from recursive_ls.models.attitude import is_unit, nominal_axes, quaternion_axes
from recursive_ls.models.broadcast import FullMessage
from recursive_ls.models.corrections import Correction
from recursive_ls.models.ephemerides import (
    Ephemeris,
    accept_correction,
    accept_decoded_message,
    take_up_corrections,
)
from recursive_ls.models.sun_moon import sun_position
from recursive_ls.orbit_features import OrbitFeatures, RunningMeans, add_features, turn_features
from recursive_ls.settings import Settings
from recursive_ls.status import Status
from recursive_ls.vectors import ZERO, Vector, add, dot, load, store, subtract


class Engine(Record, on_cache_lines=True):
    scratch: Update  # the two estimators use it in turn
    settings: Settings
    ephemerides: Annotated[Records[Ephemeris], SATELLITE_COUNT]
    schedule: Schedule
    screen: Screen
    screen_before_gap: Screen  # in case the time tag that made the gap was wrong
    in_view: View
    fix: CodeFix
    kinematic: Estimator
    fit: KinematicFit
    integrity: Integrity
    dynamic: ReducedDynamicFilter
    motion: Motion
    health: Health
    turned: OrbitFeatures  # of the latest step with a position
    means: RunningMeans
    origin_m: Annotated[Floats, 3]  # the code solution, moved to the step's time
    state_refused: bool  # the observations contradicted an uplinked state
    has_new_measurements: bool  # the reduced-dynamic filter has yet to fit it


class Solution(Record):
    time_ns: int  # the GPS time at which the position holds
    status: Int32
    prior_settled: bool
    attitude_measured: bool
    position_m: Annotated[Floats, 3]  # centre of mass, Earth-fixed; NaN without a position
    kinematic_m: Annotated[Floats, 3]
    features: Annotated[Floats, FEATURE_COUNT]


SOLUTION = Solution.dtype


@kernel
def solve_epoch(engine: Engine, epoch: Epoch, solution: Solution) -> None:
    """All that stands between the observations and the position. Call `prepare_next` after it."""
    settings = engine.settings
    solution.time_ns, solution.prior_settled = epoch.time_ns, False
    solution.attitude_measured = epoch.has_attitude and is_unit(epoch.attitude)
    solution.position_m[:] = math.nan
    solution.kinematic_m[:] = math.nan
    solution.features[:] = math.nan
    _check_time_tag(engine, epoch.time_ns)
    solution.status = admit_epoch(engine.schedule, epoch.time_ns, engine.fix, settings)
    if solution.status == Status.OUT_OF_ORDER:
        return
    screen_epoch(engine.screen, epoch, settings)
    if solution.status == Status.BETWEEN_STEPS:
        return
    solution.status = _solve_step(engine, epoch, solution.attitude_measured)
    solution.time_ns = engine.schedule.time_ns
    engine.has_new_measurements = solution.status in (Status.KINEMATIC, Status.CONVERGING)
    if engine.has_new_measurements:  # only a missed or late step leaves any work here
        predict_orbit(engine.dynamic, solution.time_ns, settings.tuning)
    if solution.status == Status.KINEMATIC:
        _write_solution(engine, solution)
    note_step(engine.health, solution.status, engine.fit, settings.tuning)


@kernel
def prepare_next(engine: Engine) -> None:
    """What can wait until the position has been given out, above all the reduced-dynamic filter."""
    finish_kinematic(engine.fit, engine.kinematic, engine.scratch)
    settings, dynamic = engine.settings, engine.dynamic
    if engine.has_new_measurements and settings.prior == Prior.ORBIT:
        origin, time_ns = load(engine.origin_m), engine.schedule.time_ns
        since_ns = time_ns - dynamic.estimator.time_ns + settings.step_ns // 2
        is_due = dynamic.is_uplinked or since_ns >= fit_interval_ns(settings)
        if not dynamic.estimator.running:
            start_orbit(dynamic, origin, load(engine.fix.velocity_m_s), time_ns, settings)
            is_due = True
        if is_due:
            update_orbit(dynamic, engine.scratch, engine.in_view, origin, settings)
    if engine.has_new_measurements and check_time_tags(
        engine.health, engine.kinematic, engine.fix, engine.in_view.quality, settings.tuning
    ):
        stop_orbit(dynamic)  # it has followed positions that were of another time
    engine.has_new_measurements = False
    # The filter cannot go back, so it crosses a gap only once a code solution has borne that out.
    schedule, fix = engine.schedule, engine.fix
    is_followed = fix.has_velocity or schedule.epoch_ns > schedule.gap_end_ns
    if is_followed and fix.time_ns > schedule.gap_end_ns - SECOND_NS:
        predict_orbit(dynamic, schedule.due_ns + settings.step_ns, settings.tuning)


@kernel
def take_decoded_message(engine: Engine, full: FullMessage) -> None:
    accept_decoded_message(engine.ephemerides, full, engine.schedule.epoch_ns)


@kernel
def take_correction(engine: Engine, correction: Correction) -> None:
    """It serves from the first step that knows its message, unless ephemerides are broadcast."""
    if engine.settings.ephemeris == EphemerisKind.PRECISE:
        accept_correction(engine.ephemerides, correction, engine.settings.tuning)


@kernel
def _check_time_tag(engine: Engine, tag_ns: int) -> None:
    """A tag that was too far ahead must not block those that follow it."""
    schedule, tuning = engine.schedule, engine.settings.tuning
    if was_gap_false(schedule, tag_ns, tuning):
        close_gap(schedule, engine.settings)
        engine.screen = engine.screen_before_gap
        engine.fix.has_position &= engine.fix.time_ns < tag_ns
        if max(engine.kinematic.time_ns, engine.dynamic.estimator.time_ns) > tag_ns:
            _restart(engine)
    elif was_misdated(schedule, tag_ns, engine.fix, tuning):
        _restart(engine)
    if is_gap(schedule, tag_ns, tuning):
        engine.screen_before_gap = engine.screen


@kernel
def _restart(engine: Engine) -> None:
    """Start afresh, with the ephemerides. The phase arcs end by themselves when time goes back."""
    schedule, fix = engine.schedule, engine.fix
    schedule.epoch_ns = schedule.due_ns = schedule.behind_since_ns = fix.time_ns = 0
    fix.has_position = fix.has_velocity = engine.integrity.is_validated = False
    engine.kinematic.running = False
    stop_orbit(engine.dynamic)


@kernel
def _solve_step(engine: Engine, epoch: Epoch, attitude_measured: bool) -> Status:
    settings, view, fix = engine.settings, engine.in_view, engine.fix
    # No work, unless `prepare_next` was left out.
    finish_kinematic(engine.fit, engine.kinematic, engine.scratch)
    ut1_minus_gps_s = engine.dynamic.environment.orientation.ut1_minus_gps_s
    store(view.sun_m, sun_position(engine.schedule.time_ns, ut1_minus_gps_s))
    take_up_corrections(engine.ephemerides, engine.schedule.due_ns, settings.tuning)
    locate_transmitters(view, engine.screen, engine.ephemerides, settings)
    if view.count <= UNKNOWNS:
        if view.tracked > UNKNOWNS:
            return Status.NO_EPHEMERIS
        return Status.TOO_FEW_SATELLITES if view.tracked else Status.NO_OBSERVATIONS

    _share_receiver_states(engine)
    if not solve_code(fix, view, epoch.time_ns, settings):
        return Status.INCONSISTENT
    if not set_time(engine.schedule, fix.time_ns, settings):
        return Status.CLOCK_OFFSET
    if not fix.has_velocity:
        return Status.STARTING
    lag_s = (engine.schedule.time_ns - fix.time_ns) * 1e-9
    store(engine.origin_m, extrapolate(fix, lag_s, settings.tuning))

    if attitude_measured:
        body = quaternion_axes(epoch.attitude)
    else:
        body = nominal_axes(
            settings.attitude_law, settings.pitch_rad, load(fix.position_m), load(fix.velocity_m_s)
        )
    model_measurements(view, fix, body, engine.ephemerides, settings)
    fit, kinematic, known = engine.fit, engine.kinematic, _known_offset(engine)
    status = solve_kinematic(
        fit, kinematic, engine.scratch, view, engine.schedule.time_ns, known, settings
    )
    if status == Status.KINEMATIC or (kinematic.running and view.signals != Signals.DUAL_FREQUENCY):
        adapt_code_noise(view, fit, settings.tuning)
    if status == Status.KINEMATIC:
        status = check_integrity(engine.integrity, kinematic, fit, fix, view, settings)
    else:
        engine.integrity.is_validated = False
    if status in (Status.KINEMATIC, Status.CONVERGING) and _is_contradicted(engine):
        start_afresh(engine.integrity, kinematic)
        status = Status.INCONSISTENT
    note_status(engine.integrity, kinematic, status, settings.tuning)
    return status


@kernel
def _is_contradicted(engine: Engine) -> bool:
    return engine.dynamic.orbit.time_ns == engine.schedule.time_ns and is_contradicted(
        engine.dynamic, engine.fit, engine.in_view, load(engine.origin_m), engine.settings.tuning
    )


@kernel
def _known_offset(engine: Engine) -> tuple[Vector, float]:
    """An uplinked state gives the kinematic estimator its first position, hence its ambiguities."""
    dynamic, tuning = engine.dynamic, engine.settings.tuning
    if dynamic.is_uplinked:
        predict_orbit(dynamic, engine.schedule.time_ns, tuning)
        offset = subtract(load(dynamic.orbit.position_m), load(engine.origin_m))
        is_now = dynamic.estimator.running and dynamic.orbit.time_ns == engine.schedule.time_ns
        variance_m2 = position_variance_m2(dynamic.estimator.filter)
        if (
            is_now
            and dot(offset, offset)
            < tuning.uplink_limit_m**2 + tuning.outlier_sigmas**2 * variance_m2
        ):
            return offset, variance_m2 / 3.0
        stop_orbit(dynamic)
        engine.state_refused = True
    return ZERO, tuning.free_m**2


@kernel
def _share_receiver_states(engine: Engine) -> None:
    """The bias between systems and the ionosphere's size come from the kinematic estimator."""
    fix, estimator, tuning = engine.fix, engine.kinematic, engine.settings.tuning
    fix.system_bias_m = engine.in_view.ionosphere_m = 0.0
    fix.system_bias_variance_m2 = tuning.system_bias_start_m**2
    if estimator.running:
        engine.in_view.ionosphere_m = ionosphere_size_m(estimator, tuning)
        index = estimator.receiver + SYSTEM_BIAS
        fix.system_bias_m = estimator.filter.state[index]
        fix.system_bias_variance_m2 = (
            estimator.filter.covariance[index, index] + tuning.code_fix_bias_m**2
        )


@kernel
def _write_solution(engine: Engine, solution: Solution) -> None:
    settings, dynamic, fit, view = engine.settings, engine.dynamic, engine.fit, engine.in_view
    origin = load(engine.origin_m)
    position = kinematic = add(origin, load(fit.offset_m))
    a_priori = origin
    if dynamic.estimator.running:
        a_priori, error = load(dynamic.orbit.position_m), offset_error(dynamic, view)
        if applies_offset(settings):  # the features stay those of the point that was measured
            position, a_priori = subtract(kinematic, error), add(a_priori, error)
        if has_phase(view.signals):
            compare_with(dynamic, subtract(kinematic, error), fit.variance_m2, settings.tuning)
        else:
            compare_with_codes(dynamic, view, origin, settings.tuning)
    store(solution.kinematic_m, kinematic)
    store(solution.position_m, position)
    solution.prior_settled = settings.prior == Prior.CODE or is_settled(dynamic)
    set_velocity(engine.motion, dynamic, engine.fix, kinematic, solution.time_ns, settings.tuning)
    set_variances(engine.motion, dynamic, fit, view, settings)
    add_timing_error(engine.motion, timing_error_s(engine.health, engine.fix))
    write_features(solution.features, fit, view, engine.fix, solution.time_ns, origin, a_priori)
    turned, motion = engine.turned, engine.motion
    turn_features(turned, solution.features, motion, settings.prior)
    add_features(turned, engine.means, solution.features, motion, dynamic, view, settings)
