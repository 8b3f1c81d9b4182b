"""Observed minus computed code and phase, about the code solution. Both estimators share them."""

import math

from recursive_ls.choices import EphemerisKind, Signals
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Records
from recursive_ls.constants import EARTH_GM_M3_S2, LIGHT_SPEED_M_S
from recursive_ls.measurements.code_fix import CodeFix, noise_growth, system_bias_m, tag_lead_m
from recursive_ls.measurements.ephemeris_errors import model_ephemeris_errors, summarise_quality
from recursive_ls.measurements.observations import (
    NARROW_LANE_M,
    WAVELENGTH_M,
    has_second_band,
    ionosphere_mapping,
)
from recursive_ls.measurements.satellites_in_view import Measurement, View, line_of_sight
from recursive_ls.models.antennas import (
    Transmitter,
    antenna_axes,
    receiver_variation_m,
    transmitter_variation_m,
    wind_up_cycles,
)
from recursive_ls.models.attitude import yaw_steering_axes
from recursive_ls.models.ephemerides import Ephemeris
from recursive_ls.settings import Settings
from recursive_ls.tuning import Tuning
from recursive_ls.vectors import (
    Axes,
    Vector,
    dot,
    from_axes,
    load,
    norm,
    onto_axes,
    scale,
    store,
)


@kernel
def model_measurements(
    view: View, fix: CodeFix, body: Axes, ephemerides: Records[Ephemeris], settings: Settings
) -> None:
    """Fill in each measurement's residuals and weights, about the code solution."""
    tuning = settings.tuning
    mask_sine, least_sine = math.sin(tuning.elevation_mask_rad), math.sin(tuning.low_elevation_rad)
    for axis in range(3):
        store(view.body[axis], body[axis])
    for index in range(view.count):
        measurement = view.measurements[index]
        ephemeris = ephemerides[measurement.satellite]
        _model_ranges(measurement, view, fix, body, ephemeris, settings)
        measurement.in_view = measurement.sin_elevation >= mask_sine
        _exclude_if_gross(measurement, view, fix, tuning)
        _weigh(measurement, noise_growth(measurement.sin_elevation, least_sine), view, tuning)
        _allow_for_yaw(measurement, ephemeris.transmitter, tuning)
        model_ephemeris_errors(measurement, view, ephemeris, fix.time_ns, tuning)
    summarise_quality(view)


@kernel
def shapiro_m(transmitter: Vector, receiver: Vector, range_m: float) -> float:
    """The path's lengthening in the Earth's gravity (IERS Conventions 2010, equation 11.17)."""
    radii_m = norm(transmitter) + norm(receiver)
    ratio = (radii_m + range_m) / (radii_m - range_m)
    return 2.0 * EARTH_GM_M3_S2 / LIGHT_SPEED_M_S**2 * math.log(ratio)


@kernel
def _model_ranges(
    measurement: Measurement,
    view: View,
    fix: CodeFix,
    body: Axes,
    ephemeris: Ephemeris,
    settings: Settings,
) -> None:
    receiver, transmitter = load(fix.position_m), load(measurement.position_m)
    line = line_of_sight(measurement, receiver, tag_lead_m(fix, fix.clock_m))
    range_m = norm(line)
    direction = scale(1.0 / range_m, line)
    antenna = settings.antennas[measurement.system]
    code_m = range_m + fix.clock_m - measurement.clock_m + shapiro_m(transmitter, receiver, range_m)
    code_m -= dot(direction, from_axes(body, load(antenna.offset_m)))

    receiving, sending = antenna_axes(body), yaw_steering_axes(transmitter, load(view.sun_m))
    cycles = wind_up_cycles(
        sending, receiving, direction, view.wind_up_cycles[measurement.satellite]
    )
    view.wind_up_cycles[measurement.satellite] = cycles
    is_single = not has_second_band(view.signals)
    cycle_m = 0.5 * WAVELENGTH_M[0, 0] if is_single else NARROW_LANE_M[measurement.pair]
    phase_m = code_m + cycles * cycle_m
    if settings.ephemeris == EphemerisKind.PRECISE:
        phase_m += transmitter_variation_m(ephemeris.transmitter, -dot(direction, sending[2]))
    east, north, up = onto_axes(receiving, direction)
    if antenna.has_variation and not is_single:
        phase_m += receiver_variation_m(antenna, math.pi + math.atan2(-east, -north), up)

    store(measurement.direction, direction)
    rate_m_s = dot(direction, load(measurement.velocity_m_s))
    measurement.time_tag_partial_m = rate_m_s * fix.clock_m * (1.0 / LIGHT_SPEED_M_S)
    measurement.east, measurement.north, measurement.sin_elevation = east, north, up
    measurement.code_residual_m = measurement.code_m - measurement.group_delay_m - code_m
    measurement.ionosphere_mapping = ionosphere_mapping(up) if is_single else 0.0
    measurement.phase_residual_m = measurement.phase_m - phase_m


@kernel
def _exclude_if_gross(measurement: Measurement, view: View, fix: CodeFix, tuning: Tuning) -> None:
    """Where a code is far out although its phase goes with it, the ephemeris is wrong."""
    residual_m = measurement.code_residual_m - system_bias_m(fix, measurement.system)
    is_gross = not (measurement.code_suspect or abs(residual_m) < tuning.gross_code_m)
    view.was_excluded[measurement.satellite] = is_gross
    view.excluded_steps[measurement.satellite] += is_gross
    measurement.in_view &= not is_gross


@kernel
def _weigh(measurement: Measurement, growth: float, view: View, tuning: Tuning) -> None:
    signals, factor = view.signals, view.noise_factor
    if not measurement.code_suspect:  # with its ambiguities, the estimator tests a code better
        measurement.use_code |= abs(measurement.code_residual_m) < tuning.gross_code_m
    if not measurement.in_view:
        measurement.use_code = measurement.use_phase = False
    noise_m = tuning.code_noise_m if has_second_band(signals) else tuning.single_code_noise_m
    measurement.code_variance_m2 = factor * growth * noise_m**2
    measurement.code_variance_m2 += measurement.code_biased * tuning.code_bias_m**2
    measurement.phase_variance_m2 = tuning.phase_noise_m**2 + growth * tuning.phase_low_noise_m**2
    measurement.ambiguity_noise_m2_s = growth * tuning.ambiguity_walk_m2_s
    if signals == Signals.SINGLE_FREQUENCY:
        measurement.phase_variance_m2 += factor * growth * tuning.graphic_noise_m**2
        measurement.ambiguity_noise_m2_s += factor * tuning.graphic_walk_m2_s
        measurement.ambiguity_noise_m2_s += tuning.scintillation_walk_s * view.ionosphere_m**2


@kernel
def _allow_for_yaw(measurement: Measurement, transmitter: Transmitter, tuning: Tuning) -> None:
    """An unknown yaw winds up the phase, and swings an off-axis antenna along the line of sight."""
    if measurement.yaw_uncertain:
        offset_m = transmitter.offset_m
        cos_nadir = dot(load(measurement.direction), load(measurement.position_m))
        sin_nadir2 = 1.0 - (cos_nadir / norm(load(measurement.position_m))) ** 2
        lever_m2 = (NARROW_LANE_M[measurement.system] / math.tau) ** 2
        lever_m2 += (offset_m[0] ** 2 + offset_m[1] ** 2) * sin_nadir2
        measurement.ambiguity_noise_m2_s += lever_m2 * tuning.yaw_noise_rad2_s
