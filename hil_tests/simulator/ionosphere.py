"""Electrons above the LEO: a smooth layer, and patches of scintillation within it."""

import numpy as np
from numpy.random import Generator

from hil_tests.simulator.noise import between, gauss_markov
from hil_tests.simulator.physics import DAY_S, EARTH_RADIUS_M, Array, dot, length, unit
from hil_tests.simulator.signal_path import Reception
from hil_tests.simulator.sky import Sky

DELAY_M_HZ2 = 40.308e16
"""A code's delay for each TEC unit, times the frequency squared."""

_MAGNETIC_POLE = unit(np.array([0.048, -0.155, 0.987]))  # the dipole's, 80.7° N and 72.7° W
# Spans run from a quiet Sun to an active one.
_TOPSIDE_TECU = (3.5, 40.0)  # above _TOPSIDE_HEIGHT_M, by day, over the magnetic equator
_TOPSIDE_HEIGHT_M, _TOPSIDE_SCALE_M = 470e3, 300e3
_PLASMASPHERE_TECU = 1.5
_NIGHT_SHARE, _POLAR_SHARE = 0.25, 0.2
_CREST_WIDTH_DEG = 28.0
_SHELL_M = 450e3  # above the receiver
_POLAR_DEG, _POLAR_WIDTH_DEG = 75.0, 11.0
_BUBBLE_WIDTH_DEG, _BUBBLE_HOUR, _BUBBLE_HOURS = 15.0, 21.5, 2.0
_PEAK_HOUR = 14.0
# These match the second differences of GRACE-A's L1 − L2 in 2007, under a quiet Sun.
_POLAR_TECU, _BUBBLE_TECU = (0.085, 0.35), (0.03, 0.7)
_PATCH_SPREAD, _PATCH_MEMORY_S = 0.9, 150.0  # sigma of the logarithm
_RIPPLE_MEMORY_S = 12.0


def electron_content_tecu(
    random: Generator,
    sky: Sky,
    reception: Reception,
    direction: Array,
    activity: float,
    step_s: float,
) -> tuple[Array, Array]:
    """Slant content along one satellite's rays, and the sigma of the scintillation within it."""
    radius_m, up = length(reception.position_m), unit(reception.position_m)
    sine = dot(direction, up)
    reach_m = np.sqrt((radius_m + _SHELL_M) ** 2 - radius_m**2 * (1 - sine**2)) - radius_m * sine
    slant = reach_m / _SHELL_M
    pierce = unit(reception.position_m + direction * reach_m[:, None] / 2)
    magnetic_deg = np.degrees(
        np.arcsin(sky.to_earth_fixed(reception.time_s, pierce) @ _MAGNETIC_POLE)
    )
    sun_m = sky.sun_m(DAY_S / 2)
    from_noon_rad = np.arctan2(pierce[:, 1], pierce[:, 0]) - np.arctan2(sun_m[1], sun_m[0])
    hour = 12 + 12 * from_noon_rad / np.pi

    thinning = np.exp((EARTH_RADIUS_M + _TOPSIDE_HEIGHT_M - radius_m) / _TOPSIDE_SCALE_M)
    daylight = np.interp(np.cos(np.pi * (hour - _PEAK_HOUR) / 12), (-1, 1), (_NIGHT_SHARE, 1))
    crest = _POLAR_SHARE + (1 - _POLAR_SHARE) * _bell(magnetic_deg, _CREST_WIDTH_DEG)
    vertical_tecu = crest * (
        _PLASMASPHERE_TECU + between(_TOPSIDE_TECU, activity) * thinning * daylight
    )

    polar = _bell(abs(magnetic_deg) - _POLAR_DEG, _POLAR_WIDTH_DEG)
    evening = _bell((hour - _BUBBLE_HOUR + 12) % 24 - 12, _BUBBLE_HOURS)
    bubbles = evening * _bell(magnetic_deg, _BUBBLE_WIDTH_DEG)
    patches = np.exp(_PATCH_SPREAD * gauss_markov(random, sine.shape, step_s, _PATCH_MEMORY_S, 2))
    scintillation_tecu = (thinning * patches * np.sqrt(slant)) * (
        polar * between(_POLAR_TECU, activity) + bubbles * between(_BUBBLE_TECU, activity)
    )
    ripple = gauss_markov(random, sine.shape, step_s, _RIPPLE_MEMORY_S, 2)
    return slant * vertical_tecu + scintillation_tecu * ripple, scintillation_tecu


def _bell(distance: Array, width: float) -> Array:
    return np.exp(-((distance / width) ** 2))
