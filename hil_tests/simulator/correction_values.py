"""What a service of corrections would find: a day's precise products less its messages.

The products stand for the truth at each epoch. No value is taken from a later epoch than its own,
but the truth between the products' samples is interpolated.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from gnss_io.antex.phase_centres import body_offset_m, earth_fixed_offsets_m, sun_positions_m
from gnss_io.arrays import Floats, Integers, Table
from gnss_io.biases.code_biases import code_bias_m
from gnss_io.errors import InputError, InputWarning
from gnss_io.gps_time import HOUR_NS, MINUTE_NS, SECOND_NS
from gnss_io.inputs import Inputs
from gnss_io.orbits.interpolation import sp3_track
from gnss_io.rinex.navigation import is_fnav
from hil_tests.simulator.correction_service import QUALITIES, Service
from hil_tests.simulator.dialects import CLOCK_CODES
from hil_tests.simulator.elements import broadcast_position_m
from hil_tests.simulator.noise import gauss_markov, stream
from hil_tests.simulator.physics import BAND_HZ, HOUR_S, LIGHT_M_S, apply_inverse, unit

_ADOPTION_NS = MINUTE_NS  # a service keeps to the old message until users have the new one
_OLDEST_MESSAGE_NS = {"G": 2 * HOUR_NS + 2 * MINUTE_NS, "E": 3 * HOUR_NS}
_LONGEST_ORBIT_STEP_NS = 20 * MINUTE_NS
_ORBIT_MEMORY_S, _RANGE_MEMORY_S = 2 * HOUR_S, HOUR_S / 2  # assumed

BIAS_CODES = {
    "G": {"C1C": 0, "C1W": 2, "C2L": 8, "C2W": 11, "C5Q": 15},
    "E": {"C1C": 2, "C5Q": 6, "C7Q": 9},
}
"""Those whose biases are sent, with RTCM's numbers for them."""


@dataclass(frozen=True)
class Epochs:
    orbit_ns: Integers  # (N,)
    clock_ns: Integers  # (M,) from the same start


@dataclass(frozen=True)
class SatelliteCorrections:
    """Each is the precise value less the broadcast one, or NaN if there is none."""

    satellite: str
    issue: Integers  # (N,)
    offset_m: Floats  # (N, 3) radial, along-track, cross-track
    rate_m_s: Floats  # (N, 3) since the epoch before
    clock_m: Floats  # (M,)
    bias_m: dict[str, float]  # what each code is too long by
    known_from_ns: int  # when its first message was sent


def find_corrections(
    products: Inputs, messages: Table, epochs: Epochs, service: Service
) -> list[SatelliteCorrections]:
    """`messages` are in the order of their transmission times, which are all known."""
    if not products.orbits:
        raise InputError("corrections are made from precise orbits: add an SP3 file")
    messages = messages[~is_fnav(messages)]  # LNAV and I/NAV
    step_ns = service.orbit_interval_s * SECOND_NS
    time_ns = np.append(epochs.orbit_ns[0] - step_ns, epochs.orbit_ns)
    sun_m, found, left_out = sun_positions_m(time_ns), [], []
    names = {name for file in products.orbits for name in file.satellites if name[0] in BIAS_CODES}
    for name in sorted(names):
        own = messages[messages["satellite"] == name]
        offset_m = body_offset_m(products.antennas, name, int(time_ns[1]), {f"{name[0]}01": 1.0})
        if service.centre_of_mass:
            offset_m = np.zeros(3)
        if offset_m is None or not len(own):
            left_out.append(name)
            continue
        position_m, _ = sp3_track(products.orbits, name, _LONGEST_ORBIT_STEP_NS).state_at(time_ns)
        position_m += earth_fixed_offsets_m(offset_m, position_m, sun_m)
        found.append(_of_satellite(products, own, position_m, epochs, service))
    cause = "an LNAV or I/NAV message" + ("" if service.centre_of_mass else " or an ANTEX entry")
    if not found:
        raise InputError(f"no corrections can be made: every satellite lacks {cause}")
    if left_out:
        cause = f"there are no corrections for {' '.join(left_out)}, for want of {cause}"
        warnings.warn(cause, InputWarning, stacklevel=2)
    return found


