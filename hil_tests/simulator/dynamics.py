"""Gravity, and an integrator that needs it only once a step."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import brahe
import numpy as np

from hil_tests.simulator.physics import EARTH_RADIUS_M, Array, apply_inverse, length
from hil_tests.simulator.sky import Sky

HISTORY = 8
"""The positions that the integrator starts from, and its order."""

Force: TypeAlias = Callable[[int, Array], Array]
"""The acceleration at a step, given the positions up to that step."""

_HIGHEST_DEGREE = 160  # of GGM05S's 180; at 470 km the rest is under 1e-9 m/s²
_LEAST_ATTENUATION = 1e-5  # (R/r)ⁿ of the last degree that is kept
_LOVE_NUMBER = 0.30  # k₂, IERS Conventions 2010, table 6.3
_TIDE_POWER = 5  # the acceleration from a degree-2 field falls as r⁻⁴, and its vector form as r⁻⁵


@cache
def _field() -> Any:
    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.GGM05S)
    # The solid tide below includes the permanent part, which a zero-tide field holds already.
    model.convert_tide_system(model.tide_system, brahe.GravityModelTideSystem.TideFree)
    return model


def gravity(sky: Sky, time_s: Array, radius_m: float) -> Force:
    """GGM05S, Sun, Moon and solid tide for satellites (..., 3) about that far from the centre."""
    field = _field()
    needed = np.log(_LEAST_ATTENUATION) / np.log(EARTH_RADIUS_M / radius_m)
    degree = min(_HIGHEST_DEGREE, int(needed))
    rotations = sky.rotation(time_s)
    bodies_m = np.stack([sky.sun_m(time_s), sky.moon_m(time_s)], axis=1)
    masses_m3_s2 = np.array([brahe.GM_SUN, brahe.GM_MOON])
    strengths_s2 = masses_m3_s2 / length(bodies_m) ** 3
    on_earth_m_s2 = np.einsum("tb,tbi->ti", strengths_s2, bodies_m)
    # The tide-raising potential is r·T r / 2. The Earth's answer is k₂ (R/r)⁵ times that.
    tidal_s2 = 3 * np.einsum(
        "tb,tbi,tbj->tij", strengths_s2 / length(bodies_m) ** 2, bodies_m, bodies_m
    ) - strengths_s2.sum(axis=1)[:, None, None] * np.eye(3)

    def acceleration_m_s2(step: int, positions_m: Array) -> Array:
        position_m = positions_m[step].reshape(-1, 3)
        rotation = rotations[step]
        fixed = [
            field.compute_spherical_harmonics(row, degree, degree)
            for row in position_m @ rotation.T
        ]
        to_bodies_m = bodies_m[step] - position_m[:, None]
        pull = ((masses_m3_s2 / length(to_bodies_m) ** 3)[..., None] * to_bodies_m).sum(axis=1)
        square_m2 = (position_m**2).sum(axis=1, keepdims=True)
        stretch = position_m @ tidal_s2[step]
        potential = (stretch * position_m).sum(axis=1, keepdims=True) / 2
        tide = (EARTH_RADIUS_M**2 / square_m2) ** (_TIDE_POWER / 2) * (
            stretch - _TIDE_POWER * potential * position_m / square_m2
        )
        total = apply_inverse(rotation, np.array(fixed)) + pull - on_earth_m_s2[step]
        return (total + _LOVE_NUMBER * tide).reshape(positions_m.shape[1:])

    return acceleration_m_s2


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
