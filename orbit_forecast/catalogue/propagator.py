"""Forces on a sphere and their integration, compiled together: a study takes millions of steps.

The integrator is an Adams predictor-corrector for second-order equations (Montenbruck and Gill,
Satellite Orbits, section 4.2). It keeps the last accelerations, evaluates the forces once a step,
and integrates their polynomial to any time within the step.
"""

import math
from typing import NamedTuple

import numpy as np

from gnss_io.arrays import Floats
from orbit_forecast.physics.density_tables import HEIGHT_STEP_M, LOWEST_HEIGHT_M
from orbit_forecast.physics.environment import SOLAR_PRESSURE_PA
from orbit_forecast.physics.quadrature import add_weighted, lagrange_integrals
from recursive_ls.compiler.jit import entry, kernel
from recursive_ls.compiler.records import Records
from recursive_ls.constants import (
    ASTRONOMICAL_UNIT_M,
    EARTH_FLATTENING,
    EARTH_RADIUS_M,
    EARTH_RATE_RAD_S,
    MOON_GM_M3_S2,
    SUN_GM_M3_S2,
)
from recursive_ls.models.forces import main_acceleration, point_mass_acceleration
from recursive_ls.models.gravity import Gravity, harmonic_acceleration
from recursive_ls.vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    from_axes,
    load,
    norm,
    onto_axes,
    scale,
    store,
    subtract,
)

ORDER = 8
EPHEMERIS_STEP_S = 600.0

_SUN_DIAMETER_RAD = 9.3e-3
_START_ITERATIONS = 10  # each cuts the error of the first steps more than tenfold


class Forces(NamedTuple):
    """All times are seconds from the first row of the tables."""

    gravity: Records[Gravity]
    """It holds one record."""
    degree: int
    ephemeris: Floats
    """(N, 5, 3) every EPHEMERIS_STEP_S: the Earth's axes, the Sun and the Moon, all inertial."""
    log_density: Floats
    """(dates, heights, latitudes from pole to pole, hour angles of the Sun from −π to π)"""
    date_step_s: float
    area_to_mass_m2_kg: float
    reflectivity: float
    step_s: float


def _integrals(node: int) -> Floats:
    """(2, ORDER, powers): each node's Lagrange polynomial, integrated once and twice from here."""
    nodes = np.arange(ORDER, dtype=float) - node
    table = np.zeros((2, ORDER, ORDER + 2))
    for times in (1, 2):
        table[times - 1, :, : ORDER + times] = [
            one.coef for one in lagrange_integrals(nodes, times)
        ]
    return table


_FROM_FIRST, _FROM_PREVIOUS = _integrals(0), _integrals(ORDER - 2)
_PREDICTOR, _CORRECTOR = _integrals(ORDER - 1).sum(axis=2), _FROM_PREVIOUS.sum(axis=2)


def propagate(forces: Forces, start_s: float, state: Floats, drag: float, time_s: Floats) -> Floats:
    """(N, 7) at rising times from `start_s` on, for the inertial `state` and drag coefficient.

    Each row is the state, then the drag sensitivity: how far ahead one more unit of drag
    coefficient would have put the object, in metres. Rows are NaN once it has re-entered.
    """
    rows = np.full((len(time_s), 7), np.nan)
    if len(time_s):
        end_s = max(time_s[-1], start_s) + (ORDER + 1) * forces.step_s
        if not 0 <= start_s <= time_s[0] or end_s >= EPHEMERIS_STEP_S * (len(forces.ephemeris) - 1):
            raise ValueError("the propagation goes back in time, or leaves its tables")
        steps = (np.asarray(time_s, float) - start_s) / forces.step_s
        scratch = np.zeros((ORDER, 3)), np.zeros((2, ORDER))
        _propagate(forces, float(start_s), np.array(state[:6]), float(drag), steps, *scratch, rows)
    return rows


