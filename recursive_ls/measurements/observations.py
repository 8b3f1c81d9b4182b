"""What the receiver hands to the engine each epoch, and the combinations formed from it."""

import math
from typing import Annotated

from recursive_ls.choices import Signals
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Floats, Int16, Int32, Record, Records, UInt8
from recursive_ls.constants import (
    FREQUENCY_HZ,
    LIGHT_SPEED_M_S,
    MAX_TRACKED,
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    SYSTEM_COUNT,
)

LOST_LOCK = 1
HALF_CYCLE = 2  # the receiver has not resolved whether a phase is half a cycle off
CODE_BIASED = 1  # the codes are not the clocks' own, and have not been corrected to them
OTHER_BAND = 2  # the second band is GPS L5 or Galileo E5b
BIAS_FREE = 4  # each code's whole bias, the group delay with it, has been taken out
NAMED_SIGNALS = 8  # `signals` is as in signal_types.py, so a correction service's biases can apply


class Observation(Record):
    satellite: Int32
    signals: Int16  # any number that changes when the tracked signals do
    lost_lock: UInt8  # bits, as in RINEX: LOST_LOCK, HALF_CYCLE
    code_biased: UInt8  # bits: CODE_BIASED, OTHER_BAND, BIAS_FREE, NAMED_SIGNALS
    code_m: Annotated[Floats, 2]  # on the two bands; zero or NaN is missing
    phase_cycles: Annotated[Floats, 2]


OBSERVATION = Observation.dtype


class Epoch(Record):
    time_ns: int  # by the receiver's clock
    count: Int32
    has_attitude: bool
    attitude: Annotated[Floats, 4]  # body to Earth-fixed, scalar last
    observations: Annotated[Records[Observation], MAX_TRACKED]


EPOCH = Epoch.dtype


_LONGEST_RANGE_M = 1e9  # beyond what a RINEX field or any receiver clock offset explains
_MOST_CYCLES = 1e11

WAVELENGTH_M = LIGHT_SPEED_M_S / FREQUENCY_HZ
NARROW_LANE_M = LIGHT_SPEED_M_S / FREQUENCY_HZ.sum(axis=1)
_WIDE_LANE_WEIGHT = FREQUENCY_HZ[:, 1] / (FREQUENCY_HZ[:, 0] - FREQUENCY_HZ[:, 1])
_NARROW_LANE_WEIGHT = FREQUENCY_HZ[:, 1] / (FREQUENCY_HZ[:, 0] + FREQUENCY_HZ[:, 1])
SECOND_BAND_WEIGHT = 1.0 / ((FREQUENCY_HZ[:, 0] / FREQUENCY_HZ[:, 1]) ** 2 - 1.0)


@kernel
def system_of(satellite: int) -> int:
    return satellite // SATELLITES_PER_SYSTEM


@kernel
def pair_of(observation: Observation) -> int:
    """Its row of FREQUENCY_HZ."""
    other = SYSTEM_COUNT if observation.code_biased & OTHER_BAND else 0
    return system_of(observation.satellite) + other


@kernel
def has_phase(signals: int) -> bool:
    return signals <= Signals.SINGLE_FREQUENCY


@kernel
def has_second_band(signals: int) -> bool:
    return signals in (Signals.DUAL_FREQUENCY.value, Signals.DUAL_PSEUDORANGE.value)


@kernel
def is_complete(observation: Observation, signals: int) -> bool:
    """Whether it has all that these Signals need."""
    complete = 0 <= observation.satellite < SATELLITE_COUNT
    for band in range(1 + has_second_band(signals)):  # written so that NaN fails
        complete &= 0.0 < abs(observation.code_m[band]) < _LONGEST_RANGE_M
        if has_phase(signals):
            complete &= 0.0 < abs(observation.phase_cycles[band]) < _MOST_CYCLES
    return complete


@kernel
def ionosphere_mapping(sin_elevation: float) -> float:
    """Slant over vertical delay, for a receiver inside the ionosphere (Lear 1987)."""
    sine = max(sin_elevation, 0.0)
    return 2.037 / (math.sqrt(sine**2 + 0.076) + sine)


@kernel
def ionosphere_free(pair: int, first_m: float, second_m: float) -> float:
    """(f1² first − f2² second) / (f1² − f2²)"""
    return first_m + SECOND_BAND_WEIGHT[pair] * (first_m - second_m)


@kernel
def melbourne_wubbena(
    pair: int, code_m: tuple[float, float], phase_m: tuple[float, float]
) -> float:
    """Wide-lane phase minus narrow-lane code in metres (Melbourne 1985; Wübbena 1985)."""
    wide_lane_m = phase_m[0] + _WIDE_LANE_WEIGHT[pair] * (phase_m[0] - phase_m[1])
    narrow_lane_m = code_m[0] - _NARROW_LANE_WEIGHT[pair] * (code_m[0] - code_m[1])
    return wide_lane_m - narrow_lane_m
