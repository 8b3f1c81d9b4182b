"""A LEO's centre of mass, integrated through gravity, surface forces and burns."""

import math
from collections.abc import Sequence

import brahe
import numpy as np

from gnss_io.arrays import Floats
from gnss_io.errors import InputError
from gnss_io.mission import Flight
from hil_tests.simulator import dynamics, tides
from hil_tests.simulator.environment import NODES_S, Environment
from hil_tests.simulator.events import Manoeuvre
from hil_tests.simulator.handover import State
from hil_tests.simulator.noise import Noise, between, log_uniform
from hil_tests.simulator.physics import (
    DAY_S,
    EARTH_GM_M3_S2,
    EARTH_RADIUS_M,
    HOUR_S,
    LIGHT_M_S,
    kepler_position_m,
    length,
    orbit_axes,
    unit,
)

STEP_S = 20.0  # samples the gravity field's shortest waves twice
BEFORE_S, AFTER_S = 2 * HOUR_S, 0.75 * HOUR_S
"""The track reaches this far past the day's ends, for the receiver's choice of satellites."""
TIME_S = np.arange(-BEFORE_S - dynamics.HISTORY * STEP_S, DAY_S + AFTER_S + 1, STEP_S)
_STEPS_A_DAY = round(DAY_S / STEP_S)

_ECCENTRICITY = (2e-4, 3e-3)
_HEIGHT_SPREAD_M = 10e3
_DRAG_COEFFICIENT = 2.3
_REFLECTIVITY = 1.3
_SUNLIT_TO_FRONTAL_AREA, _NADIR_TO_FRONTAL_AREA = 2.0, 3.0
# NRLMSISE-00 is scaled by the solar activity, and wanders as no model predicts.
_DENSITY_SCALE = (0.15, 1.6)
_DENSITY_WANDER = ((0.15, 3000.0), (0.08, 150.0))  # sigma of the logarithm, memory in s
_WIND_M_S, _WIND_MEMORY_S = 120.0, 300.0
_ALBEDO, _INFRARED_N_M2 = 0.3, 240 / LIGHT_M_S
_CLOUD_SPREAD, _CLOUD_MEMORY_S = 0.25, 200.0  # of the Earth radiation pressure
# Ocean tides above degree 8 and errors of the field, on each axis at 470 km
_SHORT_TIDES_M_S2, _SHORT_TIDES_MEMORY_S = 3e-8, 50.0
_SHORT_TIDES_RADIUS_M, _SHORT_TIDES_POWER = EARTH_RADIUS_M + 470e3, 13
# This far below the mission's height a steady thrust sets in. That much lower it equals the drag.
_FREE_DECAY_M, _FULL_COMPENSATION_M, _MOST_COMPENSATION = 25e3, 10e3, 2.0
_LOWEST_HEIGHT_M = 150e3


def fly(
    noise: Noise,
    environment: Environment,
    flight: Flight,
    activity: Floats,
    manoeuvres: Sequence[Manoeuvre],
    state: State | None,
) -> tuple[Floats, State]:
    """Inertial positions at TIME_S, and the next day's state. The solar activity is at NODES_S."""
    radius_m = EARTH_RADIUS_M + flight.height_m
    state = state or {"position_m": _first_positions_m(noise, flight), "thrust_m_s2": np.zeros(())}
    changes = tides.all_tides(environment) + tides.mass_transport(noise.of("mass transport"))
    gravity = dynamics.gravity(environment, TIME_S, radius_m, changes)
    drag = _Drag(noise, environment, flight, activity, float(state["thrust_m_s2"]))
    radiation = _radiation_pressure(noise, environment, flight.area_to_mass_m2_kg)
    tides_m_s2 = noise.of("short tides").process(TIME_S, _SHORT_TIDES_MEMORY_S, 2, (3,))
    tides_m_s2 *= _SHORT_TIDES_M_S2 * (_SHORT_TIDES_RADIUS_M / radius_m) ** _SHORT_TIDES_POWER

    def force(step: int, positions_m: Floats) -> Floats:
        surface_m_s2 = drag(step, positions_m) + radiation(step, positions_m)
        return gravity(step, positions_m) + surface_m_s2 + tides_m_s2[step]

    position_m = dynamics.integrate(TIME_S, state["position_m"], force, _burns(manoeuvres))
    # The window keeps the eccentricity out of the mean.
    mean_m = np.average(length(position_m[-_STEPS_A_DAY:]), weights=np.hanning(_STEPS_A_DAY))
    share = np.clip(
        (radius_m - _FREE_DECAY_M - mean_m) / _FULL_COMPENSATION_M, 0, _MOST_COMPENSATION
    )
    thrust_m_s2 = np.array(share * length(drag.felt_m_s2[-_STEPS_A_DAY:]).mean())
    return position_m, {"position_m": position_m[_STEPS_A_DAY:], "thrust_m_s2": thrust_m_s2}


def _first_positions_m(noise: Noise, flight: Flight) -> Floats:
    random = noise.lasting()
    axis_m = EARTH_RADIUS_M + flight.height_m + random.uniform(-1, 1) * _HEIGHT_SPREAD_M
    node, perigee, anomaly = random.uniform(0, 2 * np.pi, 3)
    return kepler_position_m(
        axis_m,
        log_uniform(random, _ECCENTRICITY),
        np.radians(flight.inclination_deg),
        node,
        perigee,
        anomaly + np.sqrt(EARTH_GM_M3_S2 / axis_m**3) * STEP_S * np.arange(dynamics.HISTORY),
    )


