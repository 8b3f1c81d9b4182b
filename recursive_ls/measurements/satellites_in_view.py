"""The GNSS satellites of one step: where each is, and what was measured to it."""

import math
from enum import IntEnum
from typing import Annotated

from recursive_ls.choices import EphemerisKind, Signals
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Bytes, Floats, Int32, Record, Records, UInt32, UInt32s
from recursive_ls.constants import (
    EARTH_RATE_RAD_S,
    LIGHT_SPEED_M_S,
    MAX_TRACKED,
    SATELLITE_COUNT,
    SYSTEM_COUNT,
)
from recursive_ls.measurements.arcs import Arc, Screen
from recursive_ls.measurements.observations import (
    BIAS_FREE,
    CODE_BIASED,
    NAMED_SIGNALS,
    OTHER_BAND,
    has_second_band,
    ionosphere_free,
    system_of,
)
from recursive_ls.measurements.signal_types import code_type
from recursive_ls.models.attitude import yaw_is_uncertain
from recursive_ls.models.broadcast import reference_shift_m
from recursive_ls.models.ephemerides import Ephemeris, Seam, Source, best_source, service_bias_m
from recursive_ls.models.transmitter_state import transmitter_state
from recursive_ls.settings import Settings
from recursive_ls.vectors import (
    Vector,
    add_scaled,
    dot,
    load,
    norm,
    store,
    subtract,
)


class Quality(IntEnum):
    """Of a satellite's ephemeris at one step, best first. It decides which errors get states."""

    DENSE_CLOCK = 0
    CORRECTED = 1
    SPARSE_CLOCK = 2
    BROADCAST = 3


class Measurement(Record):
    satellite: UInt32
    system: UInt32
    arc: int
    pair: UInt32  # its row of FREQUENCY_HZ
    code_m: float  # as in its Arc
    phase_m: float
    code_biased: bool
    code_suspect: bool
    suspect_ns: int  # when TurboEdit last suspected its phase
    phase_suspect: bool  # since the last fit of the estimator in hand
    # The transmitter, at the time tag less the pseudorange.
    source: Int32  # a Source
    sent_ns: int
    position_m: Annotated[Floats, 3]  # of its phase centre
    velocity_m_s: Annotated[Floats, 3]
    clock_m: float
    group_delay_m: float
    yaw_uncertain: bool
    # The linearised observations.
    has_phase: bool
    in_view: bool  # above the elevation mask
    use_code: bool
    use_phase: bool
    direction: Annotated[Floats, 3]  # from the receiver
    east: float  # these three are the same direction in the antenna's frame
    north: float
    sin_elevation: float
    code_residual_m: float
    phase_residual_m: float
    code_variance_m2: float
    phase_variance_m2: float
    ambiguity_noise_m2_s: float
    time_tag_partial_m: float  # see TIME_TAG among the estimators' states
    ionosphere_mapping: float  # zero for the ionosphere-free combination
    # What the kinematic fit leaves of them.
    code_postfit_m: float
    code_postfit_ratio: float  # its square over the code's variance
    phase_postfit_m: float
    # What shapes the error of its ephemeris: broadcast, then precise.
    quality: Int32
    along_track_share: float  # range error per metre of error along its orbit
    cross_track_share: float
    error_scale: float  # of its broadcast errors, against those of a usual satellite
    clock_since_s: float  # to the clock product's nodes before and after
    clock_until_s: float
    clock_noise_m2_s: float
    correction_ns: int  # the epoch of its clock correction
    correction_steps_m: float  # as in its Ephemeris
    seam: Seam


class KnownErrors(Record):
    """A message's errors in range, along track and across track, as a correction showed them."""

    time_ns: int  # zero if none has
    message_steps_m: Annotated[Floats, 3]  # their sums at that time
    mean_m: Annotated[Floats, 3]


class View(Record):
    measurements: Annotated[Records[Measurement], MAX_TRACKED]
    count: Int32
    tracked: Int32  # in the chosen systems, with an ephemeris or without
    signals: Int32  # a Signals
    quality: Int32  # the best Quality that enough satellites for a position have
    uses_messages: bool  # too few have anything better
    extra_noise: float  # log of a factor on the codes' variance
    noise_factor: float  # that factor
    ionosphere_m: float  # the vertical delay, as known before this step
    body: Annotated[Floats, 3, 3]  # the LEO's axes
    sun_m: Annotated[Floats, 3]
    wind_up_cycles: Annotated[Floats, SATELLITE_COUNT]
    # The sum of the steps that new navigation messages have made in each modelled range: by the
    # clock and the radius, and per unit of the along-track and cross-track shares.
    message_steps_m: Annotated[Floats, SATELLITE_COUNT, 3]
    known_errors: Annotated[Records[KnownErrors], SATELLITE_COUNT]
    excluded_steps: Annotated[UInt32s, SATELLITE_COUNT]  # in all, for a gross error of its range
    was_excluded: Annotated[Bytes, SATELLITE_COUNT]  # at the last step that saw it
    was_corrected: Annotated[Bytes, SATELLITE_COUNT]  # at the last step that saw it


_SLOWNESS_S_M = 1.0 / LIGHT_SPEED_M_S  # to divide takes a flight processor five times as long