def _of_satellite(
    products: Inputs, messages: Table, position_m: Floats, epochs: Epochs, service: Service
) -> SatelliteCorrections:
    """`position_m` starts one epoch before the orbits'."""
    name, orbit_ns, clock_ns = str(messages["satellite"][0]), epochs.orbit_ns, epochs.clock_ns
    adopted = np.searchsorted(messages["transmit_time_ns"], orbit_ns - _ADOPTION_NS, "right") - 1
    used = messages[adopted.clip(0)]
    is_current = (used["transmit_time_ns"] <= orbit_ns) & (used["health"] == 0)
    is_current &= np.abs(orbit_ns - used["orbit_time_ns"]) <= _OLDEST_MESSAGE_NS[name[0]]

    orbit_error_m, clock_error_m = _errors_m(name, epochs, service)
    step_s = service.orbit_interval_s
    offset_m = _offsets_m(used, orbit_ns, position_m[1:]) + orbit_error_m[1:]
    before_m = _offsets_m(used, orbit_ns - step_s * SECOND_NS, position_m[:-1]) + orbit_error_m[:-1]
    rate_m_s = np.nan_to_num((offset_m - before_m) / step_s)
    offset_m[~is_current] = np.nan

    orbit = np.searchsorted(orbit_ns, clock_ns, "right") - 1
    age_s = (clock_ns - used["clock_time_ns"][orbit]) / SECOND_NS
    drift = used["clock_drift"][orbit] + used["clock_drift_rate"][orbit] * age_s
    broadcast_s = used["clock_bias_s"][orbit] + drift * age_s
    clock_m = LIGHT_M_S * (_precise_clock_s(products, name, clock_ns) - broadcast_s) + clock_error_m
    clock_m[np.isnan(offset_m[orbit, 0])] = np.nan
    bias_m = _biases_m(products, used[0], int(orbit_ns[0]))
    first_ns = int(used["transmit_time_ns"][0])
    return SatelliteCorrections(name, used["issue"], offset_m, rate_m_s, clock_m, bias_m, first_ns)


def _offsets_m(messages: Table, time_ns: Integers, position_m: Floats) -> Floats:
    """In RTCM's axes, which follow the Earth-fixed velocity."""
    broadcast_m = broadcast_position_m(messages, time_ns)
    along = unit(broadcast_m - broadcast_position_m(messages, time_ns - SECOND_NS // 100))
    across = unit(np.cross(broadcast_m, along))
    axes = np.stack([np.cross(along, across), along, across], axis=-1)
    return apply_inverse(axes, position_m - broadcast_m)


def _precise_clock_s(products: Inputs, name: str, time_ns: Integers) -> Floats:
    """From the clock files if there are any, or else from SP3; NaN in their gaps."""
    parts = [(np.zeros(0, np.int64), np.zeros(0))]
    for file in products.clocks:
        own = file.satellite == name
        parts.append((file.time_ns[own], file.bias_s[own]))
    for orbits in () if products.clocks else products.orbits:
        if name in orbits.satellites:
            parts.append((orbits.epoch_ns, orbits.clock_s[:, orbits.satellites.index(name)]))
    node_ns, node_s = map(np.concatenate, zip(*parts, strict=True))
    node_ns, first = np.unique(node_ns, return_index=True)
    if len(node_ns) < 2:
        return np.full(len(time_ns), np.nan)
    before = (np.searchsorted(node_ns, time_ns, "right") - 1).clip(0)
    after = np.searchsorted(node_ns, time_ns).clip(max=len(node_ns) - 1)
    in_gap = node_ns[after] - node_ns[before] > 1.5 * np.median(np.diff(node_ns))
    clock_s = np.interp(time_ns - node_ns[0], node_ns - node_ns[0], node_s[first], np.nan, np.nan)
    return np.where(in_gap, np.nan, clock_s)


def _errors_m(name: str, epochs: Epochs, service: Service) -> tuple[Floats, Floats]:
    """Of the orbit, from one epoch before the first, and of the clock."""
    orbit_count, clock_count = len(epochs.orbit_ns) + 1, len(epochs.clock_ns)
    errors = QUALITIES[service.quality].get(name[0])
    if errors is None:
        return np.zeros((orbit_count, 3)), np.zeros(clock_count)
    random = stream(f"corrections {name}", service.seed, int(epochs.orbit_ns[0] // HOUR_NS))
    orbit_m = gauss_markov(random, (orbit_count, 3), service.orbit_interval_s, _ORBIT_MEMORY_S, 2)
    orbit_m = orbit_m * errors.orbit_m
    range_m = gauss_markov(random, (clock_count,), service.clock_interval_s, _RANGE_MEMORY_S)
    range_m = errors.range_m * range_m + errors.range_bias_m * random.standard_normal()
    return orbit_m, range_m + np.interp(epochs.clock_ns, epochs.orbit_ns, orbit_m[1:, 0])


def _biases_m(products: Inputs, message: np.void, time_ns: int) -> dict[str, float]:
    """A file's observable-specific biases, or else those within each of the clocks' two bands.

    Where these leave the two bands equal, the message's group delay parts them.
    """
    name = str(message["satellite"])
    codes, (first, second) = BIAS_CODES[name[0]], CLOCK_CODES[name[0]]
    biases_m = {
        entry.code: entry.bias_m
        for file in products.biases[:1]
        for entry in file.by_satellite.get(name, ())
        if entry.code in codes and not entry.other_code and entry.start_ns <= time_ns < entry.end_ns
    }
    if first not in biases_m or second not in biases_m:
        in_bands = [code for code in codes if code[1] in (first[1], second[1])]
        found_m = {code: code_bias_m(products.biases, name, code, time_ns) for code in in_bands}
        biases_m = {code: bias_m for code, bias_m in found_m.items() if bias_m is not None}
    delay_m = LIGHT_M_S * float(message["group_delay_s"]) * (biases_m[first] == biases_m[second])
    return {
        code: bias_m + delay_m * (BAND_HZ["1"] / BAND_HZ[code[1]]) ** 2
        for code, bias_m in biases_m.items()
    }
