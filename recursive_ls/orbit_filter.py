"""The reduced-dynamic filter whose prediction is the a-priori position.

It fits the same code and phase as the kinematic estimator, with its own ambiguities, once the
step's position has been given out. It never feeds back into the kinematic solution.
"""

import math

from recursive_ls.constants import EARTH_GM_M3_S2, EARTH_J2
from recursive_ls.estimator import (
    ESTIMATOR,
    pose_step,
    position_variance_m2,
    screen_step,
    start_estimator,
)
from recursive_ls.jit import Record, kernel, layout
from recursive_ls.manoeuvres import BURN_WATCH, drift_m2, forget, jump_m2
from recursive_ls.outliers import absorb_rows
from recursive_ls.propagation import (
    DRAG,
    DYNAMIC_STATES,
    EMPIRICAL,
    LONGEST_STEP_NS,
    ORBIT,
    POSITION,
    SUNLIGHT,
    VELOCITY,
    propagate,
)
from recursive_ls.sky import satellites_in_use
from recursive_ls.ud_filter import FILTER, add_noise, copy_filter, scale_state, transform_leading
from recursive_ls.vectors import Vector, dot, load, norm, store, subtract

ORBIT_FILTER = layout(
    ("estimator", ESTIMATOR),
    ("orbit", ORBIT),  # the position and velocity states are offsets from it, zero between fits
    ("before_fit", FILTER),
    ("watch", BURN_WATCH),
    ("burn_m2_s2", "f8"),  # velocity variance to add at the next step, while a burn may go on
    ("unsettled_fits", "i8"),  # it has settled once both of these have run out
    ("unsettled_until_ns", "i8"),
    ("is_uplinked", "?"),  # it started from the ground's state, and has yet to meet observations
    ("disagreements", "i8"),  # steps in a row at which it was far from the kinematic position
    ("offset_m", "f8", (3,)),  # kinematic less predicted position, at the last step
    ("change_m2", "f8"),  # running mean square of that offset's change in a step
    ("has_lurched", "?"),  # it has just changed by far more
)

STATE = layout(
    ("time_ns", "i8"),
    ("position_m", "f8", (3,)),  # centre of mass, Earth-fixed
    ("velocity_m_s", "f8", (3,)),
    ("position_sigma_m", "f8"),  # on each axis
    ("velocity_sigma_m_s", "f8"),
)

_ALONG_TRACK = 1


@kernel
def start_orbit(
    prior: Record, position: Vector, velocity: Vector, time_ns: int, tuning: Record
) -> None:
    start_estimator(prior.estimator, DYNAMIC_STATES, time_ns, tuning)
    prior.estimator.merges = True
    variances = prior.estimator.filter.variances
    for axis in range(3):
        variances[VELOCITY + axis] = tuning.velocity_start_m_s**2
        variances[EMPIRICAL + axis] = tuning.empirical_m_s2[axis] ** 2
    variances[DRAG] = tuning.drag_start_m_s2**2
    variances[SUNLIGHT] = tuning.sunlight_start_m_s2**2
    store(prior.orbit.position_m, position)
    store(prior.orbit.velocity_m_s, velocity)
    prior.orbit.time_ns, prior.is_uplinked = time_ns, False
    prior.disagreements, prior.burn_m2_s2, prior.change_m2 = 0, 0.0, 0.0
    _unsettle(prior, tuning)


@kernel
def accept_state(prior: Record, state: Record, tuning: Record) -> None:
    """A warm start: settled at once, from a state that the ground knows."""
    start_orbit(prior, load(state.position_m), load(state.velocity_m_s), state.time_ns, tuning)
    for axis in range(3):
        prior.estimator.filter.variances[POSITION + axis] = state.position_sigma_m**2
        prior.estimator.filter.variances[VELOCITY + axis] = state.velocity_sigma_m_s**2
    prior.unsettled_fits, prior.unsettled_until_ns, prior.is_uplinked = 0, 0, True


@kernel
def predict_orbit(prior: Record, earth: Record, time_ns: int, tuning: Record) -> None:
    """Coast to `time_ns`. After too long an outage the filter stops, to start afresh."""
    estimator, orbit = prior.estimator, prior.orbit
    was_misled = orbit.time_ns > time_ns and not prior.is_uplinked  # by a wrong time tag
    if was_misled or (time_ns - estimator.time_ns) * 1e-9 > tuning.longest_coast_s:
        estimator.running = False
    while estimator.running and orbit.time_ns < time_ns:
        step_ns = min(time_ns - orbit.time_ns, LONGEST_STEP_NS)
        propagate(orbit, earth, estimator.filter.state, step_ns, tuning)
        transform_leading(estimator.filter, orbit.change)
        _add_process_noise(estimator, orbit, step_ns * 1e-9, tuning)
        for axis in range(3 if prior.burn_m2_s2 > 0.0 else 0):
            add_noise(estimator.filter, VELOCITY + axis, prior.burn_m2_s2)
        prior.burn_m2_s2 = 0.0


