"""Cycle slips and code outliers, from the observations alone.

This is Blewitt's (1990) TurboEdit made causal. It runs on every epoch the receiver gives, also
between steps. A slip ends an arc; a jump that may as well be the ionosphere only marks the phase as
suspect, and the estimators' test decides.

On one band, phase minus code takes the wide lane's place. It drifts with twice the ionosphere, so
it shows only gross slips and outliers.
"""

from recursive_ls.choices import Signals
from recursive_ls.compiler.jit import kernel
from recursive_ls.constants import MAX_TRACKED, SATELLITE_COUNT
from recursive_ls.measurements.arcs import Arc, Screen, continues, phase_minus_code_m, ranges_m
from recursive_ls.measurements.observations import (
    HALF_CYCLE,
    LOST_LOCK,
    Epoch,
    Observation,
    has_phase,
    has_second_band,
    ionosphere_free,
    is_complete,
    pair_of,
)
from recursive_ls.measurements.phase_repair import repair_phases
from recursive_ls.measurements.signal_choice import choose_signals
from recursive_ls.settings import Settings
from recursive_ls.tuning import Tuning


@kernel
def screen_epoch(screen: Screen, epoch: Epoch, settings: Settings) -> None:
    choose_signals(screen.choice, epoch, settings)
    kind, tuning = screen.choice.signals, settings.tuning
    if has_phase(kind):
        repair_phases(screen, epoch, tuning)
    if kind != Signals.DUAL_FREQUENCY:  # a drift can then be neither told nor made good
        screen.divergence_m, screen.lasting_divergence_m, screen.is_diverging = 0.0, 0.0, False
    screen.count = 0
    for index in range(min(epoch.count, MAX_TRACKED)):
        observation = epoch.observations[index]
        if not is_complete(observation, kind):
            if observation.lost_lock & LOST_LOCK and 0 <= observation.satellite < SATELLITE_COUNT:
                screen.arcs[observation.satellite].length = 0
            continue
        if screen.arcs[observation.satellite].time_ns == epoch.time_ns:  # listed twice
            continue
        _extend(screen, observation, epoch.time_ns, tuning)
        screen.satellites[screen.count] = observation.satellite
        screen.count += 1


@kernel
def _extend(screen: Screen, observation: Observation, time_ns: int, tuning: Tuning) -> None:
    arc, kind = screen.arcs[observation.satellite], screen.choice.signals
    code_m, phase_m = ranges_m(screen, observation)
    wide_lane_m = phase_minus_code_m(screen, observation) if has_phase(kind) else 0.0
    geometry_free_m = phase_m[0] - phase_m[1] if kind == Signals.DUAL_FREQUENCY else 0.0
    has_slipped = not continues(screen, observation, time_ns, tuning)
    if has_slipped:
        arc.geometry_free_variance_m2 = 0.0
    elif kind == Signals.DUAL_FREQUENCY:
        has_slipped = _geometry_free_slipped(
            arc, geometry_free_m, time_ns, tuning
        ) or _wide_lane_slipped(arc, wide_lane_m, tuning)
    elif kind == Signals.SINGLE_FREQUENCY:
        has_slipped = _single_band_slipped(arc, wide_lane_m, time_ns, tuning)
    if has_slipped:
        arc.number += 1
        if arc.suspect_ns > time_ns:  # time has gone back
            arc.suspect_ns = 0
        arc.length, arc.signals, arc.kind = 0, observation.signals, kind
        arc.code_suspect, arc.half_cycle = False, observation.lost_lock & HALF_CYCLE != 0
        arc.wide_lane_mean_m = wide_lane_m
        arc.wide_lane_variance_m2 = arc.change_variance_m2 = tuning.wide_lane_start_m**2
    if arc.code_suspect:
        arc.suspect_ns = time_ns
    arc.length = min(arc.length + 1, tuning.screen_memory)
    arc.time_ns, arc.code_flags = time_ns, observation.code_biased
    arc.wide_lane_m, arc.geometry_free_m = wide_lane_m, geometry_free_m
    arc.code_m, arc.phase_m = code_m[0], 0.0
    if has_second_band(kind):
        arc.code_m = ionosphere_free(pair_of(observation), code_m[0], code_m[1])
    if kind == Signals.DUAL_FREQUENCY:
        arc.phase_m = ionosphere_free(pair_of(observation), phase_m[0], phase_m[1])
    elif kind == Signals.SINGLE_FREQUENCY:  # the ionosphere delays one as it advances the other
        arc.phase_m = 0.5 * (code_m[0] + phase_m[0])  # GRAPHIC (Yunck 1993)


@kernel
def _geometry_free_slipped(arc: Arc, value_m: float, time_ns: int, tuning: Tuning) -> bool:
    """Test the geometry-free combination against a straight line through its last two values.

    A LEO crosses the ionosphere at 7 km/s, so the limit grows with the interval and with how badly
    the line has lately predicted. An arc's second value has no rate yet to be tested against.
    """
    change_m, interval_s = value_m - arc.geometry_free_m, (time_ns - arc.time_ns) * 1e-9
    if arc.length > 1:
        deviation_m = change_m - arc.geometry_free_rate_m_s * interval_s
        floor_m = tuning.geometry_free_floor_m + tuning.geometry_free_growth_m_s * interval_s
        limit_m2 = floor_m**2 + tuning.slip_sigmas**2 * arc.geometry_free_variance_m2
        usual_m2 = tuning.suspect_sigmas**2 * arc.geometry_free_variance_m2
        if deviation_m**2 > tuning.suspect_floor_m**2 + usual_m2:
            arc.suspect_ns = time_ns
        # A slip widens the limit too, in case it was the onset of scintillation.
        excess_m2 = min(deviation_m**2, limit_m2) - arc.geometry_free_variance_m2
        arc.geometry_free_variance_m2 += tuning.geometry_free_gain * excess_m2
        if deviation_m**2 > limit_m2:
            return True
    arc.geometry_free_rate_m_s = change_m / interval_s
    return False


@kernel
def _wide_lane_slipped(arc: Arc, value_m: float, tuning: Tuning) -> bool:
    """A lone jump in Melbourne-Wübbena is a bad code; one that the next epoch repeats is a slip."""
    deviation_m = value_m - arc.wide_lane_mean_m
    limit_m2 = max(tuning.wide_lane_floor_m**2, tuning.slip_sigmas**2 * arc.wide_lane_variance_m2)
    if deviation_m**2 > limit_m2:
        repeated = arc.code_suspect and (value_m - arc.wide_lane_m) ** 2 < limit_m2
        arc.code_suspect = True
        return repeated
    arc.code_suspect = False
    gain = 1.0 / (arc.length + 1)
    arc.wide_lane_mean_m += gain * deviation_m
    arc.wide_lane_variance_m2 += gain * (deviation_m**2 - arc.wide_lane_variance_m2)
    return False


@kernel
def _single_band_slipped(arc: Arc, value_m: float, time_ns: int, tuning: Tuning) -> bool:
    """Likewise for phase minus code on one band, against its last good value."""
    drift_m = tuning.single_band_growth_m_s * (time_ns - arc.time_ns) * 1e-9
    limit_m = tuning.single_band_floor_m + drift_m
    if abs(value_m - arc.wide_lane_mean_m) > limit_m:
        repeated, arc.code_suspect = arc.code_suspect, True
        return repeated
    arc.code_suspect, arc.wide_lane_mean_m = False, value_m
    return False
