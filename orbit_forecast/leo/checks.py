"""What rules a forecast out, or should be said of it."""

import numpy as np

from gnss_io.arrays import Integers
from gnss_io.earth.tables import ORIENTATION_VARIABLE, orientation_table
from gnss_io.errors import InputError, warn
from gnss_io.gps_time import DAY_NS, GPS_EPOCH_MJD, HOUR_NS, MINUTE_NS, format_time
from orbit_forecast.leo import kalman
from orbit_forecast.leo.fit import ARC_STEPS, days_before_orientation
from orbit_forecast.leo.history import History
from orbit_forecast.leo.screening import SETTLING_STEPS, Manoeuvre, Screened
from orbit_forecast.leo.trajectory import LONGEST_GAP_NS, STEP_NS, Trajectory
from orbit_forecast.physics.atmosphere import weather_table

SHORTEST_ARC_NS = 3 * HOUR_NS

_FEWEST_POSITIONS = 30
_NEARLY = 0.95  # of a span, as a file's last epoch comes a step before its nominal end
_FULL_ARC_NS = 20 * HOUR_NS
_NOTABLE_GAP_NS = 10 * MINUTE_NS
_FINAL_POSITIONS = 20
_MOST_REJECTED_SHARE = 0.3
_WORST_NOISE_M = 20.0


def require_arc(history: History) -> None:
    """Refuse a history whose last arc is too short."""
    time_ns, extent = _last_arc(history)
    if np.ptp(time_ns) < _NEARLY * SHORTEST_ARC_NS or len(time_ns) < _FEWEST_POSITIONS:
        raise InputError(
            f"too little history: {extent}, with {len(time_ns)} positions. A forecast needs "
            f"{SHORTEST_ARC_NS // HOUR_NS} h and {_FEWEST_POSITIONS} positions, and is best with "
            "a day."
        )


def check_history(history: History) -> None:
    """`require_arc`, and a word on a short arc, its gaps, and tables that do not cover it."""
    require_arc(history)
    time_ns, extent = _last_arc(history)
    if np.ptp(time_ns) < _FULL_ARC_NS:
        warn(f"{extent}. A full day of history predicts better.")
    gaps_ns = np.diff(time_ns)
    if count := np.count_nonzero(gaps_ns > _NOTABLE_GAP_NS):
        gaps = "a gap" if count == 1 else f"{count} gaps, the longest"
        warn(f"the fit bridges {gaps} {_span(*time_ns[gaps_ns.argmax() :][:2])}")

    if (early_days := days_before_orientation(history.time_ns[0])) > 1:
        warn(
            f"the Earth orientation table starts {early_days:.0f} days after this orbit does, "
            "which weakens the fit. Name the whole finals2000A.all, or no file."
        )
    day = history.time_ns[-1] / DAY_NS + GPS_EPOCH_MJD
    tables = {
        "Earth orientation": orientation_table().mjd_last_lod(),
        "space weather": weather_table().mjd_last_observed(),
    }
    if old := [name for name, last in tables.items() if day > last + 1]:
        warn(
            f"the measurements of {' and '.join(old)} end before this orbit does. The fit "
            "makes up for most of that. Upgrade brahe, or name a current finals2000A.all in "
            f"{ORIENTATION_VARIABLE}."
        )


def check_arc(screened: Screened, issue: int) -> None:
    """Refuse an arc that no orbit fits or that ends in a burn, and mention its manoeuvres."""
    trajectory, first = screened.trajectory, max(issue + 1 - ARC_STEPS, 0)
    observed = first + np.flatnonzero(screened.statuses[first : issue + 1] != kalman.UNOBSERVED)
    statuses = screened.statuses[observed]
    steps = screened.fitter.steps
    noise_m = np.hypot(steps["white_m"][issue], steps["correlated_m"][issue])
    if np.mean(statuses != kalman.USED) > _MOST_REJECTED_SHARE or noise_m > _WORST_NOISE_M:
        raise InputError(
            "no free orbit fits the last day's positions. They must be Earth-fixed, in the time "
            "scale that their file names, and of one satellite that is not under steady thrust."
        )
    for burn in screened.manoeuvres:
        found = describe_manoeuvre(trajectory, burn)
        if np.count_nonzero(trajectory.observations.observed[burn.last + 1 :]) < SETTLING_STEPS:
            raise InputError(
                f"there is {found}, too close to the orbit's end to tell whether it is over. Give "
                f"at least {SETTLING_STEPS} more minutes of orbit."
            )
        if burn.last >= first:
            warn(f"there is {found}. The fit follows the orbit after it.")
    final = observed[-_FINAL_POSITIONS:]
    jumps = final[screened.statuses[final] == kalman.DISCONTINUITY]
    if len(jumps) and all(burn.last < jumps[-1] for burn in screened.manoeuvres):
        warn("the orbit jumps within its last minutes, which weakens this forecast")
    if trailing := int(np.argmax(statuses[::-1] != kalman.REJECTED)):
        warn(
            f"the last {trailing} min of positions do not fit the orbit, and are left out. If a "
            "manoeuvre has begun, this forecast is wrong."
        )


def describe_manoeuvre(trajectory: Trajectory, burn: Manoeuvre) -> str:
    end_ns = trajectory.observations.end_ns
    span = _span(end_ns[burn.first] - STEP_NS, end_ns[burn.last])
    return f"a manoeuvre of about {1e3 * burn.size_m_s:.1f} mm/s within the time {span}"


def _last_arc(history: History) -> tuple[Integers, str]:
    """Its times, and words for how short it is."""
    time_ns, where = history.last(DAY_NS).time_ns, "the orbit has"
    long = np.flatnonzero(np.diff(history.time_ns) > LONGEST_GAP_NS)
    if len(long) and (resumed_ns := history.time_ns[long[-1] + 1]) >= time_ns[0]:
        where = f"after the gap {_span(history.time_ns[long[-1]], resumed_ns)}, the orbit has"
        time_ns = time_ns[time_ns >= resumed_ns]
    return (
        time_ns,
        f"{where} only {np.ptp(time_ns) / HOUR_NS:.1f} h up to {format_time(time_ns[-1])}",
    )


def _span(first_ns: int, last_ns: int) -> str:
    return f"from {format_time(first_ns)} to {format_time(last_ns)}"
