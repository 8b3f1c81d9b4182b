"""A planted error that is not linear in anything: an antenna that moves with the Sun's heat.

The antenna stands on a mast along body −z. Sunlight from the side warms the mast, which grows. Its
lit side grows more, so it also bends away from the Sun. Light along the mast and the Earth's shadow
do neither. The sizes are chosen to test learning, and are those of no real satellite.
"""

import numpy as np

from gnss_io.arrays import Floats
from hil_tests.simulator.physics import EARTH_RADIUS_M, apply, apply_inverse, dot, length, unit

_MAST = np.array([0.0, 0.0, -1.0])
_WARMING_M = 500e3  # into or out of the shadow, which takes a minute or two


def heating_shift_m(size_m: float, position_m: Floats, attitude: Floats, sun_m: Floats) -> Floats:
    """(N, 3) inertial, from positions (N, 3), body axes (N, 3, 3) and the Sun's (N, 3)."""
    to_sun = unit(sun_m - position_m)
    behind_m = np.minimum(dot(position_m, to_sun), 0.0)
    clearance_m = length(position_m - behind_m[:, None] * to_sun) - EARTH_RADIUS_M
    lit = np.clip(0.5 + clearance_m / _WARMING_M, 0.0, 1.0)
    sideways = apply_inverse(attitude, to_sun) * (1.0, 1.0, 0.0)
    return size_m * lit[:, None] * apply(attitude, length(sideways)[:, None] * _MAST - sideways)
