"""Code delays in the satellites and in the receiver. Each adds to the measured range."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hil_tests.simulator.dialects import CLOCK_CODES
from hil_tests.simulator.noise import gauss_markov, stream
from hil_tests.simulator.physics import CARRIERS_HZ, DAY_S, HOUR_S, Array
from hil_tests.simulator.transmitter import Transmitter

_CIVIL_CODES = {"C1C": "C1W", "C2L": "C2W"}
_CIVIL_SATELLITE_M = 0.4  # sigma against the P(Y) code, as in CODE's bias products
_CIVIL_RECEIVER_M = 0.15
_SECOND_BAND_RECEIVER_M = 2.0
_SYSTEM_BIAS_M = 4.0
_SYSTEM_WANDER_M, _SYSTEM_MEMORY_S = 0.01, HOUR_S  # with the receiver's temperature
_STEP_S = 300.0
_TIME_S = np.arange(0, DAY_S + HOUR_S, _STEP_S)


def satellite_delays_m(random: Generator, satellite: Transmitter) -> dict[str, float]:
    """By code. Those of the clock's two codes cancel in the ionosphere-free combination."""
    carriers_hz = CARRIERS_HZ[satellite.system]
    delays_m = {
        code: satellite.group_delay_m * (carriers_hz[0] / carrier_hz) ** 2
        for code, carrier_hz in zip(CLOCK_CODES[satellite.system], carriers_hz, strict=True)
    }
    if satellite.system == "G":
        for civil, precise in _CIVIL_CODES.items():
            delays_m[civil] = delays_m[precise] + random.normal(0, _CIVIL_SATELLITE_M)
    return delays_m


@dataclass(frozen=True)
class ReceiverDelays:
    code_m: dict[str, dict[str, float]]  # by system and code
    galileo_m: Array  # at _TIME_S, on codes and phases alike

    def system_bias_m(self, system: str, time_s: Array) -> Array:
        return np.interp(time_s, _TIME_S, self.galileo_m) * (system == "E")


def receiver_delays(random: Generator, mission_name: str) -> ReceiverDelays:
    hardware = stream(f"receiver of {mission_name}")
    code_m = {
        system: {first: 0.0, second: hardware.normal(0, _SECOND_BAND_RECEIVER_M)}
        for system, (first, second) in CLOCK_CODES.items()
    }
    for civil, precise in _CIVIL_CODES.items():
        code_m["G"][civil] = code_m["G"][precise] + hardware.normal(0, _CIVIL_RECEIVER_M)
    wander_m = _SYSTEM_WANDER_M * gauss_markov(random, _TIME_S.shape, _STEP_S, _SYSTEM_MEMORY_S, 2)
    return ReceiverDelays(code_m, random.normal(0, _SYSTEM_BIAS_M) + wander_m)
