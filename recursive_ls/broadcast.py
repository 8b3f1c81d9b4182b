"""Orbit and clock from a GPS or Galileo navigation message (IS-GPS-200, table 20-IV)."""

import math

from recursive_ls.constants import (
    EARTH_RATE_RAD_S,
    LIGHT_SPEED_M_S,
    SATELLITES_PER_SYSTEM,
    WEEK_NS,
)
from recursive_ls.jit import Record, kernel, layout
from recursive_ls.vectors import Vector

ELEMENTS = (
    "clock_bias_s", "clock_drift", "clock_drift_rate",
    "sqrt_a", "eccentricity", "mean_anomaly", "mean_motion_offset", "perigee",
    "inclination", "inclination_rate", "node", "node_rate",
    "cuc", "cus", "crc", "crs", "cic", "cis",
)  # fmt: skip
"""As in the interface documents, in metres, seconds and radians."""

MESSAGE = layout(
    ("satellite", "i4"),
    ("healthy", "?"),
    ("valid_from_ns", "i8"),
    ("valid_until_ns", "i8"),
    ("clock_time_ns", "i8"),
    ("orbit_time_ns", "i8"),
    *((name, "f8") for name in ELEMENTS),
)

_GM_M3_S2 = (3.986005e14, 3.986004418e14)  # by system: each fits its messages with its own value
_KEPLER_ITERATIONS = 8


@kernel
def broadcast_state(message: Record, time_ns: int) -> tuple[Vector, Vector, float]:
    """Earth-fixed position and velocity of the antenna, and its clock in metres with relativity."""
    gm = _GM_M3_S2[message.satellite // SATELLITES_PER_SYSTEM]
    age_s = (time_ns - message.orbit_time_ns) * 1e-9
    axis_m = message.sqrt_a**2
    eccentricity = message.eccentricity
    mean_motion = math.sqrt(gm / axis_m**3) + message.mean_motion_offset
    sin_e, cos_e = _eccentric_anomaly(message.mean_anomaly + mean_motion * age_s, eccentricity)

    radius_ratio = 1.0 - eccentricity * cos_e
    axis_ratio = math.sqrt(1.0 - eccentricity**2)
    latitude = math.atan2(axis_ratio * sin_e, cos_e - eccentricity) + message.perigee
    latitude_rate = mean_motion * axis_ratio / radius_ratio**2
    sin_2, cos_2 = math.sin(2.0 * latitude), math.cos(2.0 * latitude)
    sin_2_rate, cos_2_rate = 2.0 * latitude_rate * cos_2, -2.0 * latitude_rate * sin_2

    latitude += message.cus * sin_2 + message.cuc * cos_2
    latitude_rate += message.cus * sin_2_rate + message.cuc * cos_2_rate
    radius_m = axis_m * radius_ratio + message.crs * sin_2 + message.crc * cos_2
    radius_rate = axis_m * eccentricity * sin_e * mean_motion / radius_ratio
    radius_rate += message.crs * sin_2_rate + message.crc * cos_2_rate
    tilt = message.inclination + message.inclination_rate * age_s
    tilt += message.cis * sin_2 + message.cic * cos_2
    tilt_rate = message.inclination_rate + message.cis * sin_2_rate + message.cic * cos_2_rate
    node_rate = message.node_rate - EARTH_RATE_RAD_S
    week_s = (message.orbit_time_ns % WEEK_NS) * 1e-9
    node = message.node + node_rate * age_s - EARTH_RATE_RAD_S * week_s

    # In the orbit plane, with x toward the ascending node.
    sin_u, cos_u = math.sin(latitude), math.cos(latitude)
    plane_x, plane_y = radius_m * cos_u, radius_m * sin_u
    plane_vx = radius_rate * cos_u - plane_y * latitude_rate
    plane_vy = radius_rate * sin_u + plane_x * latitude_rate

    sin_i, cos_i = math.sin(tilt), math.cos(tilt)
    sin_node, cos_node = math.sin(node), math.cos(node)
    equator_y, z = plane_y * cos_i, plane_y * sin_i
    equator_vy = plane_vy * cos_i - z * tilt_rate
    x, y = plane_x * cos_node - equator_y * sin_node, plane_x * sin_node + equator_y * cos_node
    velocity = (
        plane_vx * cos_node - equator_vy * sin_node - y * node_rate,
        plane_vx * sin_node + equator_vy * cos_node + x * node_rate,
        plane_vy * sin_i + equator_y * tilt_rate,
    )

    clock_age_s = (time_ns - message.clock_time_ns) * 1e-9
    drift = message.clock_drift + message.clock_drift_rate * clock_age_s
    relativity_m = -2.0 * math.sqrt(gm) * eccentricity * message.sqrt_a * sin_e / LIGHT_SPEED_M_S
    clock_m = LIGHT_SPEED_M_S * (message.clock_bias_s + drift * clock_age_s) + relativity_m
    return (x, y, z), velocity, clock_m


@kernel
def _eccentric_anomaly(mean_anomaly: float, eccentricity: float) -> tuple[float, float]:
    """Sine and cosine of the root of Kepler's equation, by Newton's method."""
    anomaly = mean_anomaly
    sine = cosine = change = 0.0
    for _ in range(_KEPLER_ITERATIONS):
        sine, cosine = math.sin(anomaly), math.cos(anomaly)
        change = (mean_anomaly - anomaly + eccentricity * sine) / (1.0 - eccentricity * cosine)
        anomaly += change
        if abs(change) < 1e-6:  # the linear step below is then good to 1e-12
            break
    return sine + change * cosine, cosine - change * sine