@kernel
def locate_transmitters(
    view: View, screen: Screen, ephemerides: Records[Ephemeris], settings: Settings
) -> None:
    sun = load(view.sun_m)
    view.count, view.tracked, view.signals = 0, 0, screen.choice.signals
    view.noise_factor = math.exp(view.extra_noise)
    for index in range(screen.count):
        satellite = screen.satellites[index]
        if not settings.systems[system_of(satellite)]:
            continue
        view.tracked += 1
        arc, ephemeris = screen.arcs[satellite], ephemerides[satellite]
        source = best_source(ephemeris, settings.ephemeris, arc.time_ns, settings.tuning)
        if source == Source.NONE:
            continue
        measurement = view.measurements[view.count]
        measurement.satellite, measurement.system = satellite, system_of(satellite)
        measurement.arc, measurement.code_m, measurement.phase_m = (
            arc.number,
            arc.code_m,
            arc.phase_m,
        )
        measurement.use_code, measurement.use_phase = not arc.code_suspect, _phase_is_usable(arc)
        measurement.use_code &= view.was_excluded[satellite] == 0
        measurement.has_phase = measurement.use_phase
        measurement.code_suspect, measurement.suspect_ns = arc.code_suspect, arc.suspect_ns
        measurement.source = source
        _set_group_delay(measurement, arc, ephemeris)
        measurement.sent_ns = arc.time_ns - int(arc.code_m * _SLOWNESS_S_M * 1e9)
        position, velocity, clock_m = transmitter_state(
            ephemeris, measurement.source, measurement.sent_ns, sun
        )
        measurement.yaw_uncertain = source != Source.MESSAGE and yaw_is_uncertain(
            ephemeris.transmitter.yaw, position, velocity, sun
        )
        measurement.error_scale = _error_scale(ephemeris, measurement.system, settings)
        store(measurement.position_m, position)
        store(measurement.velocity_m_s, velocity)
        measurement.clock_m = clock_m
        if dot(position, position) + clock_m**2 < 1e18:  # not so for NaN from a corrupt ephemeris
            view.count += 1


@kernel
def _error_scale(ephemeris: Ephemeris, system: int, settings: Settings) -> float:
    """By its URA or SISA. Beside precise ephemerides, the errors that messages share add to it."""
    accuracy_m, tuning = ephemeris.messages[ephemeris.newest].accuracy_m, settings.tuning
    least = 1.0 if settings.ephemeris == EphemerisKind.BROADCAST else tuning.uncorrected_scale
    usual_m = tuning.usual_accuracy_m[system]
    return least if accuracy_m <= least * usual_m else accuracy_m / usual_m


@kernel
def _phase_is_usable(arc: Arc) -> bool:
    """GRAPHIC is half made of the code."""
    is_graphic = arc.kind == Signals.SINGLE_FREQUENCY
    return arc.kind == Signals.DUAL_FREQUENCY or (is_graphic and not arc.code_suspect)


@kernel
def _set_group_delay(measurement: Measurement, arc: Arc, ephemeris: Ephemeris) -> None:
    """By which these signals lag the clock's own pair (IS-GPS-200, 20.3.3.3.3.2; Galileo, 5.1.5).

    A service's biases tell it. GPS's messages do not give L5's own delay, nor F/NAV that of E5b,
    so with those some bias may remain.
    """
    is_other, full = arc.code_flags & OTHER_BAND != 0, ephemeris.messages[ephemeris.newest]
    measurement.pair = measurement.system + SYSTEM_COUNT * is_other
    measurement.code_biased, measurement.group_delay_m = arc.code_flags & CODE_BIASED != 0, 0.0
    if arc.code_flags & BIAS_FREE:
        return
    if measurement.source == Source.CORRECTED_MESSAGE:
        bias_m = _service_bias_m(measurement.pair, arc, ephemeris)
        if not math.isnan(bias_m):
            measurement.code_biased, measurement.group_delay_m = False, bias_m
            return
        measurement.group_delay_m = -reference_shift_m(ephemeris.messages[ephemeris.corrected])
    if has_second_band(arc.kind) and not is_other:
        return
    second_s = full.group_delay_s[1] if has_second_band(arc.kind) else 0.0
    measurement.group_delay_m += LIGHT_SPEED_M_S * (full.group_delay_s[0] - second_s)
    is_given = (
        second_s != 0.0 if has_second_band(arc.kind) else full.issue >= 0 and full.message.healthy
    )
    measurement.code_biased |= not is_given


@kernel
def _service_bias_m(pair: int, arc: Arc, ephemeris: Ephemeris) -> float:
    """Of the arc's pseudorange, or NaN. It comes after TurboEdit, to which a new bias is a slip."""
    if arc.code_flags & NAMED_SIGNALS == 0:
        return math.nan
    first_m = service_bias_m(ephemeris, *code_type(pair, arc.signals, 0))
    if not has_second_band(arc.kind):
        return first_m
    second_m = service_bias_m(ephemeris, *code_type(pair, arc.signals, 1))
    return ionosphere_free(pair, first_m, second_m)


@kernel
def line_of_sight(measurement: Measurement, receiver: Vector, receiver_clock_m: float) -> Vector:
    """From the receiver at reception to the transmitter at emission, in the frame of reception.

    The light time comes from the geometry, so that a wrong code does not spoil the phase's model.
    """
    transmitter = load(measurement.position_m)
    flight_s = norm(subtract(transmitter, receiver)) * _SLOWNESS_S_M
    later_s = (measurement.code_m - receiver_clock_m) * _SLOWNESS_S_M - flight_s
    x, y, z = add_scaled(transmitter, later_s, load(measurement.velocity_m_s))
    turn = EARTH_RATE_RAD_S * flight_s  # 6e-6 rad, so its square is left out
    return subtract((x + turn * y, y - turn * x, z), receiver)


@kernel
def satellites_in_use(view: View) -> int:
    count = 0
    for index in range(view.count):
        count += view.measurements[index].use_code or view.measurements[index].use_phase
    return count