@entry
def _propagate(
    forces: Forces,
    start_s: float,
    state: Floats,
    drag: float,
    steps: Floats,
    history: Floats,
    weights: Floats,
    rows: Floats,
) -> None:
    step_s = forces.step_s
    position, velocity = load(state), load(state[3:])
    drag_m_s2 = _start(forces, start_s, position, velocity, drag, history, weights)
    row, step, drag_impulse_m_s, sensitivity_m = 0, 0, 0.0, 0.0
    while row < len(steps) and not math.isnan(drag_m_s2):
        # The first stretch is the whole of the start; every later one is a step.
        table, span = (_FROM_PREVIOUS, 1) if step else (_FROM_FIRST, ORDER - 1)
        while row < len(steps) and steps[row] <= step + span:
            part = steps[row] - step
            _evaluate(table, part, weights)
            place, rate = _integrate(position, velocity, part, step_s, weights, history)
            store(rows[row], place)
            store(rows[row, 3:], rate)
            rows[row, 6] = sensitivity_m + 3 * part * step_s * drag_impulse_m_s
            row += 1
        if not step:
            _evaluate(table, float(span), weights)
        to_end = _CORRECTOR if step else weights
        position, velocity = _integrate(position, velocity, float(span), step_s, to_end, history)
        # Drag lowers the orbit, which gains three times the distance that it seems to lose.
        sensitivity_m += 3 * span * step_s * (drag_impulse_m_s + 0.5 * span * step_s * drag_m_s2)
        drag_impulse_m_s += span * step_s * drag_m_s2
        step += span

        place, rate = _integrate(position, velocity, 1.0, step_s, _PREDICTOR, history)
        total, drag_m_s2 = _acceleration(forces, start_s + (step + 1) * step_s, place, rate, drag)
        for node in range(ORDER - 1):
            store(history[node], load(history[node + 1]))
        store(history[ORDER - 1], total)


@kernel
def _start(
    forces: Forces,
    start_s: float,
    position: Vector,
    velocity: Vector,
    drag: float,
    history: Floats,
    weights: Floats,
) -> float:
    """Iterate the first accelerations until they agree with the path that they give."""
    total, drag_m_s2 = _acceleration(forces, start_s, position, velocity, drag)
    for node in range(ORDER):
        store(history[node], total)
    for _ in range(_START_ITERATIONS):
        for node in range(1, ORDER):
            _evaluate(_FROM_FIRST, float(node), weights)
            place, rate = _integrate(
                position, velocity, float(node), forces.step_s, weights, history
            )
            time_s = start_s + node * forces.step_s
            store(history[node], _acceleration(forces, time_s, place, rate, drag)[0])
    return drag_m_s2


@kernel
def _evaluate(table: Floats, steps: float, weights: Floats) -> None:
    for times in range(2):
        for node in range(ORDER):
            value = 0.0
            for power in range(ORDER + 1, -1, -1):
                value = value * steps + table[times, node, power]
            weights[times, node] = value


@kernel
def _integrate(
    position: Vector,
    velocity: Vector,
    steps: float,
    step_s: float,
    weights: Floats,
    history: Floats,
) -> tuple[Vector, Vector]:
    once = add_weighted(ZERO, weights[0], history, ORDER)
    twice = add_weighted(ZERO, weights[1], history, ORDER)
    moved = add_scaled(scale(steps * step_s, velocity), step_s**2, twice)
    return add(position, moved), add_scaled(velocity, step_s, once)


