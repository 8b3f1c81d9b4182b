"""Gravity, and an integrator that needs it only once a step."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import brahe
import numpy as np

from hil_tests.simulator.physics import EARTH_RADIUS_M, Array, length, unit
from hil_tests.simulator.sky import Sky

HISTORY = 8
"""The positions that the integrator starts from, and its order."""

Force: TypeAlias = Callable[[int, Array], Array]
"""The acceleration at a step, given the positions up to that step."""

_HIGHEST_DEGREE = 140  # of GGM05S's 180; at 470 km each further one is under 1e-9 m/s²
_LEAST_ATTENUATION = 1e-5  # (R/r)ⁿ of the last degree that is kept
_LOVE_NUMBER = 0.30  # k₂, IERS Conventions 2010, table 6.3


@cache
def _field() -> Any:
    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.GGM05S)
    # The solid tide below includes the permanent part, which a zero-tide field holds already.
    model.convert_tide_system(model.tide_system, brahe.GravityModelTideSystem.TideFree)
    return model


def gravity(sky: Sky, time_s: Array, radius_m: float) -> Force:
    """GGM05S, Sun, Moon and solid tide for satellites (3,) or (S, 3) about that far out."""
    field = _field()
    needed = np.log(_LEAST_ATTENUATION) / np.log(EARTH_RADIUS_M / radius_m)
    degree = min(_HIGHEST_DEGREE, int(needed))
    rotations = sky.rotation(time_s)
    sun_m, moon_m = sky.sun_m(time_s), sky.moon_m(time_s)
    tidal_s2 = _tidal_tensor_s2(sun_m, brahe.GM_SUN) + _tidal_tensor_s2(moon_m, brahe.GM_MOON)

    def acceleration_m_s2(step: int, position_m: Array) -> Array:
        rotation = rotations[step]
        field_m_s2 = field.compute_spherical_harmonics(rotation.dot(position_m), degree, degree)
        # The Earth answers the potential r·Tr / 2 with k₂ (R/r)⁵ times it. This is the gradient.
        square_m2, stretch_m_s2 = position_m.dot(position_m), tidal_s2[step].dot(position_m)
        answer = _LOVE_NUMBER * (EARTH_RADIUS_M**2 / square_m2) ** 2.5
        inward_s2 = 2.5 * stretch_m_s2.dot(position_m) / square_m2
        return (
            field_m_s2.dot(rotation)
            + answer * (stretch_m_s2 - inward_s2 * position_m)
            + brahe.accel_point_mass_gravity(position_m, sun_m[step], brahe.GM_SUN)
            + brahe.accel_point_mass_gravity(position_m, moon_m[step], brahe.GM_MOON)
        )

    def force(step: int, positions_m: Array) -> Array:
        if positions_m[step].ndim == 1:
            return acceleration_m_s2(step, positions_m[step])
        return np.array([acceleration_m_s2(step, position_m) for position_m in positions_m[step]])

    return force


def _tidal_tensor_s2(body_m: Array, mass_m3_s2: float) -> Array:
    toward = unit(body_m)
    shape = 3 * toward[:, :, None] * toward[:, None, :] - np.eye(3)
    return shape * (mass_m3_s2 / length(body_m) ** 3)[:, None, None]


def integrate(time_s: Array, history_m: Array, force: Force, thrust: Force | None = None) -> Array:
    """Positions at the evenly spaced times, the first HISTORY of them given: Störmer's method.

    Thrust starts abruptly and would make the method's polynomial ring, so it is added as it is.
    """
    step_s2 = (time_s[1] - time_s[0]) ** 2
    weights_s2 = _stormer_weights() * step_s2
    positions_m = np.zeros((len(time_s), *history_m.shape[1:]))
    positions_m[:HISTORY] = history_m
    accelerations_m_s2 = np.zeros_like(positions_m)
    for step in range(len(time_s) - 1):
        accelerations_m_s2[step] = force(step, positions_m)
        if step >= HISTORY - 1:
            bend_m = (accelerations_m_s2[step + 1 - HISTORY : step + 1].T @ weights_s2).T
            if thrust:
                bend_m += step_s2 * thrust(step, positions_m)
            positions_m[step + 1] = 2 * positions_m[step] - positions_m[step - 1] + bend_m
    return positions_m


def extend(sky: Sky, time_s: Array, position_m: Array, count: int) -> tuple[Array, Array]:
    """An inertial track at even steps, continued under gravity for `count` steps past each end."""
    radius_m = float(length(position_m).min())
    ends = []
    for order in (slice(None, None, -1), slice(None)):
        known_s = time_s[order][-HISTORY:]
        span_s = known_s[0] + (known_s[1] - known_s[0]) * np.arange(HISTORY + count)
        flown_m = integrate(span_s, position_m[order][-HISTORY:], gravity(sky, span_s, radius_m))
        ends.append((span_s[HISTORY:][order], flown_m[HISTORY:][order]))
    (before_s, before_m), (after_s, after_m) = ends
    return (
        np.concatenate([before_s, time_s, after_s]),
        np.concatenate([before_m, position_m, after_m]),
    )


def _stormer_weights() -> Array:
    """Each past acceleration's Lagrange polynomial, integrated twice over one step either way."""
    nodes = np.arange(1 - HISTORY, 1)
    power = np.arange(HISTORY)[::-1]
    moments = (1 + (-1) ** power) / ((power + 1) * (power + 2))
    others = [np.delete(nodes, index) for index in range(HISTORY)]
    return np.array(
        [
            np.poly(roots) @ moments / np.prod(node - roots)
            for node, roots in zip(nodes, others, strict=True)
        ]
    )
