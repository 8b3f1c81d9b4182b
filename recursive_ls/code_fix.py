"""The code-only solution of one step. It needs no known position, and finds the gross errors.

It is the point about which the observations are linearised, and the prior of `--prior code`.
"""

import math

from recursive_ls.choices import EphemerisKind
from recursive_ls.constants import EARTH_RADIUS_M, GPS, LIGHT_SPEED_M_S
from recursive_ls.forces import main_acceleration
from recursive_ls.jit import Record, kernel, layout
from recursive_ls.outliers import (
    NONE,
    ROWS,
    absorb_rows,
    new_row,
    worst_row,
)
from recursive_ls.sky import sight_line
from recursive_ls.ud_filter import FILTER, add_partial, append_state, clear
from recursive_ls.vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    dot,
    load,
    norm,
    scale,
    store,
    subtract,
    unit,
)

CODE_FIX = layout(
    ("filter", FILTER),
    ("rows", ROWS),
    ("has_position", "?"),
    ("has_velocity", "?"),
    ("codes_agree", "?"),  # false if one is wrong and too few are left to tell which
    ("time_ns", "i8"),  # GPS time of reception
    ("position_m", "f8", (3,)),  # of the antenna
    ("velocity_m_s", "f8", (3,)),
    ("clock_m", "f8"),
    ("system_bias_m", "f8"),  # Galileo's clock less GPS's, as known before this step
    ("system_bias_variance_m2", "f8"),
)

UNKNOWNS = 4
_POSITION, _CLOCK, _SYSTEM_BIAS = 0, 3, 4
_MAX_ITERATIONS = 20
_ORBITAL_SPEED_M_S = 3000.0  # a slower receiver is on a test bench, and is not falling


@kernel
def solve_code(fix: Record, sky: Record, time_ns: int, spin: Vector, settings: Record) -> bool:
    """Gauss-Newton, dropping the worst code while the others can tell which that is."""
    _admit_suspects_if_needed(sky)
    tuning = settings.tuning
    recent = fix.has_position and (time_ns - fix.time_ns) * 1e-9 <= tuning.velocity_span_s
    position, clock_m = _below_the_satellites(sky), 0.0
    if recent and fix.has_velocity:
        clock_m = fix.clock_m
        position = extrapolate(
            fix, spin, (time_ns - fix.time_ns) * 1e-9 - clock_m / LIGHT_SPEED_M_S
        )
    ud = fix.filter
    for _ in range(_MAX_ITERATIONS):
        _linearise(fix, sky, position, clock_m, settings)
        absorb_rows(ud, fix.rows)
        change = load(ud.state[_POSITION:])
        position, clock_m = add(position, change), clock_m + ud.state[_CLOCK]
        if not norm(change) + abs(ud.state[_CLOCK]) < tuning.code_fix_step_m:
            continue
        worst = worst_row(ud, fix.rows, tuning.outlier_sigmas)
        if worst != NONE and fix.rows.count > UNKNOWNS + 1:
            sky.sightings[fix.rows.rows[worst].sighting].use_code = False
            continue
        if worst != NONE and fix.rows.squares > tuning.code_fix_refusal_sigmas**2:
            return False
        fix.codes_agree = worst == NONE
        received_ns = time_ns - int(clock_m / LIGHT_SPEED_M_S * 1e9)
        fix.has_velocity = recent and received_ns > fix.time_ns
        if fix.has_velocity:
            store(fix.velocity_m_s, _velocity(fix, position, received_ns, spin))
        store(fix.position_m, position)
        fix.has_position, fix.time_ns, fix.clock_m = True, received_ns, clock_m
        return True
    return False


@kernel
def extrapolate(fix: Record, spin: Vector, seconds: float) -> Vector:
    """The antenna a short time after the fix."""
    position, velocity = load(fix.position_m), load(fix.velocity_m_s)
    moved = add_scaled(position, seconds, velocity)
    return add_scaled(moved, 0.5 * seconds**2, _fall(spin, position, velocity))


@kernel
def code_variance_m2(sin_elevation: float, tuning: Record) -> float:
    return (tuning.code_noise_m / max(sin_elevation, math.sin(tuning.low_elevation_rad))) ** 2


@kernel
def _admit_suspects_if_needed(sky: Record) -> None:
    trusted = 0
    for index in range(sky.count):
        trusted += sky.sightings[index].use_code
    if trusted <= UNKNOWNS:
        for index in range(sky.count):
            sky.sightings[index].use_code = True


@kernel
def _below_the_satellites(sky: Record) -> Vector:
    total = ZERO
    for index in range(sky.count):
        total = add(total, load(sky.sightings[index].position_m))
    return scale(EARTH_RADIUS_M, unit(total))


@kernel
def _linearise(
    fix: Record, sky: Record, position: Vector, clock_m: float, settings: Record
) -> None:
    tuning = settings.tuning
    clear(fix.filter)
    for _ in range(UNKNOWNS):
        append_state(fix.filter, 0.0, tuning.free_m**2)
    append_state(fix.filter, fix.system_bias_m, fix.system_bias_variance_m2)
    up = unit(position)
    fix.rows.count = 0
    for index in range(sky.count):
        sighting = sky.sightings[index]
        if not sighting.use_code:
            continue
        line = sight_line(sighting, position, clock_m)
        range_m = norm(line)
        direction = scale(1.0 / range_m, line)
        equation = new_row(fix.rows, index, False, 0.0)
        equation.value = sighting.code_m - (range_m + clock_m - sighting.clock_m)
        equation.variance = code_variance_m2(dot(direction, up), tuning)
        equation.variance += tuning.code_fix_noise_m**2
        if settings.ephemeris == EphemerisKind.BROADCAST:
            equation.variance += (2.0 * tuning.broadcast_range_m[sighting.system]) ** 2
        equation.variance += sighting.code_biased * tuning.code_bias_m**2
        for axis in range(3):
            add_partial(equation, _POSITION + axis, -direction[axis])
        add_partial(equation, _CLOCK, 1.0)
        if sighting.system != GPS:
            add_partial(equation, _SYSTEM_BIAS, 1.0)


@kernel
def _velocity(fix: Record, position: Vector, time_ns: int, spin: Vector) -> Vector:
    """The chord from the last fix, bent by an acceleration that varies linearly along it.

    It is good to 0.2 m/s, and serves only the nominal attitude and the time tag.
    """
    seconds, previous = (time_ns - fix.time_ns) * 1e-9, load(fix.position_m)
    chord = scale(1.0 / seconds, subtract(position, previous))
    bend = add_scaled(_fall(spin, previous, chord), 2.0, _fall(spin, position, chord))
    return add_scaled(chord, seconds / 6.0, bend)


@kernel
def _fall(spin: Vector, position: Vector, velocity: Vector) -> Vector:
    if norm(velocity) < _ORBITAL_SPEED_M_S:
        return ZERO
    return main_acceleration(spin, position, velocity)
