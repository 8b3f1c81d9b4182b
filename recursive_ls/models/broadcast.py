"""Orbit and clock from a GPS or Galileo navigation message (IS-GPS-200, table 20-IV)."""

import math
from enum import IntEnum
from typing import Annotated, TypeAlias

import numpy as np

from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Floats, Int32, Record
from recursive_ls.constants import (
    EARTH_RATE_RAD_S,
    LIGHT_SPEED_M_S,
    SATELLITES_PER_SYSTEM,
    WEEK_NS,
)
from recursive_ls.vectors import Vector


class Message(Record):
    satellite: Int32
    healthy: bool
    valid_from_ns: int
    valid_until_ns: int
    clock_time_ns: int
    orbit_time_ns: int
    # The elements, as in the interface documents, in metres, seconds and radians.
    clock_bias_s: float
    clock_drift: float
    clock_drift_rate: float
    sqrt_a: float
    eccentricity: float
    mean_anomaly: float
    mean_motion_offset: float
    perigee: float
    inclination: float
    inclination_rate: float
    node: float
    node_rate: float
    cuc: float
    cus: float
    crc: float
    crs: float
    cic: float
    cis: float


MESSAGE = Message.dtype
ELEMENTS = tuple(name for name, kind in Message.__annotations__.items() if kind is float)


class MessageSource(IntEnum):
    """The numbers are sent and stored: never renumber them."""

    LNAV = 0  # GPS; its clock is that of L1 and L2
    FNAV = 1  # Galileo, E1 and E5a
    INAV = 2  # Galileo, E1 and E5b


class FullMessage(Record):
    """A message as it was broadcast, with what other signals and corrections need of it."""

    message: Message  # its clock is that of the source's own pair of bands
    issue: Int32  # IODE or IODnav; negative if it is not known
    source: Int32  # a MessageSource
    accuracy_m: float  # URA or SISA; zero if it is not known
    group_delay_s: Annotated[Floats, 2]  # TGD and zero, or BGD(E1, E5a) and BGD(E1, E5b)


FULL_MESSAGE = FullMessage.dtype

_GM_M3_S2 = (3.986005e14, 3.986004418e14)  # by system: each fits its messages with its own value
_ROOT_GM = tuple(map(math.sqrt, _GM_M3_S2))
_RELATIVITY = tuple(-2.0 * root / LIGHT_SPEED_M_S for root in _ROOT_GM)  # F × c, in √m
_KEPLER_ITERATIONS = 8
_SMALL_ANGLE_RAD = 0.06  # the series below are good to 4e-15
_STEPS = 64  # in a turn, so that half a step is a small angle
_STEP_RAD = math.tau / _STEPS
_SINES = np.sin(np.arange(_STEPS) * _STEP_RAD)
_LARGEST_ANGLE_RAD = 100.0  # the steps' rounding adds up to 1e-14; a week turns the node by 44
_NOMINAL_INCLINATION_RAD = math.radians(55.5)  # nearly every orbit's is a small angle from this
_NOMINAL_INCLINATION = math.sin(_NOMINAL_INCLINATION_RAD), math.cos(_NOMINAL_INCLINATION_RAD)

Angle: TypeAlias = tuple[float, float]
"""Its sine and cosine."""


