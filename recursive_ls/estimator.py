"""What the kinematic estimator and the orbit filter share: fitting one step's code and phase.

The states are the position's offset from a given point, any dynamic states, the receiver clock's
offset from the code solution's, the bias between systems, and those of each satellite.
"""

from recursive_ls.code_fix import UNKNOWNS
from recursive_ls.constants import GPS, SATELLITE_COUNT
from recursive_ls.jit import Record, kernel, layout
from recursive_ls.outliers import ROWS, new_row, remove_outliers
from recursive_ls.propagation import POSITION
from recursive_ls.satellite_states import (
    ALONG_TRACK_ERROR,
    AMBIGUITY,
    SLOTS,
    clock_gap_variance_m2,
    follow_sky,
    range_error,
)
from recursive_ls.ud_filter import (
    EQUATION,
    FILTER,
    add_noise,
    add_partial,
    append_state,
    clear,
    clear_equation,
    covariance,
    reset_state,
)
from recursive_ls.vectors import Vector, dot, load

ESTIMATOR = layout(
    ("filter", FILTER),
    ("rows", ROWS),
    ("spare", EQUATION),
    ("slots", *SLOTS),
    ("time_ns", "i8"),  # of the last fit
    ("clock", "i4"),  # these two are indices of states
    ("system_bias", "i4"),
    ("merges", "?"),  # each mature broadcast arc's ambiguity and range error
    ("running", "?"),
)


@kernel
def start_estimator(estimator: Record, own_states: int, time_ns: int, tuning: Record) -> None:
    """Forget everything. The first `own_states` states are left for the caller to set."""
    clear(estimator.filter)
    for _ in range(own_states):
        append_state(estimator.filter, 0.0, tuning.free_m**2)
    estimator.clock = append_state(estimator.filter, 0.0, tuning.free_m**2)
    estimator.system_bias = append_state(estimator.filter, 0.0, tuning.system_bias_start_m**2)
    for satellite in range(SATELLITE_COUNT):
        estimator.slots[satellite].count = 0
    estimator.time_ns, estimator.running = time_ns, True


@kernel
def pose_step(
    estimator: Record, sky: Record, offset: Vector, time_ns: int, settings: Record
) -> None:
    """Bring the states to this step, and write the rows of the sightings that are in use.

    `offset` is the point that the position states count from, less the code solution.
    """
    ud, rows, tuning = estimator.filter, estimator.rows, settings.tuning
    reset_state(ud, estimator.clock, 0.0, tuning.free_m**2)
    seconds = (time_ns - estimator.time_ns) * 1e-9
    add_noise(ud, estimator.system_bias, tuning.system_bias_walk_m2_s * seconds)
    follow_sky(estimator, sky, time_ns, settings)

    rows.count = 0
    for index in range(sky.count):
        sighting = sky.sightings[index]
        if sighting.use_code and not _code_rests(estimator, sighting, tuning):
            write_equation(new_row(rows, index, False, 0.0), estimator, sighting, False, offset)
        if sighting.use_phase:
            doubt = tuning.doubt_weight * sighting.phase_doubted
            write_equation(new_row(rows, index, True, doubt), estimator, sighting, True, offset)


@kernel
def screen_step(estimator: Record, sky: Record, tuning: Record) -> int:
    """Once the rows have been absorbed, take the outliers back out. Returns how many they were."""
    rows = estimator.rows
    rejected = remove_outliers(estimator.filter, rows, tuning.outlier_sigmas)
    for index in range(rows.count):
        row = rows.rows[index]
        if row.is_phase:
            sky.sightings[row.sighting].use_phase = row.used
        else:
            sky.sightings[row.sighting].use_code = row.used
    for index in range(sky.count):
        sighting = sky.sightings[index]
        slot = estimator.slots[sighting.satellite]
        slot.strikes = 0 if sighting.use_phase else slot.strikes + 1 + sighting.phase_doubted
    return rejected


@kernel
def degrees_of_freedom(estimator: Record, sky: Record) -> int:
    """Observations in use, less a free position and clock and the ambiguities that are new."""
    count = -UNKNOWNS
    for index in range(estimator.rows.count):
        row = estimator.rows.rows[index]
        is_new = estimator.slots[sky.sightings[row.sighting].satellite].age == 0
        count += row.used and not (row.is_phase and is_new)
    return count


@kernel
def position_variance_m2(estimator: Record) -> float:
    """Summed over the three axes."""
    total = 0.0
    for axis in range(POSITION, POSITION + 3):
        total += covariance(estimator.filter, axis, axis)
    return total


@kernel
def _code_rests(estimator: Record, sighting: Record, tuning: Record) -> bool:
    """After an arc's first steps its code takes turns: multipath lasts, so more adds little."""
    slot = estimator.slots[sighting.satellite]
    out_of_turn = (slot.age + sighting.satellite) % tuning.code_turns != 0
    return slot.is_merged or (slot.age >= tuning.code_young_steps and out_of_turn)


@kernel
def write_equation(
    equation: Record, estimator: Record, sighting: Record, is_phase: bool, offset: Vector
) -> None:
    """residual = −direction·position + clock + bias + ephemeris errors, + ambiguity for phase"""
    slot = estimator.slots[sighting.satellite]
    clear_equation(equation)
    equation.value = sighting.phase_residual_m if is_phase else sighting.code_residual_m
    equation.value += dot(load(sighting.direction), offset)
    equation.variance = sighting.phase_variance_m2 if is_phase else sighting.code_variance_m2
    for axis in range(3):
        add_partial(equation, POSITION + axis, -sighting.direction[axis])
    add_partial(equation, estimator.clock, 1.0)
    if sighting.system != GPS:
        add_partial(equation, estimator.system_bias, 1.0)
    if is_phase:
        add_partial(equation, slot.first + AMBIGUITY, 1.0)
    if slot.has_range_error:
        add_partial(equation, range_error(slot), 1.0)
    else:
        equation.variance += clock_gap_variance_m2(sighting)
    if slot.has_along_track:
        add_partial(equation, slot.first + ALONG_TRACK_ERROR, sighting.along_track_share)