@kernel
def _acceleration(
    forces: Forces, time_s: float, position: Vector, velocity: Vector, drag: float
) -> tuple[Vector, float]:
    """With the size of the drag for a coefficient of 1, which is NaN below the lowest height."""
    row = int(time_s / EPHEMERIS_STEP_S)
    since_s = time_s - row * EPHEMERIS_STEP_S
    now, then = forces.ephemeris[row], forces.ephemeris[row + 1]
    sine, cosine = math.sin(EARTH_RATE_RAD_S * since_s), math.cos(EARTH_RATE_RAD_S * since_s)
    axes = (
        add_scaled(scale(cosine, load(now[0])), sine, load(now[1])),
        add_scaled(scale(cosine, load(now[1])), -sine, load(now[0])),
        load(now[2]),
    )
    sun = add_scaled(
        load(now[3]), since_s / EPHEMERIS_STEP_S, subtract(load(then[3]), load(now[3]))
    )
    moon = add_scaled(
        load(now[4]), since_s / EPHEMERIS_STEP_S, subtract(load(then[4]), load(now[4]))
    )

    fixed = onto_axes(axes, position)
    field = harmonic_acceleration(forces.gravity[0], fixed, 2, forces.degree)
    total = from_axes(axes, add(main_acceleration(ZERO, fixed, ZERO), field))
    total = add(
        total,
        add(
            point_mass_acceleration(SUN_GM_M3_S2, sun, position),
            point_mass_acceleration(MOON_GM_M3_S2, moon, position),
        ),
    )

    from_sun = subtract(position, sun)
    radiation = SOLAR_PRESSURE_PA * ASTRONOMICAL_UNIT_M**2 / norm(from_sun) ** 3
    radiation *= forces.reflectivity * _shadow_function(position, velocity, sun, forces.step_s)
    total = add_scaled(total, radiation * forces.area_to_mass_m2_kg, from_sun)

    relative_velocity = add_scaled(velocity, -EARTH_RATE_RAD_S, cross(axes[2], position))
    radius_m = norm(position)
    height_m = radius_m - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * (fixed[2] / radius_m) ** 2)
    if math.isnan(height_m):
        return total, math.nan
    density_kg_m3 = _density_kg_m3(forces, time_s, height_m, fixed, onto_axes(axes, sun))
    drag_1_s = 0.5 * density_kg_m3 * forces.area_to_mass_m2_kg * norm(relative_velocity)
    drag_m_s2 = drag_1_s * norm(relative_velocity) if height_m > LOWEST_HEIGHT_M else math.nan
    return add_scaled(total, -drag * drag_1_s, relative_velocity), drag_m_s2


@kernel
def _shadow_function(position: Vector, velocity: Vector, sun: Vector, step_s: float) -> float:
    """The penumbra is widened to one step, or a step's timing would decide a whole step's force."""
    toward = scale(1.0 / norm(sun), sun)
    behind_m = -dot(position, toward)
    if behind_m <= 0.0:
        return 1.0
    aside = add_scaled(position, behind_m, toward)
    aside_m = norm(aside)
    edge_m = max(_SUN_DIAMETER_RAD * behind_m, step_s * abs(dot(aside, velocity)) / (aside_m + 1))
    return min(max(0.5 + (aside_m - EARTH_RADIUS_M) / edge_m, 0.0), 1.0)


@kernel
def _density_kg_m3(
    forces: Forces, time_s: float, height_m: float, fixed: Vector, sun: Vector
) -> float:
    table = forces.log_density
    latitude_rad = math.asin(fixed[2] / norm(fixed))
    hour_rad = math.atan2(cross(sun, fixed)[2], sun[0] * fixed[0] + sun[1] * fixed[1])
    date, later = _cell(time_s / forces.date_step_s, table.shape[0])
    level, higher = _cell(max(height_m - LOWEST_HEIGHT_M, 0.0) / HEIGHT_STEP_M, table.shape[1])
    band, north = _cell((latitude_rad / math.pi + 0.5) * (table.shape[2] - 1), table.shape[2])
    hour, east = _cell((hour_rad / math.tau + 0.5) * (table.shape[3] - 1), table.shape[3])
    value = 0.0
    for i in range(2):
        for j in range(2):
            for k in range(2):
                line = table[date + i, level + j, band + k]
                share = (later if i else 1 - later) * (higher if j else 1 - higher)
                share *= north if k else 1 - north
                value += share * (line[hour] + east * (line[hour + 1] - line[hour]))
    return math.exp(value)


@kernel
def _cell(place: float, count: int) -> tuple[int, float]:
    """The node before, and how far past it. Beyond the last node, the last slope goes on."""
    node = min(max(int(place), 0), count - 2)
    return node, place - node