@kernel
def broadcast_state(message: Message, time_ns: int) -> tuple[Vector, Vector, float]:
    """Earth-fixed position and velocity of the antenna, and its clock in metres with relativity."""
    system = message.satellite // SATELLITES_PER_SYSTEM
    age_s = (time_ns - message.orbit_time_ns) * 1e-9
    axis_m = message.sqrt_a**2
    eccentricity = message.eccentricity
    mean_motion = _ROOT_GM[system] / abs(message.sqrt_a) ** 3 + message.mean_motion_offset
    sin_e, cos_e = _eccentric_anomaly(message.mean_anomaly + mean_motion * age_s, eccentricity)

    radius_ratio = 1.0 - eccentricity * cos_e
    axis_ratio, axis_over_radius = math.sqrt(1.0 - eccentricity**2), 1.0 / radius_ratio
    true_anomaly = axis_ratio * sin_e * axis_over_radius, (cos_e - eccentricity) * axis_over_radius
    sin_u, cos_u = _sum(true_anomaly, sine_and_cosine(message.perigee))  # argument of latitude
    latitude_rate = mean_motion * axis_ratio * axis_over_radius**2
    sin_2, cos_2 = 2.0 * sin_u * cos_u, cos_u**2 - sin_u**2
    sin_2_rate, cos_2_rate = 2.0 * latitude_rate * cos_2, -2.0 * latitude_rate * sin_2

    sin_u, cos_u = _add_angle((sin_u, cos_u), message.cus * sin_2 + message.cuc * cos_2)
    latitude_rate += message.cus * sin_2_rate + message.cuc * cos_2_rate
    radius_m = axis_m * radius_ratio + message.crs * sin_2 + message.crc * cos_2
    radius_rate = axis_m * eccentricity * sin_e * mean_motion * axis_over_radius
    radius_rate += message.crs * sin_2_rate + message.crc * cos_2_rate
    inclination = message.inclination + message.inclination_rate * age_s
    inclination += message.cis * sin_2 + message.cic * cos_2
    inclination_rate = (
        message.inclination_rate + message.cis * sin_2_rate + message.cic * cos_2_rate
    )
    node_rate = message.node_rate - EARTH_RATE_RAD_S
    week_s = (message.orbit_time_ns % WEEK_NS) * 1e-9
    node = message.node + node_rate * age_s - EARTH_RATE_RAD_S * week_s

    # In the orbit plane, with x toward the ascending node.
    plane_x, plane_y = radius_m * cos_u, radius_m * sin_u
    plane_vx = radius_rate * cos_u - plane_y * latitude_rate
    plane_vy = radius_rate * sin_u + plane_x * latitude_rate

    sin_i, cos_i = _add_angle(_NOMINAL_INCLINATION, inclination - _NOMINAL_INCLINATION_RAD)
    sin_node, cos_node = sine_and_cosine(node)
    equator_y, z = plane_y * cos_i, plane_y * sin_i
    equator_vy = plane_vy * cos_i - z * inclination_rate
    x, y = plane_x * cos_node - equator_y * sin_node, plane_x * sin_node + equator_y * cos_node
    velocity = (
        plane_vx * cos_node - equator_vy * sin_node - y * node_rate,
        plane_vx * sin_node + equator_vy * cos_node + x * node_rate,
        plane_vy * sin_i + equator_y * inclination_rate,
    )

    clock_age_s = (time_ns - message.clock_time_ns) * 1e-9
    drift = message.clock_drift + message.clock_drift_rate * clock_age_s
    relativity_m = _RELATIVITY[system] * eccentricity * message.sqrt_a * sin_e
    clock_m = LIGHT_SPEED_M_S * (message.clock_bias_s + drift * clock_age_s) + relativity_m
    return (x, y, z), velocity, clock_m


@kernel
def reference_state(full: FullMessage, time_ns: int) -> tuple[Vector, Vector, float]:
    """The same, with an I/NAV clock moved from E1 and E5b to E1 and E5a (Galileo ICD, 5.1.5)."""
    position, velocity, clock_m = broadcast_state(full.message, time_ns)
    return position, velocity, clock_m + reference_shift_m(full)


@kernel
def reference_shift_m(full: FullMessage) -> float:
    delay_s = full.group_delay_s[0] - full.group_delay_s[1]
    return LIGHT_SPEED_M_S * delay_s if full.source == MessageSource.INAV else 0.0


@kernel
def _eccentric_anomaly(mean_anomaly: float, eccentricity: float) -> Angle:
    """The root of Kepler's equation, by Newton's method."""
    (sine, cosine), past_mean = sine_and_cosine(mean_anomaly), 0.0
    for _ in range(_KEPLER_ITERATIONS):
        change = (eccentricity * sine - past_mean) / (1.0 - eccentricity * cosine)
        past_mean += change
        sine, cosine = _add_angle((sine, cosine), change)
        if abs(change) < 1e-6:  # the next would be under 1e-13
            break
    return sine, cosine


@kernel
def sine_and_cosine(angle_rad: float) -> Angle:
    """From the nearest angle of a table, for a quarter of the maths library's instructions."""
    if not abs(angle_rad) < _LARGEST_ANGLE_RAD:
        return math.sin(angle_rad), math.cos(angle_rad)
    steps = math.floor(angle_rad * (1.0 / _STEP_RAD) + 0.5)
    nearest = _SINES[steps % _STEPS], _SINES[(steps + _STEPS // 4) % _STEPS]
    return _sum(nearest, _small_angle(angle_rad - steps * _STEP_RAD))


@kernel
def _add_angle(angle: Angle, by_rad: float) -> Angle:
    is_small = abs(by_rad) < _SMALL_ANGLE_RAD
    return _sum(angle, _small_angle(by_rad) if is_small else (math.sin(by_rad), math.cos(by_rad)))


@kernel
def _small_angle(angle_rad: float) -> Angle:
    square = angle_rad**2
    sine = angle_rad * (1.0 + square * (-1 / 6 + square * (1 / 120 - square * (1 / 5040))))
    return sine, 1.0 + square * (-1 / 2 + square * (1 / 24 - square * (1 / 720)))


@kernel
def _sum(a: Angle, b: Angle) -> Angle:
    return a[0] * b[1] + a[1] * b[0], a[1] * b[1] - a[0] * b[0]
