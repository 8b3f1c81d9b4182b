"""A LEO's centre of mass, flown through brahe's force models."""

from collections.abc import Sequence

import brahe
import numpy as np
from numpy.random import Generator
from scipy.interpolate import BSpline

from gnss_io.mission import Flight
from hil_tests.simulator import dynamics
from hil_tests.simulator.events import Manoeuvre
from hil_tests.simulator.noise import between, gauss_markov, log_uniform
from hil_tests.simulator.physics import (
    DAY_S,
    EARTH_GM_M3_S2,
    EARTH_RADIUS_M,
    Array,
    kepler_position_m,
    orbit_axes,
)
from hil_tests.simulator.sky import Sky, curve

STEP_S = 20.0  # samples the gravity field's shortest waves twice
MARGIN_S = 900.0  # the track reaches this far past both ends of the day

_ECCENTRICITY = (2e-4, 3e-3)
_HEIGHT_SPREAD_M = 10e3
_DRAG_COEFFICIENT = 2.3
_REFLECTIVITY = 1.3
_SUNLIT_TO_FRONTAL_AREA = 2.0
# NRLMSISE-00 is scaled by the day's solar activity, and wanders as no model predicts.
_DENSITY_SCALE = (0.15, 1.6)
_DENSITY_WANDER = ((0.15, 3000.0), (0.08, 150.0))  # sigma of the logarithm, memory in s
_WIND_M_S, _WIND_MEMORY_S = 120.0, 300.0
# Ocean tides, moving air and Earth's radiation: their joint size at 470 km, on each axis.
_OTHER_FORCES_M_S2, _OTHER_FORCES_MEMORY_S = 2e-8, 200.0
_OTHER_FORCES_RADIUS_M, _OTHER_FORCES_POWER = EARTH_RADIUS_M + 470e3, 8


def fly(
    random: Generator, sky: Sky, flight: Flight, activity: float, manoeuvres: Sequence[Manoeuvre]
) -> BSpline:
    """The inertial position as a function of time. `activity` is the Sun's, from 0 to 1."""
    time_s = np.arange(-MARGIN_S - 2 * dynamics.HISTORY * STEP_S, DAY_S + MARGIN_S + 1, STEP_S)
    axis_m = EARTH_RADIUS_M + flight.height_m + random.uniform(-1, 1) * _HEIGHT_SPREAD_M
    node, perigee, anomaly = random.uniform(0, 2 * np.pi, 3)
    history_m = kepler_position_m(
        axis_m,
        log_uniform(random, _ECCENTRICITY),
        np.radians(flight.inclination_deg),
        node,
        perigee,
        anomaly + np.sqrt(EARTH_GM_M3_S2 / axis_m**3) * STEP_S * np.arange(dynamics.HISTORY),
    )
    gravity = dynamics.gravity(sky, time_s, axis_m)
    surface = _surface_forces(random, sky, time_s, flight.area_to_mass_m2_kg, activity)
    other_m_s2 = gauss_markov(random, (len(time_s), 3), STEP_S, _OTHER_FORCES_MEMORY_S, 2)
    other_m_s2 *= _OTHER_FORCES_M_S2 * (_OTHER_FORCES_RADIUS_M / axis_m) ** _OTHER_FORCES_POWER

    def force(step: int, positions_m: Array) -> Array:
        return gravity(step, positions_m) + surface(step, positions_m) + other_m_s2[step]

    position_m = dynamics.integrate(time_s, history_m, force, _thrust(time_s, manoeuvres))
    return curve(time_s[dynamics.HISTORY :], position_m[dynamics.HISTORY :])


def _surface_forces(
    random: Generator, sky: Sky, time_s: Array, area_m2_kg: float, activity: float
) -> dynamics.Force:
    wander = sum(
        sigma * gauss_markov(random, time_s.shape, STEP_S, memory_s)
        for sigma, memory_s in _DENSITY_WANDER
    )
    density_scale = between(_DENSITY_SCALE, activity) * np.exp(wander)
    wind_m_s = _WIND_M_S * gauss_markov(random, (len(time_s), 3), STEP_S, _WIND_MEMORY_S, 2)
    rotations, sun_m = sky.rotation(time_s), sky.sun_m(time_s)

    def acceleration_m_s2(step: int, positions_m: Array) -> Array:
        if step < 2:
            return np.zeros(3)
        earlier_m, before_m, position_m = positions_m[step - 2 : step + 1]
        velocity_m_s = (3 * position_m - 4 * before_m + earlier_m) / (2 * STEP_S)
        rotation = rotations[step]
        density_kg_m3 = brahe.density_nrlmsise00(sky.midnight + time_s[step], rotation @ position_m)
        drag = brahe.accel_drag(
            np.concatenate([position_m, velocity_m_s - wind_m_s[step]]),
            density_kg_m3 * density_scale[step],
            1.0,
            area_m2_kg,
            _DRAG_COEFFICIENT,
            rotation,
        )
        sunlit_m2_kg = _SUNLIT_TO_FRONTAL_AREA * area_m2_kg
        sunlight = brahe.accel_solar_radiation_pressure(
            position_m, sun_m[step], 1.0, _REFLECTIVITY, sunlit_m2_kg, brahe.P_SUN
        )
        return drag + sunlight * brahe.eclipse_conical(position_m, sun_m[step])

    return acceleration_m_s2


def _thrust(time_s: Array, manoeuvres: Sequence[Manoeuvre]) -> dynamics.Force:
    """Each step's thrust is the second difference of the distance that the burns have added."""
    thrust_m_s2 = np.zeros((len(time_s), 3))
    for burn in manoeuvres:
        around_s = time_s[:, None] + STEP_S * np.array([-1, 0, 1])
        started_s, ended_s = ((around_s - edge_s).clip(0) for edge_s in (burn.start_s, burn.end_s))
        gained_s = (started_s**2 - ended_s**2) / (2 * (burn.end_s - burn.start_s))
        near = (started_s[:, 2] > 0) & (ended_s[:, 0] == 0)
        thrust_m_s2[near] += np.diff(gained_s[near], 2) / STEP_S**2 * burn.velocity_change_m_s

    def acceleration_m_s2(step: int, positions_m: Array) -> Array:
        if not thrust_m_s2[step].any():
            return thrust_m_s2[step]
        chord_m = positions_m[step] - positions_m[step - 1]
        return orbit_axes(positions_m[step], chord_m) @ thrust_m_s2[step]

    return acceleration_m_s2
