"""What a user may choose about a simulated service of real-time corrections."""

import math
from dataclasses import dataclass

from gnss_io.errors import InputError

UPDATE_INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10800)
"""Those that RTCM can state, in the order of their codes."""
_LONGEST_LATENCY_S = 3600


@dataclass(frozen=True)
class Errors:
    """One system's sigmas. The clock's error is the radial one, which it absorbs, and these two."""

    orbit_m: tuple[float, float, float]  # radial, along-track, cross-track
    range_m: float  # what varies
    range_bias_m: float  # what is constant for each satellite


QUALITIES: dict[str, dict[str, Errors]] = {
    "exact": {},
    # Together these give the range errors of 2.3 and 1.6 cm in the abstract of "Evolution of orbit
    # and clock quality for real-time multi-GNSS solutions". GPS orbits are 3 cm off in the median,
    # as CNES announced by IGS mail on 2015-11-10. The shares of the axes and the bias are assumed.
    "cnes": {
        "G": Errors((0.015, 0.025, 0.018), 0.0225, 0.06),
        "E": Errors((0.02, 0.04, 0.03), 0.0147, 0.06),
    },
    # An hour of real pages against CODE's final products: docs/reference/corrections.md.
    "has": {
        "G": Errors((0.043, 0.115, 0.035), 0.031, 0.38),
        "E": Errors((0.034, 0.052, 0.042), 0.018, 0.05),
    },
}


@dataclass(frozen=True, kw_only=True)
class Service:
    quality: str = "exact"
    """What errors are added to the day's products: one of QUALITIES."""
    latency_s: float = 5.0
    """From a correction's epoch to its arrival."""
    orbit_interval_s: int = 30
    clock_interval_s: int = 5
    """If the two are equal, orbits and clocks share a message."""
    bias_interval_s: int = 120
    dropouts_s: tuple[tuple[float, float], ...] = ()
    """The start, after the day's midnight, and the length of each time when none arrives."""
    centre_of_mass: bool = False
    """Otherwise orbits are of the phase centre of L1 or E1, under nominal yaw."""
    seed: int = 0

    def __post_init__(self) -> None:
        if self.quality not in QUALITIES:
            choices = ", ".join(QUALITIES)
            raise InputError(f"the corrections must be one of {choices}, not {self.quality!r}")
        for interval_s in (self.orbit_interval_s, self.clock_interval_s, self.bias_interval_s):
            if interval_s not in UPDATE_INTERVALS_S:
                choices = ", ".join(map(str, UPDATE_INTERVALS_S))
                raise InputError(f"an update interval must be one of {choices} s, not {interval_s}")
        if self.orbit_interval_s % self.clock_interval_s:
            raise InputError("the orbits' update interval must be a multiple of the clocks'")
        if not 0 <= self.latency_s <= _LONGEST_LATENCY_S:
            span = f"from 0 to {_LONGEST_LATENCY_S} s"
            raise InputError(f"the latency must be {span}, not {self.latency_s}")
        for start_s, length_s in self.dropouts_s:
            if not (0 <= start_s < math.inf and 0 < length_s < math.inf):
                cause = (
                    f"a start of 0 s or more and a positive length, not {start_s} and {length_s}"
                )
                raise InputError(f"a dropout needs {cause}")
