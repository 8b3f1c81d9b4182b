"""The true attitude of GNSS satellites, in the IGS's axes: z to the Earth, x to the Sun's side.

Yaw turns about z, from the direction of flight.
"""

from collections.abc import Sequence

import numpy as np

from hil_tests.simulator.blocks import Turn
from hil_tests.simulator.physics import (
    DAY_S,
    EARTH_RADIUS_M,
    HOUR_S,
    Array,
    apply_inverse,
    length,
    orbit_axes,
    unit,
    wrap,
)
from hil_tests.simulator.sky import Sky
from hil_tests.simulator.transmitter import Transmitter

_STEP_S = 30.0
YAW_TIME_S = np.arange(-HOUR_S, DAY_S + HOUR_S, _STEP_S)
# Galileo's law for its FOC satellites, from the European GNSS Service Centre's metadata
_SMOOTH_BETA_RAD, _SMOOTH_ARC_RAD, _SMOOTH_PERIOD_S = np.radians(4.1), np.radians(10.0), 5656.0


def yaw_angles_rad(sky: Sky, satellites: Sequence[Transmitter]) -> Array:
    """(S, T) at YAW_TIME_S, without wraps."""
    sun_m = sky.sun_m(YAW_TIME_S)
    wanted_rad = np.array([_commanded_rad(satellite, sun_m) for satellite in satellites])
    reach_rad = np.radians([satellite.block.yaw_rate_deg_s for satellite in satellites]) * _STEP_S
    yaw_rad = wanted_rad.copy()
    for step in range(1, len(YAW_TIME_S)):
        lag_rad = wrap(wanted_rad[:, step] - yaw_rad[:, step - 1])
        yaw_rad[:, step] = yaw_rad[:, step - 1] + lag_rad.clip(-reach_rad, reach_rad)
    return yaw_rad


def body_axes(position_m: Array, velocity_m_s: Array, yaw_rad: Array) -> Array:
    """Matrices whose columns are the body's x, y and z."""
    radial, along, across = np.moveaxis(orbit_axes(position_m, velocity_m_s), -1, 0)
    x = np.cos(yaw_rad)[..., None] * along - np.sin(yaw_rad)[..., None] * across
    return np.stack([x, np.cross(x, radial), -radial], axis=-1)


def _commanded_rad(satellite: Transmitter, sun_m: Array) -> Array:
    position_m = satellite.position_m(YAW_TIME_S)
    axes = orbit_axes(position_m, satellite.position_m(YAW_TIME_S, 1))
    overhead, ahead, beside = apply_inverse(axes, unit(sun_m - position_m)).T
    yaw_rad = np.arctan2(-beside, ahead)
    turn = satellite.block.turn
    if turn is Turn.SMOOTHED:
        turning = (abs(beside) < np.sin(_SMOOTH_BETA_RAD)) & (abs(ahead) < np.sin(_SMOOTH_ARC_RAD))
    else:
        turning = (overhead < 0) & (length(position_m) * np.hypot(ahead, beside) < EARTH_RADIUS_M)

    edges = np.flatnonzero(np.diff(turning, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2):
        entry_rad, elapsed_s = yaw_rad[first], _STEP_S * np.arange(end - first)
        if turn is Turn.SPINS_IN_SHADOW:
            yaw_rad[first:end] = entry_rad + np.radians(satellite.block.yaw_rate_deg_s) * elapsed_s
        elif turn is Turn.STEADY_IN_SHADOW:
            sweep_rad = wrap(yaw_rad[end - 1] - entry_rad)
            yaw_rad[first:end] = entry_rad + np.linspace(0, sweep_rad, end - first)
        elif turn is Turn.SMOOTHED:
            middle_rad = np.copysign(np.pi / 2, entry_rad)
            swing = np.cos(2 * np.pi * elapsed_s / _SMOOTH_PERIOD_S)
            yaw_rad[first:end] = middle_rad + (entry_rad - middle_rad) * swing
    return yaw_rad