@kernel
def compare_with(prior: Record, position: Vector, variance_m2: float, tuning: Record) -> None:
    """Note whether the prediction is as near a kinematic position as their variances allow."""
    miss = subtract(position, load(prior.orbit.position_m))
    variance_m2 += position_variance_m2(prior.estimator) + tuning.divergence_floor_m**2
    agrees = dot(miss, miss) < tuning.outlier_sigmas**2 * variance_m2
    prior.disagreements = 0 if agrees else prior.disagreements + 1
    if prior.disagreements >= tuning.divergent_steps:
        prior.estimator.running = False

    # A burn shows here first, before the filter sees it. To withhold one correction costs little.
    change = subtract(miss, load(prior.offset_m))
    limit_m2 = tuning.lurch_sigmas**2 * prior.change_m2 + tuning.lurch_floor_m**2
    prior.has_lurched = dot(change, change) > limit_m2
    prior.change_m2 += (min(dot(change, change), limit_m2) - prior.change_m2) / tuning.lurch_memory
    store(prior.offset_m, miss)


@kernel
def is_settled(prior: Record) -> bool:
    is_old = prior.unsettled_fits <= 0 and prior.orbit.time_ns >= prior.unsettled_until_ns
    return prior.estimator.running and is_old and prior.disagreements == 0 and not prior.has_lurched


@kernel
def update_orbit(prior: Record, sky: Record, origin: Vector, settings: Record) -> None:
    """Fit the step's sightings, which are linearised about `origin`."""
    estimator, orbit = prior.estimator, prior.orbit
    offset = subtract(load(orbit.position_m), origin)
    for index in range(sky.count):
        sighting = sky.sightings[index]
        sighting.use_phase = sighting.in_view  # with dynamics it is the better judge of them
    offered = satellites_in_use(sky)
    pose_step(estimator, sky, offset, orbit.time_ns, settings)
    rejected = _fit(prior, sky, settings)
    prior.unsettled_fits, prior.is_uplinked = max(prior.unsettled_fits - 1, 0), False
    state = estimator.filter.state
    for axis in range(3):
        orbit.position_m[axis] += state[POSITION + axis]
        orbit.velocity_m_s[axis] += state[VELOCITY + axis]
        state[POSITION + axis] = state[VELOCITY + axis] = 0.0
    # The kinematic estimator found a consistent position, so it is the dynamics that are wrong.
    if 2 * rejected > offered:
        estimator.running = False


@kernel
def _fit(prior: Record, sky: Record, settings: Record) -> int:
    """Absorb the step's rows, reopening the orbit for a burn. Returns how many it rejected."""
    estimator, tuning = prior.estimator, settings.tuning
    ud, step_s = estimator.filter, settings.step_ns * 1e-9
    copy_filter(ud, prior.before_fit)
    absorb_rows(ud, estimator.rows)
    size_m2 = jump_m2(prior.watch, estimator, tuning)
    if size_m2 > 0.0:
        copy_filter(prior.before_fit, ud)
        _reopen(prior, size_m2, step_s, tuning)
        absorb_rows(ud, estimator.rows)
        return screen_step(estimator, sky, tuning)
    rejected = screen_step(estimator, sky, tuning)
    size_m2 = drift_m2(prior.watch, estimator, rejected > 0, tuning)
    if size_m2 > 0.0:
        _reopen(prior, size_m2, step_s, tuning)
    return rejected


@kernel
def _reopen(prior: Record, size_m2: float, step_s: float, tuning: Record) -> None:
    """Let position and velocity change by well over what was seen; the ambiguities stay."""
    prior.burn_m2_s2 = tuning.reopen_factor**2 * size_m2 / step_s**2
    for axis in range(3):
        add_noise(prior.estimator.filter, POSITION + axis, tuning.reopen_factor**2 * size_m2)
        add_noise(prior.estimator.filter, VELOCITY + axis, prior.burn_m2_s2)
    _unsettle(prior, tuning)


@kernel
def _unsettle(prior: Record, tuning: Record) -> None:
    prior.unsettled_fits = tuning.settled_fits
    prior.unsettled_until_ns = prior.orbit.time_ns + int(tuning.settled_s * 1e9)
    forget(prior.watch)


@kernel
def _add_process_noise(estimator: Record, orbit: Record, seconds: float, tuning: Record) -> None:
    ud = estimator.filter
    # Φ leaves out J2 and is linear, which matters while the position is still far from known.
    radius_m, sigma_m = norm(load(orbit.position_m)), math.sqrt(position_variance_m2(estimator))
    neglected_m_s2 = EARTH_GM_M3_S2 / radius_m**3 * sigma_m * 6.0 * (EARTH_J2 + sigma_m / radius_m)
    velocity_m2_s2 = tuning.velocity_walk_m2_s3 * seconds + (neglected_m_s2 * seconds) ** 2
    memory = math.exp(-seconds / tuning.empirical_memory_s)
    drag_m_s2 = ud.state[DRAG] * norm(load(orbit.patterns[DRAG]))
    for axis in range(3):
        add_noise(ud, VELOCITY + axis, velocity_m2_s2)
        variance = tuning.empirical_m_s2[axis] ** 2
        share = tuning.drag_unmodelled if axis == _ALONG_TRACK else tuning.drag_sideways
        scale_state(ud, EMPIRICAL + axis, memory)
        add_noise(ud, EMPIRICAL + axis, (variance + (share * drag_m_s2) ** 2) * (1.0 - memory**2))
    drift = seconds / tuning.force_memory_s
    add_noise(ud, DRAG, (ud.state[DRAG] ** 2 + tuning.drag_least_m_s2**2) * drift)
    add_noise(ud, SUNLIGHT, (ud.state[SUNLIGHT] ** 2 + tuning.drag_least_m_s2**2) * drift)
