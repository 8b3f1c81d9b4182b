"""Faults that all of a receiver's phases share, against its codes: found, and made good.

A jump or a drift that code and phase share needs no repair: each epoch has a clock of its own.
"""

import math

from recursive_ls.compiler.jit import kernel
from recursive_ls.constants import LIGHT_SPEED_M_S, MAX_TRACKED, SATELLITE_COUNT
from recursive_ls.measurements.arcs import Screen, continues, phase_minus_code_m
from recursive_ls.measurements.observations import Epoch, has_second_band, is_complete
from recursive_ls.tuning import Tuning

_MICROSECOND_M = LIGHT_SPEED_M_S * 1e-6
_LEAST_ARCS = 3


@kernel
def repair_phases(screen: Screen, epoch: Epoch, tuning: Tuning) -> None:
    """Before the arcs are extended by this epoch."""
    count = reversed_count = 0
    interval_s = tuning.arc_gap_s
    for index in range(min(epoch.count, MAX_TRACKED)):
        observation = epoch.observations[index]
        if not is_complete(observation, screen.choice.signals):
            continue
        if not continues(screen, observation, epoch.time_ns, tuning):
            continue
        arc = screen.arcs[observation.satellite]
        change_m = phase_minus_code_m(screen, observation) - arc.wide_lane_m
        moved_m = observation.code_m[0] - arc.code_m
        reversed_count += abs(change_m + 2.0 * moved_m) < 0.2 * abs(moved_m) - tuning.gross_code_m
        interval_s = min(interval_s, (epoch.time_ns - arc.time_ns) * 1e-9)
        _insert_sorted(screen, count, change_m, observation.satellite)
        count += 1
    if reversed_count >= _LEAST_ARCS and 2 * reversed_count > count:
        screen.is_reversed = not screen.is_reversed
        for satellite in range(SATELLITE_COUNT):
            screen.arcs[satellite].length = 0
    elif count >= 2:
        _follow_codes(screen, count, interval_s, tuning)


@kernel
def is_drifting(screen: Screen, tuning: Tuning) -> bool:
    """An antenna's code pattern makes the phases seem to drift for a while, but not for hours."""
    return screen.is_diverging and abs(screen.lasting_divergence_m) > tuning.lasting_divergence_m


@kernel
def _follow_codes(screen: Screen, count: int, interval_s: float, tuning: Tuning) -> None:
    """The codes' clock jumps by whole microseconds. Any other common change is a drift.

    On one band the ionosphere drives code and phase apart too, so a drift cannot be told there.
    """
    median_m, limit_m = screen.changes_m[count // 2], tuning.common_change_m[screen.choice.signals]
    total, weights, alike, gain = 0.0, 0.0, 0, 1.0 / tuning.change_memory
    for index in range(count):
        arc, square_m2 = (
            screen.arcs[screen.changed[index]],
            (screen.changes_m[index] - median_m) ** 2,
        )
        limit_m2 = max(limit_m**2, tuning.outlier_sigmas**2 * arc.change_variance_m2)
        if square_m2 <= limit_m2:
            weight = 1.0 / (arc.change_variance_m2 + tuning.least_change_m**2)
            total, weights, alike = (
                total + weight * screen.changes_m[index],
                weights + weight,
                alike + 1,
            )
        excess_m2 = min(square_m2, limit_m2) - arc.change_variance_m2
        arc.change_variance_m2 += gain * excess_m2
    if alike < 2 or 2 * alike <= count:
        return
    jump_m = _MICROSECOND_M * math.floor(total / weights / _MICROSECOND_M + 0.5)
    screen.phase_repair_m -= jump_m
    if alike < _LEAST_ARCS or not has_second_band(screen.choice.signals):
        return
    drift_m, fading = total / weights - jump_m, interval_s / tuning.divergence_memory_s
    screen.divergence_m += drift_m - fading * screen.divergence_m
    lasting = interval_s / tuning.lasting_divergence_s
    screen.lasting_divergence_m += drift_m - lasting * screen.lasting_divergence_m
    # Noise would cancel from one epoch to the next, but for the changes of the weights.
    noise_m = tuning.divergence_noise_share * math.sqrt(alike / weights / fading)
    least_m = (
        tuning.divergence_m[1] if screen.is_diverging else max(tuning.divergence_m[0], noise_m)
    )
    screen.is_diverging = abs(screen.divergence_m) > least_m
    if screen.is_diverging:
        screen.phase_repair_m -= drift_m


@kernel
def _insert_sorted(screen: Screen, count: int, change_m: float, satellite: int) -> None:
    place = count
    while place > 0 and screen.changes_m[place - 1] > change_m:
        screen.changes_m[place], screen.changed[place] = (
            screen.changes_m[place - 1],
            screen.changed[place - 1],
        )
        place -= 1
    screen.changes_m[place], screen.changed[place] = change_m, satellite