class _Drag:
    """The drag, less the steady thrust that keeps a long series from decaying."""

    def __init__(
        self,
        noise: Noise,
        environment: Environment,
        flight: Flight,
        activity: Floats,
        thrust_m_s2: float,
    ) -> None:
        wander = sum(
            sigma * noise.of(f"density over {memory_s} s").process(TIME_S, memory_s)
            for sigma, memory_s in _DENSITY_WANDER
        )
        scale = between(_DENSITY_SCALE, np.interp(TIME_S, NODES_S, activity))
        self._density_scale = (scale * np.exp(wander)).tolist()
        self._wind_m_s = _WIND_M_S * noise.of("wind").process(TIME_S, _WIND_MEMORY_S, 2, (3,))
        self._rotations = environment.rotation(TIME_S)
        self._epochs = [environment.midnight + time_s for time_s in TIME_S.tolist()]
        self._area_m2_kg, self._thrust_m_s2 = flight.area_to_mass_m2_kg, thrust_m_s2
        self._backward_difference = np.array([1, -4, 3]) / (2 * STEP_S)
        self.felt_m_s2 = np.zeros((len(TIME_S), 3))

    def __call__(self, step: int, positions_m: Floats) -> Floats:
        if step < 2:
            return np.zeros(3)
        position_m, rotation = positions_m[step], self._rotations[step]
        if not position_m.dot(position_m) > (EARTH_RADIUS_M + _LOWEST_HEIGHT_M) ** 2:
            raise InputError(
                f"drag brings the satellite below {_LOWEST_HEIGHT_M / 1e3:g} km. Give the mission "
                "a greater height_km or a smaller area_to_mass_m2_kg."
            )
        velocity_m_s = self._backward_difference.dot(positions_m[step - 2 : step + 1])
        density_kg_m3 = brahe.density_nrlmsise00(self._epochs[step], rotation.dot(position_m))
        self.felt_m_s2[step] = drag_m_s2 = brahe.accel_drag(
            np.concatenate([position_m, velocity_m_s - self._wind_m_s[step]]),
            density_kg_m3 * self._density_scale[step],
            1.0,
            self._area_m2_kg,
            _DRAG_COEFFICIENT,
            rotation,
        )
        return (
            drag_m_s2 + self._thrust_m_s2 * unit(velocity_m_s) if self._thrust_m_s2 else drag_m_s2
        )


def _radiation_pressure(
    noise: Noise, environment: Environment, area_m2_kg: float
) -> dynamics.Force:
    """The Sun's on a sphere, and the Earth's, reflected and infrared, on the nadir face."""
    sun_m = environment.sun_m(TIME_S)
    to_sun, sunlit_m2_kg = unit(sun_m), _SUNLIT_TO_FRONTAL_AREA * area_m2_kg
    clouds = 1 + _CLOUD_SPREAD * noise.of("clouds").process(TIME_S, _CLOUD_MEMORY_S, 2)
    nadir_m2_kg = (_REFLECTIVITY * _NADIR_TO_FRONTAL_AREA * area_m2_kg * clouds).tolist()

    def acceleration_m_s2(step: int, positions_m: Floats) -> Floats:
        position_m = positions_m[step]
        solar_m_s2 = brahe.accel_solar_radiation_pressure(
            position_m, sun_m[step], 1.0, _REFLECTIVITY, sunlit_m2_kg, brahe.P_SUN
        )
        radius_m = math.sqrt(position_m.dot(position_m))
        daylight = max(float(position_m.dot(to_sun[step])) / radius_m, 0.0)
        earth_n_m2 = _INFRARED_N_M2 + _ALBEDO * brahe.P_SUN * daylight
        earth_s2 = earth_n_m2 * nadir_m2_kg[step] * EARTH_RADIUS_M**2 / radius_m**3
        return solar_m_s2 * brahe.eclipse_conical(position_m, sun_m[step]) + earth_s2 * position_m

    return acceleration_m_s2


def _burns(manoeuvres: Sequence[Manoeuvre]) -> dynamics.Force | None:
    """Each step's thrust is the second difference of the distance that the burns have added."""
    thrust_m_s2 = np.zeros((len(TIME_S), 3))
    for burn in manoeuvres:
        around_s = TIME_S[:, None] + STEP_S * np.array([-1, 0, 1])
        started_s, ended_s = ((around_s - edge_s).clip(0) for edge_s in (burn.start_s, burn.end_s))
        gained_s = (started_s**2 - ended_s**2) / (2 * (burn.end_s - burn.start_s))
        near = (started_s[:, 2] > 0) & (ended_s[:, 0] == 0)
        thrust_m_s2[near] += np.diff(gained_s[near], 2) / STEP_S**2 * burn.velocity_change_m_s

    def acceleration_m_s2(step: int, positions_m: Floats) -> Floats:
        if not thrust_m_s2[step].any():
            return thrust_m_s2[step]
        chord_m = positions_m[step] - positions_m[step - 1]
        return orbit_axes(positions_m[step], chord_m) @ thrust_m_s2[step]

    return acceleration_m_s2 if manoeuvres else None
